import { type ErrorCode, KeymeshError } from '@keymesh/token';
import {
  type CheckedChange,
  checkChange,
  type RefreshedSession,
  type SessionHook,
} from '@keymesh/token/sessions';

const REFUSALS = {
  overtaken: [
    'invalid_credentials',
    'The account was changed or logged out while this login was being checked. Log in again.',
  ],
  admin_role: ['invalid_request', 'role is the admin role of a Keymesh server, which no realm may issue.'],
  reserved_role: ['invalid_request', "role is a Keymesh server's help-desk role, which no pattern matches."],
  unlisted_role: ['forbidden', "The realm may no longer issue this session's role. Log in again."],
  needs_hook: [
    'forbidden',
    'This session is refreshed only by its own app, with onRefresh. The refresh token is not spent.',
  ],
  stale: [
    'unavailable',
    'The subject kept changing during the refresh. The refresh token is not spent. Try again.',
  ],
} as const satisfies Record<string, readonly [ErrorCode, string]>;

export function realmRefusal(reason: keyof typeof REFUSALS): KeymeshError {
  const [code, message] = REFUSALS[reason];
  return new KeymeshError(code, message, code === 'unavailable' ? 1 : undefined);
}

/** A second hook would silently replace the first, and with it a check that someone relies on. */
export function checkHook(hook: unknown, earlier: SessionHook | undefined): SessionHook {
  if (typeof hook !== 'function') throw new KeymeshError('invalid_request', 'onRefresh must be a function.');
  if (earlier) throw new KeymeshError('conflict', 'onRefresh is set already. Set it in one place.');
  return hook as SessionHook;
}

/** Undefined if the session is to end. The hook may return the user's whole row: only two fields are read. */
export async function askHook(
  hook: SessionHook,
  subject: string,
  { claims: held = '{}', ...session }: Omit<RefreshedSession, 'claims'> & { readonly claims?: string },
  roles: readonly string[] | undefined,
): Promise<CheckedChange | undefined> {
  const result: unknown = await hook(subject, {
    ...session,
    claims: JSON.parse(held) as RefreshedSession['claims'],
  });
  // `!user.banned && { role }` gives false.
  if (!result) return undefined;
  if (typeof result !== 'object') return checkChange("onRefresh's result", result, roles);
  const { role, claims } = result as Record<string, unknown>;
  return checkChange("onRefresh's result", { role, claims }, roles);
}
