import { type Certificate, type IdentityScope, type Trust, TrustError } from '@keymesh/registry/trust';
import { listsRole } from '@keymesh/token/sessions';
import type { Identity } from './identity.js';

/** What an identity is to be used for. An offline command checks the scope for each thing that it does. */
export type IdentityUse =
  'server' | 'command' | { readonly realm: string; readonly roles: readonly string[] };

const ISSUE_ANOTHER = 'Issue another with "keymesh trust issue"';

/** Why an identity that was good no longer is, at this Unix second. Completes "The identity …". */
export function lapseOf(
  { name, expiresAt }: Certificate,
  now: number,
  isRevoked: boolean,
): string | undefined {
  if (isRevoked) return `(${name}) was revoked. ${ISSUE_ANOTHER}`;
  if (now < expiresAt) return undefined;
  return `(${name}) expired at ${new Date(expiresAt * 1000).toISOString()}. ${ISSUE_ANOTHER}`;
}

function describe(scope: IdentityScope): string {
  if (scope.kind === 'realm') return `the realm ${scope.realm}`;
  return scope.kind === 'server' ? 'a server' : 'the policy alone';
}

function scopeProblem(scope: IdentityScope, use: IdentityUse): string | undefined {
  if (use === 'command' || use === scope.kind) return undefined;
  if (use === 'server')
    return `is for ${describe(scope)}, and this is a server. ${ISSUE_ANOTHER} and --server`;
  if (scope.kind !== 'realm' || scope.realm !== use.realm) {
    return `is for ${describe(scope)}, and this app is the realm ${use.realm}. ${ISSUE_ANOTHER} and --realm ${use.realm}`;
  }
  // A pattern is within one that matches its text: `tenant-a*` starts with `tenant-`.
  const beyond = use.roles.filter((role) => !listsRole(scope.roles, role));
  if (beyond.length === 0) return undefined;
  return `may give the roles ${scope.roles.join(', ')}, and not ${beyond.join(', ')}. ${ISSUE_ANOTHER} and --roles ${use.roles.join()}`;
}

async function trustProblem(
  trust: Trust,
  { jws, root, epoch, scope }: Certificate,
): Promise<string | undefined> {
  try {
    await trust.certificate(jws);
  } catch (error) {
    return (error as Error).message;
  }
  if (scope.kind === 'policy' || trust.acceptsSealKey(root, epoch)) return undefined;
  return `is of epoch ${epoch}, which its root no longer accepts. ${ISSUE_ANOTHER}`;
}

/** Rejects with a `TrustError`, which completes the name of the identity's setting or option. */
export async function checkIdentity(
  { trust, identity }: { readonly trust?: Trust; readonly identity?: Identity },
  use: IdentityUse,
  now = Date.now() / 1000,
): Promise<void> {
  if (!identity) {
    if (trust) throw new TrustError('is missing, and trust needs one here. "keymesh trust issue" prints it');
    return;
  }
  const { certificate } = identity;
  const lapse = lapseOf(certificate, now, trust?.hasRevoked(certificate.id) ?? false);
  if (lapse) throw new TrustError(lapse);
  const problem = scopeProblem(certificate.scope, use) ?? (trust && (await trustProblem(trust, certificate)));
  if (problem) throw new TrustError(`(${certificate.name}) ${problem}`);
}
