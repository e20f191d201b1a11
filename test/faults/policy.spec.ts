import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ADMIN,
  App,
  bodyOf,
  describeWithEachRelease,
  eventually,
  freePort,
  IssuerApi,
  publishForeignKey,
  replicated,
  ROOT,
  startApp,
  startProxy,
  type TcpProxy,
} from '../support/index.js';
import { freeze } from '../support/time.js';
import { accepts } from './harness/fleet.js';
import { stopwatch } from './harness/timing.js';
import { PREFIX, type Server, startReplica, startServer, urlsOf } from './topologies/server.js';

// Step n of the policy grants the operation `step:n` alone. So what a service lets in shows which policy it holds.
let step = 0;
let redis: Server;
let links: Record<'issuer' | 'service', TcpProxy>;
let issuer: App;
let api: IssuerApi;
let service: App;
let token: string;

const ask = async (at: App, asked: number) => (await at.request(`/step:${asked}`, { token })).status;
const enforces = async (at: App, asked = step) => (await ask(at, asked)) === 200;
const storedVersion = () => redis.client.hget(`${PREFIX}policy`, 'version');

async function startService() {
  const app = new App('inventory', await freePort(), {
    KEYMESH_REDIS_URL: urlsOf([links.service]).serviceUrl,
  });
  app.main = join(ROOT, 'test/faults/harness/policy-service.js');
  return app.start();
}

/** A flush ends the admin's session, so each change logs in anew. */
async function applyNext() {
  const json = { roles: { local_client: { allow: [`step:${++step}`] } } };
  await eventually(async () => {
    const { token: admin } = await api.login(ADMIN, { audience: 'keymesh' });
    await bodyOf(issuer.request('/api/v1/policy', { method: 'PUT', token: admin, json }), 200);
  });
}

/** Keeps asking for a grant that the service has seen withdrawn. What it returns stops, and checks the answers. */
function watchWithdrawn(withdrawn: number) {
  const [answers, stop] = [new Set<number>(), new AbortController()];
  const asking = (async () => {
    while (!stop.signal.aborted) {
      answers.add(await ask(service, withdrawn));
      await sleep(5);
    }
  })();
  return async () => {
    stop.abort();
    await asking;
    answers.add(await ask(service, withdrawn));
    expect([...answers].filter((status) => status !== 503)).toEqual([403]);
  };
}

beforeEach(async () => {
  redis = await startServer();
  links = { issuer: await startProxy(redis), service: await startProxy(redis) };
  issuer = await startApp('issuer', {
    KEYMESH_REDIS_URL: urlsOf([links.issuer]).url,
    KEYMESH_ADMIN_PASSWORD: ADMIN.password,
    KEYMESH_ARGON2_MEMORY: '1024',
  });
  api = new IssuerApi(() => issuer.url);
  service = await startService();
  // With no session, so that no loss of data ends it.
  token = (await publishForeignKey(redis.client)).sign();
  expect(await ask(service, 0)).toBe(503);
  await applyNext();
  await eventually(() => enforces(service));
}, 120_000);

describeWithEachRelease('a released service', (released) => {
  test('works on through a change of the policy, and says nothing of it', async () => {
    const old = await startApp('inventory', { KEYMESH_REDIS_URL: redis.serviceUrl }, { released });
    const logged = old.output.length;
    await applyNext();
    // It has to ask Redis for this key, and the answer comes after the event.
    expect(await accepts(old, (await publishForeignKey(redis.client)).sign())).toBe(true);
    expect(old.output.slice(logged)).not.toMatch(/skipped|policy|warn/i);
    await old.kill();
  }, 180_000);
});

test('a service catches up on a change that came while it was cut off, or frozen', async () => {
  links.service.cut();
  await applyNext();
  expect(await enforces(service, step - 1)).toBe(true);
  links.service.resume();
  await stopwatch('A policy changes in an outage').until('It is enforced', () => enforces(service), 2000);
  expect(await ask(service, step - 1)).toBe(403);

  for (const isLinkDead of [false, true]) {
    const thaw = await freeze(service);
    if (isLinkDead) links.service.forget();
    await applyNext();
    await sleep(1200);
    const waking = ask(service, step - 1);
    await sleep(50);
    thaw();
    expect([isLinkDead, await waking, await enforces(service)]).toEqual([isLinkDead, 403, true]);
  }
});

test('after a flush the issuer restores the policy, and no service is without it', async () => {
  await applyNext();
  await eventually(() => enforces(service));
  const version = await storedVersion();
  const finish = watchWithdrawn(step - 1);
  await redis.client.flushall();
  expect(await enforces(service)).toBe(true);
  await stopwatch('Redis is flushed').until(
    'The policy is back',
    async () => (await storedVersion()) === version,
    5000,
  );
  await finish();

  token = (await publishForeignKey(redis.client)).sign();
  const newcomer = await startService();
  expect(await enforces(newcomer)).toBe(true);
  await newcomer.kill();
});

test('a failover to a replica that missed a change brings no grant back', async () => {
  const replica = await startReplica(redis);
  await replicated(redis, 1);
  await replica.client.replicaof('NO', 'ONE');
  await applyNext();
  await eventually(() => enforces(service));
  const [version, finish] = [await storedVersion(), watchWithdrawn(step - 1)];

  // The service gets there first, and so finds the older policy.
  const thaw = await freeze(issuer);
  const logged = service.output.length;
  links.issuer.target = links.service.target = replica;
  await redis.kill();
  redis = replica;
  await eventually(() => service.output.includes('Redis is reachable again', logged));
  expect(Number(await storedVersion())).toBeLessThan(Number(version));
  expect(await enforces(service)).toBe(true);

  thaw();
  await eventually(async () => (await storedVersion()) === version);
  await applyNext();
  await eventually(() => enforces(service));
  await finish();
});
