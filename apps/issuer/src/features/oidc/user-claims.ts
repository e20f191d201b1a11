import { z } from 'zod';
import { describeEmail } from '../accounts/user-record.js';
import type { ClientSession } from '../browser-sessions/client-sessions.js';

export const SCOPES = ['openid', 'profile', 'email'];

export const userClaims = z.object({
  sub: z.string().describe("The account's id, which never changes"),
  groups: z.array(z.string()).describe("The account's one role"),
  preferred_username: z.string().optional().describe('With the scope profile'),
  email: z.string().optional().describe('With the scope email'),
  email_verified: z.boolean().optional(),
});
export type UserClaims = z.infer<typeof userClaims>;

/** Those that this server knows. Others are ignored: OpenID Connect Core §3.1.2.1. */
export function knownScopes(scope: string | undefined): string[] {
  const asked = scope?.split(/\s+/) ?? [];
  return SCOPES.filter((name) => asked.includes(name));
}

/** What an ID token and userinfo say of the user. A `role` claim is what makes an access token, so there is none. */
export function userClaimsOf({ account, scopes }: ClientSession): UserClaims {
  const { id, role, username } = account;
  return {
    sub: id,
    groups: [role],
    ...(scopes.includes('profile') && { preferred_username: username }),
    ...(scopes.includes('email') && describeEmail(account)),
  };
}
