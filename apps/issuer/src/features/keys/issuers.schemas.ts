import { z } from 'zod';
import { pageOf } from '../../http/paging.js';

const keyIdentity = z.object({
  id: z.string(),
  name: z.string(),
  root: z.string(),
  epoch: z.number(),
  expires_at: z.number(),
  scope: z.object({
    kind: z.enum(['server', 'realm', 'policy']),
    realm: z.string().optional(),
    roles: z.array(z.string()).optional(),
    policy: z.boolean().optional(),
  }),
  enforcing: z.boolean().describe("Whether the key's issuer has trust"),
});

const issuerKey = z.object({
  iss: z.string(),
  instance: z.string(),
  status: z.enum(['upcoming', 'signing', 'retired', 'revoked']),
  expires_at: z.number(),
  signs_from: z.number().optional(),
  signs_until: z.number().optional(),
  alive: z.boolean().describe('Whether the process that made the key still sends heartbeats'),
  clock_offset_ms: z.number().optional().describe("The issuer's clock minus Redis's"),
  external: z.boolean().describe('Published by another program, so only its expiry is known'),
  lost: z
    .literal(true)
    .optional()
    .describe('Redis no longer has it, and only those that had read it accept it'),
  identity: keyIdentity.optional().describe('Who endorsed the key. Verified only where trust is enforcing'),
  refusal: z.string().optional().describe("Why this server's trust keeps the key out"),
});

export const issuerList = pageOf(issuerKey).extend({
  now: z.number(),
  trust: z.enum(['off', 'endorsing', 'enforcing']).optional(),
});

const text = z.string();
export const keySet = z.object({
  keys: z.array(z.object({ kty: text, crv: text, x: text, y: text, kid: text, alg: text, use: text })),
});

export type KeySet = z.infer<typeof keySet>;
