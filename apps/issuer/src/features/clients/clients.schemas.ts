import { isRealm, ISSUER_AUDIENCE, parseDuration } from '@keymesh/token';
import { rolesProblem } from '@keymesh/token/sessions';
import { Param } from '@nestjs/common';
import { z } from 'zod';
import { audience, flag, listOf, sealBroken } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';
import { clientKeys } from './client-keys.js';
import { backchannelUri, redirectUri } from './client-uris.js';

const MAX_OVERLAP = 30 * 86_400;

const clientId = z
  .string()
  .trim()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,63}$/,
    'must be a name of up to 64 letters, digits, dots, dashes and underscores',
  )
  // A client may exchange and inspect the tokens whose audience is its id.
  .refine((id) => id !== ISSUER_AUDIENCE, `cannot be ${ISSUER_AUDIENCE}, which is the issuer's own name`);
export const ClientIdParam = (): ParameterDecorator => Param('id', { schema: clientId });

const role = z.string().trim();
const audiences = listOf(z.array(audience).min(1).max(20)).transform((names) => [...new Set(names)]);

const realm = z
  .strictObject({
    name: z.string().refine(isRealm, 'must be 1 to 32 of a-z, 0-9 and dash, and not service or keymesh'),
    roles: z
      .array(z.string())
      .max(100)
      .superRefine((roles, context) => {
        const message = rolesProblem(roles);
        if (message) context.addIssue({ code: 'custom', message });
      }),
    sharded: z
      .boolean()
      .optional()
      .describe("Spreads the realm over a Cluster's primaries. It cannot be undone"),
  })
  .describe('Lets the client manage the sessions of this realm, with these roles');

const redirectUris = listOf(z.array(redirectUri).max(20)).transform((uris) => [...new Set(uris)]);

const loginFields = {
  redirect_uris: redirectUris.optional().describe('Lets it log users in, by OpenID Connect'),
  post_logout_redirect_uris: redirectUris.optional(),
  backchannel_logout_uri: backchannelUri.nullable().optional().describe('null removes it'),
  public: flag.optional().describe('It has no secret, as in a browser or on a phone, and only logs users in'),
  require_pkce: flag.optional().describe('True by default, and always for a public client'),
};

export const newClient = z
  .strictObject({
    client_id: clientId,
    role: role.optional().describe('Required, unless it only logs users in'),
    audiences: audiences.optional().describe('Required, unless it logs users in: then by default its id'),
    jwks: clientKeys.optional(),
    may_exchange: flag.default(false),
    realm: realm.optional(),
    ...loginFields,
  })
  .superRefine((client, context) => {
    if (client.redirect_uris?.length) return;
    for (const field of ['role', 'audiences'] as const) {
      if (client[field] === undefined)
        context.addIssue({ code: 'custom', path: [field], message: 'is required' });
    }
  });

export const clientChange = z
  .strictObject({
    role: role.optional().describe('Empty removes it from a client that logs users in'),
    audiences: audiences.optional(),
    jwks: clientKeys.nullable().optional().describe('null removes them'),
    may_exchange: flag.optional(),
    disabled: flag.optional(),
    realm: realm.nullable().optional().describe('null removes it'),
    ...loginFields,
  })
  .refine((change) => Object.keys(change).length > 0, 'needs a field to change, such as role or disabled');

const badOverlap = 'must be a duration of up to 30 days: 0, 90s, 10m, 1h, 14d';
export const secretRotation = z.strictObject({
  overlap: z
    .union([z.string(), z.number()], badOverlap)
    .transform((duration) => parseDuration(duration) ?? Infinity)
    .refine((seconds) => seconds <= MAX_OVERLAP, badOverlap)
    .default(3600)
    .describe("How long the old secret still works. 0 also revokes the client's tokens"),
});

export const client = z.object({
  client_id: z.string(),
  role: z.string().describe('Empty if it only logs users in'),
  audiences: z.array(z.string()),
  may_exchange: z.boolean(),
  disabled: z.boolean(),
  jwks: z.unknown().optional(),
  realm: realm.optional(),
  redirect_uris: z.array(z.string()).optional(),
  post_logout_redirect_uris: z.array(z.string()).optional(),
  backchannel_logout_uri: z.string().optional(),
  public: z.boolean().optional(),
  require_pkce: z.boolean().optional(),
  created_at: z.number(),
  previous_secret_expires_at: z.number().optional(),
  seal_broken: sealBroken,
});
export const clientWithSecret = client.extend({ client_secret: z.string().describe('Shown this once') });
export const createdClient = client.extend({
  client_secret: z.string().optional().describe('Shown this once. A public client has none'),
});
export const clientPage = pageOf(client);

export type NewClient = z.infer<typeof newClient>;
export type ClientChange = z.infer<typeof clientChange>;
export type SecretRotation = z.infer<typeof secretRotation>;
export type Client = z.infer<typeof client>;
export type CreatedClient = z.infer<typeof createdClient>;
export type LoginFields = Pick<ClientChange, keyof typeof loginFields>;
export type ClientWithSecret = z.infer<typeof clientWithSecret>;
