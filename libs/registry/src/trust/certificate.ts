import { type Actor, type Claims, isRealm, ISSUER_AUDIENCE, namesAudience } from '@keymesh/token';
import { listsRole, rolesProblem } from '@keymesh/token/sessions';
import { isEpoch, isRecord, type PublicJwk, publicJwkOf, thumbprintOf } from './encoding.js';
import { type PrivateJwk, readJws, signJws } from './jws.js';

/** What an identity may vouch for: everything, one realm's users, or no tokens at all. A server may sign the policy. */
export type IdentityScope =
  | { readonly kind: 'server' }
  | {
      readonly kind: 'realm';
      readonly realm: string;
      readonly roles: readonly string[];
      readonly policy?: true;
    }
  | { readonly kind: 'policy' };

/** What a root says of an identity. */
export interface Certificate {
  /** A renewed identity has the same name and a new id. */
  readonly id: string;
  readonly name: string;
  /** The root's thumbprint. */
  readonly root: string;
  readonly scope: IdentityScope;
  /** The newest epoch whose seal key the identity has. */
  readonly epoch: number;
  /** Unix seconds. */
  readonly expiresAt: number;
  readonly jwk: PublicJwk;
  /** As the root signed it. */
  readonly jws: string;
}

export const isIdentityName = (name: unknown): name is string =>
  typeof name === 'string' && /^[A-Za-z0-9][\w.-]{0,63}$/.test(name);

export function readScope(value: unknown): IdentityScope | undefined {
  const { kind, realm, roles, policy } = isRecord(value) ? value : {};
  if (kind === 'server' || kind === 'policy') return { kind };
  if (kind !== 'realm' || !isRealm(realm) || rolesProblem(roles) !== undefined) return undefined;
  return { kind, realm, roles: roles as string[], ...(policy === true && { policy }) };
}

export function signCertificate(
  rootKey: PrivateJwk,
  { id, name, scope, epoch, expiresAt, jwk }: Omit<Certificate, 'root' | 'jws'>,
): Promise<string> {
  const claims = { jti: id, sub: name, exp: expiresAt, cnf: { jwk }, may: scope, epoch };
  return signJws(rootKey, 'keymesh-identity+jwt', claims, { kid: thumbprintOf(rootKey) });
}

/** Checks no signature: `Trust.certificate` does. Undefined if it is malformed. */
export function readCertificate(jws: unknown): Certificate | undefined {
  const parts = readJws(jws, 'keymesh-identity+jwt');
  const { jti: id, sub: name, exp, cnf, may, epoch } = parts?.claims ?? {};
  const root = parts?.header.kid;
  const jwk = isRecord(cnf) ? publicJwkOf(cnf.jwk) : undefined;
  const scope = readScope(may);
  if (typeof id !== 'string' || typeof root !== 'string' || !isIdentityName(name)) return undefined;
  if (typeof exp !== 'number' || !isEpoch(epoch) || !jwk || !scope) return undefined;
  return { id, name, root, scope, epoch, expiresAt: exp, jwk, jws: jws as string };
}

export function maySignPolicy(scope: IdentityScope): boolean {
  return scope.kind !== 'realm' || scope.policy === true;
}

/** Why an identity cannot vouch for a token with these claims. Completes "It …". */
export function scopeFault(
  scope: IdentityScope,
  claims: Pick<Claims, 'sub' | 'role' | 'aud' | 'uid' | 'act'>,
): string | undefined {
  if (scope.kind === 'server') return undefined;
  if (scope.kind === 'policy') return 'may sign only the policy';
  const { realm, roles } = scope;
  const isOurs = (sub: string): boolean => sub.length > realm.length + 1 && sub.startsWith(`${realm}:`);
  const actsForUs = (act: Actor | undefined): boolean => !act || (isOurs(act.sub) && actsForUs(act.act));
  if (!isOurs(claims.sub) || !actsForUs(claims.act)) return `may vouch only for users of the realm ${realm}`;
  if (!listsRole(roles, claims.role)) return `may give only the roles ${roles.join(', ')}`;
  if (namesAudience(claims, ISSUER_AUDIENCE) || namesAudience(claims, `scoped:${ISSUER_AUDIENCE}`)) {
    return `may not give the audience ${ISSUER_AUDIENCE}`;
  }
  return claims.uid === undefined ? undefined : "may not give an account's uid";
}
