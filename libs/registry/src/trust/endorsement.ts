import { type Certificate, readCertificate } from './certificate.js';
import { isRecord, type PublicJwk, TrustError } from './encoding.js';
import { readJws } from './jws.js';
import type { Trust } from './trust.js';

interface SigningKey {
  readonly iss: string;
  readonly jwk: PublicJwk;
  readonly expiresAt: number;
}

/** An identity's word that a signing key is its own. */
export interface Endorsement {
  readonly certificate: Certificate;
  /** Whether the key's issuer has `trust`, and so checks the seals of what it signs from. */
  readonly enforcing: boolean;
}

export function endorsementClaims(
  prefix: string,
  { iss, jwk, expiresAt }: SigningKey,
  enforcing: boolean,
): object {
  return { prefix, iss, jwk, expiresAt, enforcing };
}

/** Checks no signature, so it is only for showing. Undefined if it is missing or malformed. */
export function readEndorsement(jws: string | undefined): Endorsement | undefined {
  const parts = readJws(jws, 'keymesh-key+jwt');
  const certificate = readCertificate(parts?.header.certificate);
  return certificate && { certificate, enforcing: parts?.claims.enforcing === true };
}

/** Gives the certificate of the identity that vouches for the key. A `TrustError` completes "Its endorsement …". */
export async function verifyEndorsement(
  trust: Trust,
  prefix: string,
  { iss, jwk, expiresAt, endorsement }: SigningKey & { readonly endorsement?: string },
): Promise<Certificate> {
  const { certificate, claims } = await trust.verify('keymesh-key+jwt', endorsement);
  const { x, y } = isRecord(claims.jwk) ? claims.jwk : {};
  if (claims.prefix !== prefix) throw new TrustError('is for another Redis prefix');
  if (claims.iss !== iss || x !== jwk.x || y !== jwk.y) throw new TrustError('is for another key');
  if (claims.expiresAt !== expiresAt) throw new TrustError('is for another expiresAt');
  // No token outlives its key, so an identity's expiry needs no check of its own.
  if (expiresAt > certificate.expiresAt) throw new TrustError(`outlasts the identity ${certificate.name}`);
  if (certificate.scope.kind === 'policy') {
    throw new TrustError(`is of the identity ${certificate.name}, which may sign only the policy`);
  }
  return certificate;
}
