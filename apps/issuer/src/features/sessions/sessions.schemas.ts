import { z } from 'zod';
import { audience, flag } from '../../http/fields.js';
import { pageOf } from '../../http/paging.js';

export const refreshBody = z
  .object({
    refresh_token: z.string().trim().optional(),
    cookie: flag.optional().describe('Take the refresh token from the cookie'),
    audience: audience
      .optional()
      .describe("The session's audience. For a session that has none, it limits this token"),
  })
  .refine(({ refresh_token, cookie }) => cookie || refresh_token, {
    path: ['refresh_token'],
    error: 'is required',
  });

export const logoutBody = z.strictObject({
  all: flag.default(false),
  refresh_token: z.string().trim().optional().describe('Names the session if no valid bearer token does'),
  cookie: flag.optional().describe('Ignored: a browser sends the cookie only to /api/v1/refresh/logout'),
});

export const cookieLogoutBody = z.strictObject({
  all: flag.default(false),
  audience: audience.optional().describe('The audience that the app logged in for'),
  cookie: flag.optional().describe('Ignored, so that the body of a refresh will do'),
});

export const tokenAnswer = z.object({
  token: z.string(),
  token_type: z.literal('Bearer'),
  expires_in: z.number(),
  refresh_token: z.string().optional().describe('Absent when it is in the cookie'),
  session_id: z.string().optional().describe("For a realm's session"),
});

const session = z.object({
  id: z.string(),
  created_at: z.number(),
  last_used_at: z.number(),
  seal_broken: z.literal(true).optional().describe('Its record was changed in Redis, and gives no tokens'),
  expires_at: z.number(),
  address: z.string(),
  user_agent: z.string(),
  audience: z.string().optional(),
  browser: z
    .literal(true)
    .optional()
    .describe("A browser's at the server's pages. Ending it ends its apps' sessions"),
  client_id: z.string().optional().describe('The app that got it through single sign-on'),
  current: z.boolean().describe('Whether the token of this request came from it'),
});
export const sessionPage = pageOf(session);

export type RefreshBody = z.infer<typeof refreshBody>;
export type LogoutBody = z.infer<typeof logoutBody>;
export type CookieLogoutBody = z.infer<typeof cookieLogoutBody>;
export type TokenAnswer = z.infer<typeof tokenAnswer>;
