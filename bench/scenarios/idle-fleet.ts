import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_PREFIX, HEARTBEAT_MS } from '@keymesh/registry';
import type { Lab, Server } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import type { Figures } from '../report/figures.js';

const INSTANCES = 300;
const PROCESSES = 5;
const OLD_KEYS = 10_000;
/** Every instance imports every other's key, and all share one core. */
const START_MS = 300_000;
/** The rounds of a full run add up to a minute, the period of the rarest chore. */
const HEARTBEATS_A_ROUND_SECOND = 3;

const name = (kind: string): string => DEFAULT_PREFIX + kind;

/** As issuers of 30-day tokens leave them when they stop. */
async function addOldKeys({ client, program }: DurableRedis, count: number): Promise<void> {
  const [entry = '', signer = ''] = await Promise.all(
    ['keys', 'signers'].map(async (kind) => (await client.hvals(name(kind)))[0]),
  );
  const expiresAt = Math.floor(Date.now() / 1000) + 30 * 86_400;
  const ids = Array.from({ length: count }, () => randomUUID());
  const each = (json: string, fields: object): Record<string, string> => {
    const value = JSON.stringify({ ...(JSON.parse(json) as object), ...fields });
    return Object.fromEntries(ids.map((iss) => [iss, value]));
  };
  await client.hset(name('signers'), each(signer, { state: 'retired', stopped: true }));
  await client.hset(name('keys'), each(entry, { expiresAt }));
  await program.waitUntil(
    async () => (await client.zcard(name('key-index'))) === (await client.hlen(name('keys'))),
  );
}

/** Percent of a core, by Redis's own count of its user and system time. */
async function idleShares({ plan }: Lab, redis: DurableRedis): Promise<number[]> {
  const cpuSeconds = async (): Promise<number> =>
    (await redis.info('used_cpu_user')) + (await redis.info('used_cpu_sys'));
  await redis.compact();
  const shares: number[] = [];
  while (shares.length < plan.rounds) {
    const [before, start] = [await cpuSeconds(), performance.now()];
    await sleep(plan.roundSeconds * HEARTBEATS_A_ROUND_SECOND * HEARTBEAT_MS);
    shares.push((((await cpuSeconds()) - before) * 100_000) / (performance.now() - start));
  }
  return shares;
}

/** Each instance is a Nest app with an embedded issuer, with a key and two connections of its own. */
export async function idleFleet(lab: Lab, figures: Figures): Promise<void> {
  const redis = await DurableRedis.start(lab);
  const each = Math.ceil(lab.plan.size(INSTANCES) / PROCESSES);
  const env = { KEYMESH_REDIS_URL: redis.url, INSTANCES: String(each) };
  const hosts: Server[] = [];
  const isReady = async ({ url }: Server): Promise<boolean> => (await fetch(`${url}/readyz`)).ok;
  while (hosts.length < PROCESSES) {
    const host = await lab.serve('idle-issuers', serverPath('idle-issuers'), { env }, '/healthz');
    await host.program.waitUntil(() => sleep(500).then(() => isReady(host)), START_MS);
    hosts.push(host);
  }

  const label = `Redis's CPU under ${INSTANCES} idle issuers`;
  figures.add(label, '% of a core', await idleShares(lab, redis));
  await addOldKeys(redis, lab.plan.size(OLD_KEYS));
  figures.add(`${label}, with ${OLD_KEYS} old keys`, '% of a core', await idleShares(lab, redis), {
    atMost: 10,
  });

  // Issuers that had fallen silent would cost nothing.
  const beating = await redis.client.zcard(name('issuer-clocks'));
  const answers = await Promise.all(hosts.map(isReady));
  if (beating !== each * PROCESSES || !answers.every(Boolean))
    throw new Error(`${beating} of ${each * PROCESSES} issuers send heartbeats, or one is not ready.`);
}
