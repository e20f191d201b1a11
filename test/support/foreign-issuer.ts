import { createPrivateKey, createPublicKey, generateKeyPairSync, randomUUID, sign } from 'node:crypto';
import type { Redis } from 'ioredis';
import { onCleanup } from './cleanup.js';

export const nowSeconds = () => Math.floor(Date.now() / 1000);

const encode = (value: unknown) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** An issuer as another program would be one: it knows the documented formats, and none of our code. */
export function foreignIssuer({ prefix = '{keymesh}:', expiresAt = nowSeconds() + 3600 } = {}) {
  // By way of PEM: on Node 20, exporting a freshly generated KeyObject as a JWK can deadlock with the collector.
  const made = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
  const privateKey = createPrivateKey(made.export({ type: 'pkcs8', format: 'pem' }));
  const publicKey = createPublicKey(privateKey);
  const iss = randomUUID();
  const jwk = publicKey.export({ format: 'jwk' });
  return {
    iss,
    jwk,
    expiresAt,
    publicKey,
    privateKey,

    /** One HSET, with no announcement, and with `more` over the entry's fields. */
    async publish(redis: Redis, more: object = {}) {
      await redis.hset(
        `${prefix}keys`,
        iss,
        JSON.stringify({ jwk, expiresAt, instance: 'foreign', ...more }),
      );
    },

    /** A four-claim token, with `claims` over those four. Undefined leaves one out. */
    sign(claims: Record<string, unknown> = {}, header: object = { alg: 'ES256', typ: 'JWT' }) {
      const payload = { sub: 'sam', role: 'local_client', exp: nowSeconds() + 600, iss, ...claims };
      const signed = `${encode(header)}.${encode(payload)}`;
      const signature = sign('sha256', Buffer.from(signed), { key: privateKey, dsaEncoding: 'ieee-p1363' });
      return `${signed}.${signature.toString('base64url')}`;
    },
  };
}

export async function publishForeignKey(redis: Redis, options?: Parameters<typeof foreignIssuer>[0]) {
  const issuer = foreignIssuer(options);
  await issuer.publish(redis);
  return issuer;
}

/** Sets `format` and announces heartbeats, which a service needs where no real issuer runs. */
export async function startHeartbeat(redis: Redis, prefix = '{keymesh}:') {
  await redis.set(`${prefix}format`, '1');
  const beat = () => void redis.publish(`${prefix}events`, '{"type":"alive"}').catch(() => undefined);
  const timer = setInterval(beat, 250);
  const stop = () => clearInterval(timer);
  onCleanup(stop);
  return { stop };
}
