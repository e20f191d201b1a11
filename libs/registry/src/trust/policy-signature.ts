import { hash } from 'node:crypto';
import { isUuid, type Revocations } from '@keymesh/token';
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
  /**
   * The ids of those who have signed this version, ending with the certificate's. A thief can claim any before its
   * own, so a renewal names them all, and the policy ends when one is revoked.
   */
  readonly ids: readonly string[];
}

/** What a signature is judged by. */
export interface PolicyContext {
  readonly trust: Trust;
  readonly prefix: string;
  readonly revocations: Revocations;
}

/** So that years of renewals do not outgrow a signature. */
const MAX_EARLIER_SIGNERS = 100;

export function policyClaims(
  prefix: string,
  { version, json }: SignedPolicy,
  renewed?: PolicySigner,
): object {
  const earlier = renewed?.ids.slice(-MAX_EARLIER_SIGNERS);
  return { prefix, version, sha256: hash('sha256', json, 'base64url'), earlier };
}

export function isSignerRevoked({ ids }: PolicySigner, { trust, revocations }: PolicyContext): boolean {
  return ids.some((id) => trust.hasRevoked(id) || revocations.isRevoked(id));
}

/** `now` is in Unix seconds. A `TrustError` completes "Its signature …". */
export async function verifyPolicy(
  policy: SignedPolicy,
  context: PolicyContext,
  now: number,
): Promise<PolicySigner> {
  const { certificate, claims } = await context.trust.verify('keymesh-policy+jwt', policy.signature);
  const earlier = [claims.earlier].flat().filter((id): id is string => typeof id === 'string' && isUuid(id));
  const signer = { certificate, ids: [...earlier, certificate.id] };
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
