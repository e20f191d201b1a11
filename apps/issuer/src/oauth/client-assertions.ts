import { MAX_CLOCK_SKEW } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { JSONWebKeySet, JWTPayload, JWTVerifyOptions } from 'jose';
import { ASSERTION_ALGORITHMS } from '../clients/client-keys.js';
import type { ClientRecord } from '../clients/clients.lua.js';
import { Config } from '../runtime/config.js';
import { Store } from '../store/store.js';
import { useAssertion } from './oauth.lua.js';

/** Bounds how long a used assertion must be remembered. */
const MAX_LIFE = 3600;

/** Tries every key that fits, since a client in the middle of a rotation may have two without `kid`. */
async function verifyWithAny(
  assertion: string,
  keys: JSONWebKeySet,
  options: JWTVerifyOptions,
): Promise<JWTPayload> {
  const { createLocalJWKSet, errors, jwtVerify } = await import('jose');
  for (const key of keys.keys) {
    try {
      return (await jwtVerify(assertion, createLocalJWKSet({ keys: [key] }), options)).payload;
    } catch (error) {
      // Claims are judged after the signature, so only the key's holder learns this much.
      if (error instanceof errors.JWTClaimValidationFailed || error instanceof errors.JWTExpired) {
        throw new Error(`The assertion's ${error.claim} claim is missing or not accepted.`, { cause: error });
      }
    }
  }
  throw new Error('');
}

/** `private_key_jwt`: RFC 7523 §3. */
@Injectable()
export class ClientAssertions {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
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

  /** Undefined if the assertion is good, which uses it up. Empty if it is not signed by the client. */
  async problemWith(assertion: string, { id, jwks }: ClientRecord): Promise<string | undefined> {
    if (!jwks) return '';
    const { publicUrl, registry } = this.config;
    let claims: JWTPayload;
    try {
      claims = await verifyWithAny(assertion, JSON.parse(jwks) as JSONWebKeySet, {
        algorithms: ASSERTION_ALGORITHMS,
        issuer: id,
        subject: id,
        audience: ['', '/', '/oauth/token', '/oauth/introspect', '/oauth/revoke'].map(
          (path) => publicUrl + path,
        ),
        requiredClaims: ['exp', 'jti'],
        clockTolerance: registry.clockSkew,
      });
    } catch (error) {
      return (error as Error).message;
    }

    const life = Math.ceil((claims.exp ?? 0) - Date.now() / 1000);
    if (life > MAX_LIFE + registry.clockSkew) return `The assertion's exp is more than ${MAX_LIFE} s away.`;
    const unused = await this.store.run(useAssertion, {
      keys: { assertion: this.store.names.assertion(id, String(claims.jti)) },
      // Another issuer may be behind this one by the skew, and tolerate as much again.
      args: { keepSeconds: life + 2 * MAX_CLOCK_SKEW + 1 },
    });
    return unused ? undefined : 'The assertion was used before. Each needs a new jti.';
  }
}
