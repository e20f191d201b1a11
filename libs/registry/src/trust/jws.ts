import { CompactSign } from 'jose/jws/compact/sign';
import { compactVerify } from 'jose/jws/compact/verify';
import { decodeJson, type PublicJwk } from './encoding.js';

export interface PrivateJwk extends PublicJwk {
  readonly d: string;
}

/** Each kind has a `typ` of its own, so that none can pass for another, or for an access token. */
export type JwsType = 'keymesh-identity+jwt' | 'keymesh-key+jwt' | 'keymesh-policy+jwt';

export interface JwsParts {
  readonly header: Record<string, unknown>;
  readonly claims: Record<string, unknown>;
}

/** Far more than a certificate with a long list of roles takes. */
const MAX_LENGTH = 65_536;

export function signJws(key: PrivateJwk, typ: JwsType, claims: object, header: object): Promise<string> {
  return new CompactSign(new TextEncoder().encode(JSON.stringify(claims)))
    .setProtectedHeader({ alg: 'ES256', typ, ...header })
    .sign(key);
}

/** Checks no signature. Undefined unless it is a compact JWS of this type. */
export function readJws(jws: unknown, typ: JwsType): JwsParts | undefined {
  const parts = typeof jws === 'string' && jws.length <= MAX_LENGTH ? jws.split('.') : [];
  const [header, claims] = parts.length === 3 ? parts.slice(0, 2).map(decodeJson) : [];
  return header?.typ === typ && claims ? { header, claims } : undefined;
}

export function isSignedBy(jws: string, key: PublicJwk): Promise<boolean> {
  return compactVerify(jws, key, { algorithms: ['ES256'] }).then(
    () => true,
    () => false,
  );
}
