import {
  createPrivateKey,
  createPublicKey,
  generateKeyPairSync,
  type KeyObject,
  randomBytes,
  randomUUID,
  sign,
} from 'node:crypto';
import type { Identity } from '@keymesh/issuer/trust';
import { DEFAULT_PREFIX, type PublicJwk, publishKey } from '@keymesh/registry';
import { endorsementClaims } from '@keymesh/registry/trust';
import type { DurableRedis } from '../lab/redis.js';
import { usernameOf } from './users.js';

const LIFE_SECONDS = 3600;

interface Key {
  readonly iss: string;
  readonly privateKey: KeyObject;
}

const encode = (value: object): string => Buffer.from(JSON.stringify(value)).toString('base64url');

/** Of the same shape and length as a login's. */
export function newSid(): string {
  const bytes = randomBytes(31);
  return `${bytes.toString('base64url', 0, 16)}.${bytes.toString('base64url', 16, 25)}.${bytes.toString('base64url', 25)}`;
}

/** Joins the registry as issuers do, and signs tokens with the claims of theirs, each key in turn. */
export class Signers {
  private signed = 0;

  private constructor(
    private readonly keys: readonly Key[],
    private readonly exp: number,
  ) {}

  static async publish(redis: DurableRedis, count: number, identity?: Identity): Promise<Signers> {
    const exp = Math.floor(Date.now() / 1000) + LIFE_SECONDS;
    const keys: Key[] = [];
    while (keys.length < count) {
      // By way of PEM: on Node 20, exporting a freshly generated KeyObject as a JWK can deadlock with the collector.
      const pair = generateKeyPairSync('ec', {
        namedCurve: 'P-256',
        publicKeyEncoding: { type: 'spki', format: 'pem' },
        privateKeyEncoding: { type: 'pkcs8', format: 'pem' },
      });
      const privateKey = createPrivateKey(pair.privateKey);
      const jwk = createPublicKey(pair.publicKey).export({ format: 'jwk' }) as unknown as PublicJwk;
      const iss = randomUUID();
      const claims = endorsementClaims(DEFAULT_PREFIX, { iss, jwk, expiresAt: exp }, true);
      const endorsement = await identity?.sign('keymesh-key+jwt', claims);
      await publishKey(redis.client, iss, { jwk, expiresAt: exp, instance: 'bench', endorsement });
      keys.push({ iss, privateKey });
    }
    return new Signers(keys, exp);
  }

  /** `kid` is for jwks-rsa, which cannot find a key without it. */
  token({ kid = false, sid = newSid(), role = 'local_client', sub = usernameOf(this.signed) } = {}): string {
    const { iss, privateKey } = this.keys[this.signed++ % this.keys.length] as Key;
    const { exp } = this;
    const header = { alg: 'ES256', typ: 'JWT', ...(kid && { kid: iss }) };
    const claims = { sub, role, exp, iss, iat: exp - LIFE_SECONDS, jti: randomUUID(), sid };
    const signed = `${encode(header)}.${encode(claims)}`;
    const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
    return `${signed}.${signature.toString('base64url')}`;
  }

  tokens(count: number, options?: { kid: boolean }): string[] {
    return Array.from({ length: count }, () => this.token(options));
  }

  /** A good token's claims under another's signature. */
  forgery(options?: { kid: boolean }): string {
    const [claimsFrom = '', signatureFrom = ''] = this.tokens(2, options);
    return claimsFrom.slice(0, -86) + signatureFrom.slice(-86);
  }
}
