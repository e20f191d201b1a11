import { z } from 'zod';
import { audience, listOf } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';
import { typedPassword } from '../accounts/users.schemas.js';

export const newOwnApiKey = z.strictObject({
  name: z.string().describe('For you to tell it from your other keys'),
  password: typedPassword,
  ttl: z
    .union([z.string(), z.number()], { error: 'must be a duration such as 90d, or seconds' })
    .optional()
    .describe('Such as 90d, or seconds. Without it the key does not expire'),
  operations: listOf(z.array(z.string())).optional().describe('Narrows the key to these'),
  audience: audience.optional().describe('Binds the key to one service'),
});

const apiKey = z.object({
  id: z.string(),
  name: z.string(),
  operations: z.array(z.string()).nullable().describe('Null if the key may do all that its role may'),
  audience: z.string().optional(),
  created_at: z.number(),
  expires_at: z.number().nullable(),
  last_used_at: z.number().nullable().describe('When it was last exchanged for a token'),
  seal_broken: z.literal(true).optional().describe('Its record was changed in Redis, and gives no tokens'),
});
export const apiKeyPage = pageOf(apiKey);
export const createdApiKey = apiKey.extend({ key: z.string().describe('Shown only this once') });

export const apiKeyExchange = z.object({ key: z.string() });
export const apiKeyToken = z.object({ token: z.string(), expires_in: z.number() });

export type NewOwnApiKey = z.infer<typeof newOwnApiKey>;
