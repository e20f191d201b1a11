import { Mirror, revoke } from '@keymesh/registry';
import { Redis } from 'ioredis';
import {
  claimsOf,
  eventually,
  nowSeconds,
  onCleanup,
  startRedis,
  type TestRedis,
} from '../../support/index.js';
import { codeOf, startShop } from '../realms/shop-app.js';

const ANN = { subject: 1, role: 'customer' };

async function mirrorOf(redis: string | Redis, maxStaleness?: number) {
  const mirror = new Mirror({ redis, maxStaleness, logger: { log() {}, warn() {} } });
  onCleanup(() => mirror.close());
  await mirror.open(30);
  return mirror;
}

function clientOf({ url }: TestRedis, database: number) {
  const client = new Redis(`${url}/${database}`).on('error', () => undefined);
  onCleanup(() => client.disconnect());
  return client;
}

test('a mirror takes in neither the keys, nor the revocations, nor the heartbeats of another database', async () => {
  const redis = await startRedis();
  await redis.client.set('{keymesh}:format', '1');
  const outsider = await mirrorOf(redis.url, 3);
  const shop = await startShop({ redis: `${redis.url}/2` });
  const insider = await mirrorOf(clientOf(redis, 2));

  const { token } = await shop.sessions.start(ANN);
  await shop.sessions.endAll(ANN.subject);
  await revoke(clientOf(redis, 2), ['job-1'], nowSeconds() + 600);
  await revoke(redis.client, ['job-2'], nowSeconds() + 600);
  await eventually(() => insider.isRevoked('job-1') && outsider.isRevoked('job-2'));

  expect(await codeOf(shop.verifier.verify(token))).toBe('revoked_token');
  expect(new Set(insider.revocations.keys())).toEqual(
    new Set([claimsOf(token).sid, expect.stringMatching(/^before:/), 'job-1']),
  );
  expect([[...outsider.revocations.keys()], outsider.keys.size]).toEqual([['job-2'], 0]);
  await eventually(() => expect(outsider.health().reason).toContain('heartbeat'));
});

test('a revocation is heard where it was stored, though its client is wrong about the database', async () => {
  const redis = await startRedis({ args: ['--databases', '2'] });
  const mirror = await mirrorOf(redis.url);
  await revoke(clientOf(redis, 5), ['refused'], nowSeconds() + 600);
  const wrapper = { options: { db: 1 }, eval: redis.client.eval.bind(redis.client) };
  await revoke(wrapper, ['mistaken'], nowSeconds() + 600);

  expect(await redis.client.zcard('{keymesh}:revoked')).toBe(2);
  await eventually(() => mirror.isRevoked('refused') && mirror.isRevoked('mistaken'));
});
