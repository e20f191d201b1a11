import { handleOf } from '@keymesh/issuer/engine';
import { startCluster } from '../../support/index.js';
import { logIn, outcome, QUICK } from './scene.js';

test('an error in a script is logged as a bug of ours, and a refusal by Redis as an outage', async () => {
  const cluster = await startCluster({ env: QUICK });
  const { issuer, redis } = cluster;
  const [broken, other] = [await cluster.createUser(), await cluster.createUser()];

  // No version of Keymesh writes this, so the script does not expect it.
  await redis.client.hset('{keymesh}:spares', `cut-off:${handleOf(broken.username)}`, 'no JSON');
  expect(outcome(await logIn(issuer, broken))).toBe('500 internal_error');
  await issuer.process.waitForOutput(/A Keymesh script failed, which is a bug/);
  expect(issuer.process.output).not.toMatch(/A Redis command failed/);
  expect((await issuer.request('/readyz')).status).toBe(200);
  expect(outcome(await logIn(issuer, other))).toBe('200');

  await redis.client.config('SET', 'min-replicas-to-write', '1');
  expect(outcome(await logIn(issuer, other))).toBe('503 unavailable');
});
