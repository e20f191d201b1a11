import { hash } from 'node:crypto';
import type { Revocations } from '@keymesh/token';
import { type Certificate, maySignPolicy } from './certificate.js';
import { TrustError } from './encoding.js';
import type { Trust } from './trust.js';

/** One version of the policy, as Redis has it. */
export interface SignedPolicy {
  readonly version: number;
  readonly json: string;
  readonly signature?: string;
}

export interface PolicySigner {
  readonly certificate: Certificate;
  /** The id of the identity that first signed this version. A renewal keeps it, so that a thief's policy ends with the thief. */
  readonly author: string;
}

/** What a signature is judged by. */
export interface PolicyContext {
  readonly trust: Trust;
  readonly prefix: string;
  readonly revocations: Revocations;
}

export function policyClaims(prefix: string, { version, json }: SignedPolicy, author?: string): object {
  return { prefix, version, sha256: hash('sha256', json, 'base64url'), author };
}

export function isSignerRevoked(
  { certificate, author }: PolicySigner,
  { trust, revocations }: PolicyContext,
): boolean {
  return [certificate.id, author].some((id) => trust.hasRevoked(id) || revocations.isRevoked(id));
}

/** `now` is in Unix seconds. A `TrustError` completes "Its signature …". */
export async function verifyPolicy(
  policy: SignedPolicy,
  context: PolicyContext,
  now: number,
): Promise<PolicySigner> {
  const { certificate, claims } = await context.trust.verify('keymesh-policy+jwt', policy.signature);
  const signer = { certificate, author: typeof claims.author === 'string' ? claims.author : certificate.id };
  const ofIdentity = `is of the identity ${certificate.name}, which`;
  if (!maySignPolicy(certificate.scope)) throw new TrustError(`${ofIdentity} may not sign the policy`);
  if (now >= certificate.expiresAt) throw new TrustError(`${ofIdentity} has expired`);
  if (isSignerRevoked(signer, context)) throw new TrustError('goes back to an identity that was revoked');
  if (claims.prefix !== context.prefix) throw new TrustError('is for another Redis prefix');
  if (claims.version !== policy.version || !Number.isSafeInteger(policy.version))
    throw new TrustError('is for another version');
  if (claims.sha256 !== hash('sha256', policy.json, 'base64url'))
    throw new TrustError('is for another document');
  return signer;
}
