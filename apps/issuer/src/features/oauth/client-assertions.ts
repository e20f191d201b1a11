import { digest, Store } from '@keymesh/issuer/engine';
import { type Clock, MAX_CLOCK_SKEW } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import type { JSONWebKeySet, JWTPayload, JWTVerifyOptions } from 'jose';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { ASSERTION_ALGORITHMS } from '../clients/client-keys.js';
import { useAssertion } from './oauth.scripts.js';

/** Bounds how long a used assertion must be remembered. */
const MAX_LIFE = 3600;

/** `reason` is given only to whoever holds the client's key. */
export type Authentication =
  { readonly status: 'authenticated' } | { readonly status: 'refused'; readonly reason?: string };

/** Tries every key that fits, since a client in the middle of a rotation may have two without `kid`. */
async function verifyWithAny(
  assertion: string,
  keys: JSONWebKeySet,
  options: JWTVerifyOptions,
): Promise<{ status: 'verified'; claims: JWTPayload } | Extract<Authentication, { status: 'refused' }>> {
  const { createLocalJWKSet, errors, jwtVerify } = await import('jose');
  for (const key of keys.keys) {
    try {
      const { payload } = await jwtVerify(assertion, createLocalJWKSet({ keys: [key] }), options);
      return { status: 'verified', claims: payload };
    } catch (error) {
      // Claims are judged after the signature, so only the key's holder learns this much.
      if (error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired) {
        return {
          status: 'refused',
          reason: `The assertion's ${error.claim} claim is missing or not accepted.`,
        };
      }
    }
  }
  return { status: 'refused' };
}

/** `private_key_jwt`: RFC 7523 §3. */
@Injectable()
export class ClientAssertions {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  /** Who the assertion claims to be from. Not verified. */
  async claimedClient(assertion: string): Promise<string | undefined> {
    const { decodeJwt } = await import('jose');
    try {
      const { sub } = decodeJwt(assertion);
      return typeof sub === 'string' ? sub : undefined;
    } catch {
      return undefined;
    }
  }

  /** A good assertion is used up by this. */
  async check(assertion: string, { id, jwks }: ClientRecord): Promise<Authentication> {
    if (!jwks) return { status: 'refused' };
    const { publicUrl, registry } = this.config;
    const now = this.clock.now();
    const signed = await verifyWithAny(assertion, JSON.parse(jwks) as JSONWebKeySet, {
      algorithms: ASSERTION_ALGORITHMS,
      issuer: id,
      subject: id,
      audience: ['', '/', '/oauth/token', '/oauth/introspect', '/oauth/revoke'].map(
        (path) => publicUrl + path,
      ),
      requiredClaims: ['exp', 'jti'],
      clockTolerance: registry.clockSkew,
      currentDate: new Date(now),
    });
    if (signed.status === 'refused') return signed;
    const { claims } = signed;

    const life = Math.ceil((claims.exp ?? 0) - now / 1000);
    if (life > MAX_LIFE + registry.clockSkew) {
      return { status: 'refused', reason: `The assertion's exp is more than ${MAX_LIFE} s away.` };
    }
    // Another issuer may be behind this one by the skew, and tolerate as much again.
    const keepSeconds = life + 2 * MAX_CLOCK_SKEW + 1;
    const unused = await this.store.run(useAssertion, {
      keys: { assertion: this.store.names.of('assertion', digest(JSON.stringify([id, String(claims.jti)]))) },
      args: { keepSeconds, untilMs: now + keepSeconds * 1000 },
    });
    return unused
      ? { status: 'authenticated' }
      : { status: 'refused', reason: 'The assertion was used before. Each needs a new jti.' };
  }
}
