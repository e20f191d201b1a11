import { isRealm } from '@keymesh/token';
import { MAX_SESSIONS } from '@keymesh/token/sessions';
import { Param } from '@nestjs/common';
import { z } from 'zod';
import { flag, listOf } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';

// These give the shape. `Sessions` checks the values, as it does for an app that embeds the issuer.

export const RealmParam = (): ParameterDecorator =>
  Param('realm', { schema: z.string().refine(isRealm, 'must be 1 to 32 of a-z, 0-9 and dash') });

const claims = (z.unknown() as z.ZodType<object>).optional().describe('Further claims, 2 KiB at most');

const lifetime = z
  .union([z.string(), z.number()])
  .optional()
  .describe("For this login, and no longer than the server's");

export const newSession = z.strictObject({
  role: z.string().optional().describe("Needed unless the realm's only role is user"),
  actor: z.string().optional().describe('Your id for someone who acts as this user'),
  token_ttl: lifetime,
  session_idle: lifetime,
  session_max: lifetime,
  rotate_refresh_tokens: flag.optional().describe('false lets the client keep one refresh token'),
  on_refresh_reuse: z
    .enum(['end', 'refuse'])
    .optional()
    .describe('refuse lets the session outlive a spent token'),
  max_sessions: z
    .int()
    .min(1)
    .max(MAX_SESSIONS)
    .optional()
    .describe('Ends the least recently used beyond this number'),
  claims,
  audience: z.string().optional(),
  methods: listOf(z.array(z.string())).optional().describe('Becomes amr'),
  address: z.string().optional(),
  user_agent: z.string().optional(),
  userAgent: z.string().optional().describe('The same as user_agent'),
  refresh: flag.optional().describe('false gives no refresh token'),
  version: z.number().optional().describe('From an earlier list. The start loses to a change since'),
});

export const subjectChange = z.strictObject({
  role: z.string().optional(),
  claims,
  where: claims.describe('Only the sessions that have all these claims'),
  if_changed: flag.optional().describe('Only the sessions that would change'),
});

export const endAllQuery = z.strictObject({
  except: z.string().optional().describe('The id of a session that stays'),
  keep_api_keys: flag.optional(),
});

export const endQuery = z.object({
  sid: z
    .string()
    .optional()
    .describe('Of the token that logs out. It is revoked even if the session is not found'),
});

export const startedSession = z.object({
  token: z.string(),
  token_type: z.literal('Bearer'),
  expires_in: z.number(),
  refresh_token: z.string().optional(),
  session_id: z.string(),
});

export const realmPage = pageOf(
  z.object({
    name: z.string(),
    roles: z.array(z.string()),
    embedded: z.boolean().describe('Whether an app has run an issuer of its own for it'),
    clients: z.number(),
    sharded: z.literal(true).optional().describe('Whether Redis has it on record as sharded'),
  }),
);

export const realmSessionPage = pageOf(
  z.object({
    id: z.string(),
    created_at: z.number(),
    last_used_at: z.number(),
    seal_broken: z.literal(true).optional().describe('Its record was changed in Redis, and gives no tokens'),
    expires_at: z.number(),
    address: z.string(),
    user_agent: z.string(),
    audience: z.string().optional(),
  }),
);
export const subjectSessions = realmSessionPage.extend({ version: z.number() });

const duration = z.union([z.string(), z.number()], { error: 'must be a duration such as 30m or 7d' });

export const newOneTimeToken = z.strictObject({
  purpose: z.string().describe('A name of your choice, such as reset'),
  ttl: duration.optional().describe('15m by default'),
  data: claims.describe('An object of 2 KiB at most, which comes back with the subject'),
});
export const issuedOneTimeToken = z.object({ token: z.string() });
export const presentedOneTimeToken = z.strictObject({ purpose: z.string(), token: z.string() });
export const oneTimeTokenContent = z.object({
  subject: z.string(),
  data: z.record(z.string(), z.unknown()).optional(),
});
export const cancelQuery = z.strictObject({
  purpose: z.string().optional().describe('Without it, all are cancelled'),
});

export const newSubjectApiKey = newSession
  .pick({ role: true, claims: true, audience: true, version: true })
  .extend({
    name: z.string(),
    ttl: duration.optional().describe('Without it the key does not expire'),
    operations: listOf(z.array(z.string())).optional().describe('Narrows the key to these'),
  });

export const accountToUnlock = z.strictObject({ account: z.string().describe('As the visitor typed it') });
export const loginAttempt = accountToUnlock.extend({
  address: z.string().optional().describe("The visitor's"),
});
export const openLoginAttempt = z.object({ known_network: z.boolean() });
export const loginAttemptOutcome = loginAttempt.extend({
  known_network: flag.describe('As the attempt was answered'),
  succeeded: flag,
});

export type NewSession = z.infer<typeof newSession>;
export type EndQuery = z.infer<typeof endQuery>;
export type EndAllQuery = z.infer<typeof endAllQuery>;
