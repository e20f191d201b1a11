import type { Identity, Rights } from '@keymesh/api';
import { withQuery } from '../api/admin.js';
import { hasStatus, messageOf, type Send } from '../api/request.js';

const MAX_TOKEN_BYTES = 8192;

export interface Question {
  readonly token: string;
  /** Empty for a service that has no audience. */
  readonly audience: string;
  /** Empty for a route that takes any role. */
  readonly roles: readonly string[];
  /** Empty for a route that needs none. */
  readonly operation: string;
}

export interface Verdict {
  readonly outcome: 'accepted' | 'refused' | 'unknown';
  readonly reason: string;
  /** The status and code that a service would answer with. */
  readonly answer?: string;
}

const refused = (answer: string, reason: string): Verdict => ({ outcome: 'refused', answer, reason });

/** Asks the issuer, whose guard is the one that services run. Throws if the question itself is malformed. */
export async function judge(send: Send, { token, audience, roles, operation }: Question): Promise<Verdict> {
  // Neither of these would get through as a header.
  if (token.length > MAX_TOKEN_BYTES) {
    return refused('401 invalid_token', `The token is longer than ${MAX_TOKEN_BYTES} bytes.`);
  }
  const stray = /[^!-~]/u.exec(token)?.[0];
  if (stray !== undefined) {
    return refused('401 invalid_token', `The token holds “${stray}”, which no JWT does. Was it shortened?`);
  }

  try {
    if (audience === 'keymesh') {
      // Forward-auth never passes the issuer's own audience.
      const { role } = (await send('GET', '/me', { token })) as Identity;
      if (roles.length > 0 && !roles.includes(role)) {
        return refused('403 forbidden', `The token's role is ${role}, not ${roles.join(' or ')}.`);
      }
      if (operation !== '') {
        const { operations } = (await send('GET', '/me/rights', { token })) as Rights;
        if (!operations.some((name) => name === operation)) {
          return refused('403 forbidden', `The token does not have ${operation}.`);
        }
      }
    } else {
      await send('GET', withQuery('/verify', { audience, role: roles.join(','), operation }), { token });
    }
  } catch (error) {
    if (hasStatus(error, 401, 403)) return refused(`${error.status} ${error.code}`, error.message);
    if (hasStatus(error, 400)) throw error;
    return { outcome: 'unknown', reason: messageOf(error) };
  }
  return {
    outcome: 'accepted',
    reason: 'A published key signed it, it has not expired, and nothing that it depends on is revoked.',
  };
}
