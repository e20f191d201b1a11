import { z } from 'zod';
import { listOf } from '../../http/fields.js';

export const TOKEN_EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
export const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
export const JWT = 'urn:ietf:params:oauth:token-type:jwt';

// RFC 6749 §3.2: an empty parameter counts as absent, an unknown one is ignored, and none may repeat.
const optional = z.string().optional();

const credentials = z.object({
  client_id: optional,
  client_secret: optional,
  client_assertion_type: optional,
  client_assertion: optional,
});

export const tokenRequest = credentials.extend({
  grant_type: z
    .string()
    .min(1)
    .describe(`client_credentials, authorization_code, refresh_token or ${TOKEN_EXCHANGE}`),
  audience: listOf(z.array(z.string())).optional().describe("By default, all of the client's"),
  code: optional,
  redirect_uri: optional,
  code_verifier: optional,
  refresh_token: optional,
  subject_token: optional,
  subject_token_type: optional,
  requested_token_type: optional,
  actor_token: optional.describe('Refused: the client is the actor'),
  scope: optional.describe('The only operations that the token is to be good for, separated by spaces'),
  resource: z.unknown().optional().describe('Refused: use audience'),
});

export const tokenQuestion = credentials.extend({ token: z.string().trim().min(1) });

export const accessToken = z.object({
  access_token: z.string(),
  token_type: z.literal('Bearer'),
  expires_in: z.number(),
  scope: z.string().optional(),
  issued_token_type: z.string().optional(),
  refresh_token: z.string().optional(),
  id_token: z.string().optional(),
});

export const introspection = z
  .looseObject({ active: z.boolean() })
  .describe("With the token's claims if active");

export type Credentials = z.infer<typeof credentials>;
export type TokenRequest = z.infer<typeof tokenRequest>;
export type TokenQuestion = z.infer<typeof tokenQuestion>;
export type AccessToken = z.infer<typeof accessToken>;
export type Introspection = z.infer<typeof introspection>;
