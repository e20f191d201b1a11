import { type Claims, ISSUER_AUDIENCE, namesAudience } from './claims.js';
import { KeymeshError } from './errors.js';
import { audienceOf } from './scope.js';

/** `now` and `skew` are in seconds. */
export function checkTime(claims: Claims, now: number, skew: number): void {
  if (now >= claims.exp + skew) {
    throw new KeymeshError('expired_token', 'The token has expired. Refresh it or log in again.');
  }
  if (claims.nbf !== undefined && now < claims.nbf - skew) {
    throw new KeymeshError('invalid_token', 'The token is not valid yet (nbf).');
  }
}

/** Bounds what a stolen key is worth, and how long its revocation must be kept. */
export function checkKeyLife(claims: Claims, keyExpiresAt: number): void {
  if (claims.exp > keyExpiresAt) {
    throw new KeymeshError('invalid_token', 'The token expires after the key that signed it.');
  }
}

/** A token without `aud` is good anywhere. One with it is good only at a service that it names. */
export function checkAudience(claims: Claims, audience: string | undefined): void {
  const aud = audienceOf(claims);
  if (aud === undefined) return;
  // Whatever else it names: a service that held such a token could replay it at the issuer.
  if (audience !== ISSUER_AUDIENCE && namesAudience({ aud }, ISSUER_AUDIENCE)) {
    throw new KeymeshError(
      'invalid_token',
      `The token's audience is "${ISSUER_AUDIENCE}", so only the issuer accepts it. Get one without that audience.`,
    );
  }
  if (audience !== undefined && namesAudience({ aud }, audience)) return;
  const meantFor = String(aud).slice(0, 200);
  throw new KeymeshError(
    'invalid_token',
    audience === undefined
      ? `The token is meant for a named audience, "${meantFor}", and this service has none.`
      : `The token is meant for another audience, "${meantFor}", not for "${audience}".`,
  );
}

/** Knows which ids are revoked. */
export interface Revocations {
  /** Given a token's `iat`, also true for a `sid` whose user or client has been cut off since. */
  isRevoked(id: string, issuedAt?: number): boolean;
}

/** Throws `revoked_token` if the token, its session, its key or an id in `via` is revoked. */
export function checkRevocation({ iss, sid, jti, via, iat }: Claims, revocations: Revocations): void {
  let reason: string | undefined;
  if (revocations.isRevoked(iss)) reason = 'The key that signed the token was revoked.';
  else if (sid !== undefined && revocations.isRevoked(sid, iat))
    reason = "The token's session has ended or changed.";
  else if (jti !== undefined && revocations.isRevoked(jti)) reason = 'The token was revoked.';
  else if (via?.some((id) => revocations.isRevoked(id, iat))) {
    reason = 'The token came from a token or a service that was revoked.';
  }
  if (reason !== undefined) throw new KeymeshError('revoked_token', `${reason} Refresh it or log in again.`);
}
