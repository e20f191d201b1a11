import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { createVerifier, type Decision, type VerifierOptions } from '@keymesh/verifier';
import { requireToken } from '@keymesh/verifier/express';
import express from 'express';
import {
  bodyOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  nowSeconds,
  onCleanup,
  publishForeignKey,
  request,
  startCluster,
  startHeartbeat,
  startRedis,
} from '../../support/index.js';
import { failure, Operator } from '../cli/operator.js';
import { QUICK, times } from '../issuer/scene.js';
import { codeOf, startShop } from '../realms/shop-app.js';
import { applyPolicy, POLICY, startDepot } from './depot.js';

const CHANNEL = '{keymesh}:reports';

let cluster: Cluster;
let depot: Awaited<ReturnType<typeof startDepot>>;
let signer: Awaited<ReturnType<typeof publishForeignKey>>;
const decisions: Decision[] = [];
const published: string[] = [];

const read = (path: string) => bodyOf(cluster.asAdmin(`/api/v1/${path}`), 200);
const serviceNamed = async (name: string) =>
  (await read('services')).items.find((each: any) => each.name === name);
const refusals = async (query: string): Promise<any[]> => (await read(`refusals?limit=1000&${query}`)).items;
const total = (rows: { count: number }[]) => rows.reduce((sum, { count }) => sum + count, 0);

async function verifierOf(options: VerifierOptions) {
  const verifier = await createVerifier({ redis: cluster.redis.url, ...options });
  onCleanup(() => verifier.close());
  await eventually(() => verifier.health().ready);
  return verifier;
}

/** A batch as any program that may publish could send it. */
function batchOf(service: string, items: object[]) {
  const filled = items.map((item) => ({
    error: 'forbidden',
    count: 1,
    firstAgeMs: 0,
    lastAgeMs: 0,
    ...item,
  }));
  return JSON.stringify({ db: 0, service, instance: randomUUID(), refusals: { batch: 1, items: filled } });
}

beforeAll(async () => {
  cluster = await startCluster({ issuers: 2, env: QUICK });
  const listener = cluster.redis.client.duplicate();
  onCleanup(() => listener.disconnect());
  // A service takes any listener for an issuer, so this one waits for the one issuer that listens.
  await eventually(async () => (await cluster.redis.client.pubsub('NUMSUB', CHANNEL))[1] === 1);
  await listener.psubscribe(CHANNEL);
  listener.on('pmessage', (_pattern, _channel, message: string) => published.push(message));
  await applyPolicy(cluster, POLICY);
  signer = await publishForeignKey(cluster.redis.client);
  depot = await startDepot(cluster.redis.url, { onDecision: (decision) => void decisions.push(decision) });
  await eventually(async () => expect((await read('routes?service=depot')).items).toHaveLength(8));
});

test('a service is listed with its routes, and with each policy version that it takes', async () => {
  const version = await applyPolicy(cluster, { ...POLICY, realms: ['staff'] });
  await eventually(async () =>
    expect(await serviceNamed('depot')).toMatchObject({
      connected: true,
      behind: false,
      policy_version: version,
    }),
  );
  const first = await read('routes?service=depot&limit=5');
  const routes = [...first.items, ...(await read(`routes?service=depot&cursor=${first.next_cursor}`)).items];
  expect(routes).toHaveLength(8);
  expect(routes).toContainEqual({
    service: 'depot',
    route: 'PUT /stock/:warehouse',
    handler: 'DepotController.replace',
    access: 'operation',
    operation: 'stock:write',
    attributes: ['warehouse'],
  });
  expect(routes).toContainEqual(expect.objectContaining({ route: 'GET /staff', roles: ['local_admin'] }));
});

test('a known caller is recorded once for each refusal, with no token, query or parameter', async () => {
  const token = signer.sign({ sub: 'ann', act: { sub: 'service:orders' } });
  const put = (given?: string) =>
    request(`${depot.url}/stock/private-place?private=query`, { method: 'PUT', token: given });
  const answers = [await put(token), await put(token), await put(), await put('junk')];
  answers.push(
    await request(`${depot.url}/stock`, { token }),
    await request(`${depot.url}/vault`, { token }),
  );
  expect(answers.map(({ status }) => status)).toEqual([403, 403, 401, 401, 200, 401]);

  await eventually(async () => expect(await refusals('user=ann&service=depot')).toHaveLength(2));
  const facts = {
    role: 'local_client',
    actor: 'service:orders',
    operation: 'stock:write',
    route: 'PUT /stock/:warehouse',
  };
  expect(await refusals('user=Ann&operation=stock:write')).toMatchObject([
    { ...facts, service: 'depot', user: 'ann', error: 'forbidden', count: 2 },
  ]);
  expect(total(await refusals('service=depot'))).toBe(3);
  expect(total(await refusals('user=orders&service=Depot&operation=STOCK:write'))).toBe(2);
  expect(await refusals(`user=ann&until=${nowSeconds() - 600}`)).toEqual([]);
  expect(await refusals(`user=ann&since=${nowSeconds() + 600}`)).toEqual([]);
  expect(await refusals(`user=service:orders&since=${nowSeconds() - 7 * 86_400}`)).toHaveLength(2);

  const policyVersion = (await read('policy')).version;
  expect(decisions[0]).toEqual({
    ...facts,
    sub: 'ann',
    service: 'depot',
    allowed: false,
    error: 'forbidden',
    policyVersion,
  });
  expect(decisions.map(({ allowed, error }) => error ?? allowed)).toEqual([
    ...['forbidden', 'forbidden', 'missing_token', 'invalid_token'],
    ...[true, 'insufficient_user_authentication'],
  ]);
  expect(published.join()).toContain('"ann"');
  expect(JSON.stringify([published, decisions])).not.toMatch(/private|eyJ/);
  expect((await read('audit?user=ann')).items).toEqual([]);
});

test('a plain verifier reports its rules, and its last refusals as it closes', async () => {
  const verifier = await verifierOf({ audience: 'plain', policy: { clerk: ['files:read', 'files:sign'] } });
  const server = express()
    .get('/files/:name', requireToken(verifier, { operation: 'files:read' }), (_in, out) => out.end())
    .get('/unvisited', requireToken(verifier, { roles: ['clerk'] }), (_in, out) => out.end())
    .listen(0, '127.0.0.1');
  onCleanup(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const token = signer.sign({ sub: 'bob' });
  await request(`http://127.0.0.1:${(server.address() as AddressInfo).port}/files/a`, { token });
  expect(await codeOf(verifier.verify(token, { operation: 'files:sign' }))).toBe('forbidden');
  const own = { service: 'plain', access: 'operation', roles: ['clerk'], own_policy: true };
  await eventually(async () =>
    expect(new Set((await read('routes?service=plain')).items)).toEqual(
      new Set([
        { ...own, operation: 'files:read', route: 'GET /files/:name' },
        { ...own, operation: 'files:sign' },
        { service: 'plain', access: 'roles', roles: ['clerk'] },
      ]),
    ),
  );
  expect((await read('policy/who-can?operation=files:read')).roles).toMatchObject([
    { role: 'clerk', grants: [{ service: 'plain' }] },
  ]);

  await codeOf(verifier.verify(token, { roles: ['clerk'] }));
  await verifier.close();
  await eventually(async () => expect(await serviceNamed('plain')).toMatchObject({ connected: false }));
  expect(total(await refusals('user=bob'))).toBe(3);
});

test('a refusal by forward-auth is recorded too, but not a question about a token', async () => {
  const asked = await cluster.issuer.request('/api/v1/verify?operation=wiki:read', {
    token: signer.sign({ sub: 'fay' }),
  });
  expect(asked.status).toBe(403);
  const answer = await cluster.issuer.request('/api/v1/verify/wiki;operation=wiki:edit', {
    token: signer.sign({ sub: 'fay' }),
  });
  expect(answer.status).toBe(403);
  await eventually(async () =>
    expect(await refusals('user=fay')).toMatchObject([
      { service: 'keymesh', route: 'forward-auth wiki', operation: 'wiki:edit' },
    ]),
  );
  expect(await serviceNamed('keymesh')).toBeUndefined();
});

test.each([
  ['throws', () => JSON.parse('{')],
  ['rejects', () => Promise.reject(new Error('broken'))],
])('a hook that %s changes no decision, and is named once', async (_how, onDecision) => {
  const logger = { log: jest.fn(), warn: jest.fn() };
  const verifier = await verifierOf({ audience: 'silent', reports: false, onDecision, logger });
  const outcomes = [['local_client'], ['other']].map((roles) =>
    codeOf(verifier.verify(signer.sign(), { roles })),
  );
  expect(await Promise.all(outcomes)).toEqual(['ok', 'forbidden']);
  await verifier.close();
  expect(logger.warn.mock.calls).toEqual([[expect.stringContaining('onDecision failed')]]);
  expect(published.join()).not.toContain('silent');
});

test('a service with the released Redis user works, says nothing, and tries only once', async () => {
  const { client, url } = cluster.redis;
  const reads = ['keys', 'revoked', 'format'].map((name) => `%R~{keymesh}:${name}`);
  const commands = ['hello', 'ping', 'select', 'subscribe', 'get', 'hmget', 'hscan', 'zscan'].map(
    (name) => `+${name}`,
  );
  await client.call(
    'ACL',
    'SETUSER',
    'old',
    'on',
    '>old',
    ...reads,
    'resetchannels',
    '&{keymesh}:events',
    ...commands,
  );
  const logger = { log: jest.fn(), warn: jest.fn() };
  const verifier = await verifierOf({ redis: url.replace('//', '//old:old@'), logger });
  expect(await codeOf(verifier.verify(signer.sign(), { roles: ['other'] }))).toBe('forbidden');
  await client.publish('{keymesh}:events', '{"type":"roll-call"}');
  expect(await codeOf(verifier.verify(signer.sign()))).toBe('ok');
  await verifier.close();
  expect([logger.log.mock.calls, logger.warn.mock.calls]).toEqual([[], []]);
  expect(((await client.call('ACL', 'LOG')) as unknown[][]).map((entry) => entry.slice(0, 2))).toEqual([
    ['count', 1],
  ]);
});

test('junk, repeats and floods cost nobody else their rows', async () => {
  const { client } = cluster.redis;
  const early = batchOf('flooded', [{ sub: 'early' }]);
  const junk = ['', '{', 'null', '[]', early.replace('"db":0', '"db":1').replace('early', 'stranger')];
  const noisy = times(3, (n) =>
    batchOf(
      'flooded',
      times(200, (i) => ({ sub: 'noisy', route: `/${n}/${i}` })),
    ),
  );
  const crowd = times(10, (n) =>
    batchOf(
      'flooded',
      times(200, (i) => ({ sub: `crowd-${n}-${i}` })),
    ),
  );
  const others = [batchOf('flooded', [{ sub: 'between' }]), ...crowd, batchOf('calm', [{ sub: 'late' }])];
  for (const message of [...junk, early, early, ...noisy, ...others]) await client.publish(CHANNEL, message);

  const all = async () => {
    const first = await read('refusals?service=flooded&limit=600');
    const rest = first.next_cursor ? await refusals(`service=flooded&cursor=${first.next_cursor}`) : [];
    return [...first.items, ...rest];
  };
  await eventually(async () => expect(total(await all())).toBe(2602));
  const rows = await all();
  expect(rows).toHaveLength(1001);
  expect(rows.filter(({ user }) => user === 'noisy')).toHaveLength(26);
  for (const user of ['early', 'between', 'late'])
    expect(await refusals(`user=${user}`)).toMatchObject([{ count: 1 }]);
});

test('long rows and made-up instances are held to a size', async () => {
  const { client } = cluster.redis;
  const long = '/'.repeat(300);
  await client.publish(
    CHANNEL,
    batchOf(
      'wordy',
      times(30, (i) => ({ sub: 'wordy', role: long, route: `${i}${long}` })),
    ),
  );
  await eventually(async () => expect(total(await refusals('service=wordy'))).toBe(30));
  expect((await refusals('service=wordy')).length).toBeLessThan(12);

  const crowded = '{keymesh}:service:crowded';
  const seenAt = (ms: number) => client.zadd('{keymesh}:services', ms, crowded);
  const record = JSON.stringify({ record: '{"service":"crowded","host":"h","policy":"none"}', seenMs: 0 });
  await client.hset(crowded, Object.fromEntries(times(5000, (i) => [i, record])));
  await seenAt(Date.now());
  async function announce(count: number) {
    const presence = { host: 'h', policy: 'none', routesDigest: 'd' };
    for (const instance of times(count, () => randomUUID()))
      await client.publish(CHANNEL, JSON.stringify({ db: 0, service: 'many', instance, presence }));
    // A service's reports are recorded in order.
    const sub = randomUUID();
    await client.publish(CHANNEL, batchOf('many', [{ sub }]));
    await eventually(async () => (await refusals(`user=${sub}`)).length === 1);
    return (await serviceNamed('many')).instances.length;
  }
  expect(await announce(8)).toBe(5);
  await seenAt(Date.now() - 600_000);
  expect([await announce(1), await client.exists(crowded)]).toEqual([6, 0]);
});

test('an auditor learns who can, who was refused and what looks wrong, with or without a server', async () => {
  await cluster.createUser({ username: 'lena', role: 'local_admin' });
  await cluster.createClient({ client_id: 'robot' });
  const auditor = await Operator.loggedIn(
    cluster.issuer.url,
    await cluster.createUser({ username: 'ida', role: 'auditor' }),
  );
  const direct = new Operator({ KEYMESH_REDIS_URL: cluster.redis.url });
  await cluster.redis.client.publish(CHANNEL, batchOf('odd', [{ sub: '\u001b[2Jmallory' }]));

  const answer = await auditor.json(['policy', 'who-can', 'stock:write']);
  expect(answer).toMatchObject({
    roles: [
      {
        role: 'local_admin',
        grants: [{ where: { warehouse: 'warehouse' } }],
        users: { count: 1, names: ['lena'] },
      },
      { role: 'service', clients: { count: 1, names: ['robot'] } },
    ],
    routes: [{ service: 'depot', route: 'PUT /stock/:warehouse' }],
  });
  const [offline, included, services, refused, routes, wildcard] = await Promise.all([
    direct.json(['--direct', 'policy', 'who-can', 'stock:write']),
    auditor.run(['policy', 'who-can', 'stock:read']),
    direct.run(['--direct', 'services']),
    auditor.run(['refusals', '--since', '7d', '--service', 'odd']),
    auditor.json(['services', 'depot']),
    auditor.run(['policy', 'who-can', 'stock:*']),
  ]);
  expect(offline).toEqual(answer);
  expect(included.stdout).toMatch(/local_admin\n +grant +stock:read, from local_client\n +accounts +lena/);
  expect(services.stdout).toMatch(/depot +1 +\d{13}/);
  expect(services.stdout).toContain('1 operation that no role has:\n  stock:purge, at depot DELETE /stock\n');
  expect(services.stdout).toContain('1 grant that no service uses:\n  reports:read, of auditor\n');
  expect(services.stdout).toContain('2 routes with no rule, open to every role:\n  depot GET /profile\n');
  expect(refused.stdout).toContain('\ufffd[2Jmallory');
  expect(routes).toHaveLength(8);
  expect(wildcard).toMatchObject(failure(/no wildcard/));

  const holders = (await read('policy/who-can?operation=keymesh:audit:read')).roles;
  expect(holders.map(({ users }: any) => users.names)).toEqual([['ida'], ['admin']]);
  const { token } = await cluster.login(await cluster.createUser(), { audience: 'keymesh' });
  for (const path of [
    'services',
    'routes',
    'operations',
    'refusals',
    'policy/findings',
    'policy/who-can?operation=a',
  ]) {
    expect((await cluster.issuer.request(`/api/v1/${path}`, { token })).status).toBe(403);
  }
});

test('a Redis that lost its data learns the routes again', async () => {
  await cluster.redis.client.flushall();
  const operator = new Operator({ KEYMESH_REDIS_URL: cluster.redis.url });
  await eventually(() => cluster.redis.client.exists('{keymesh}:service-routes').then(Boolean));
  await eventually(async () =>
    expect(await operator.json(['--direct', 'services', 'depot'])).toHaveLength(8),
  );
});

test('embedded issuers that come and go record, once, what a service kept for them', async () => {
  const redis = await startRedis();
  await startHeartbeat(redis.client);
  const token = (await publishForeignKey(redis.client)).sign({ sub: 'early' });
  const verifier = await verifierOf({ redis: redis.url, audience: 'first' });
  const operator = new Operator({ KEYMESH_REDIS_URL: redis.url });
  for (const count of [1, 2]) {
    expect(await codeOf(verifier.verify(token, { roles: ['other'] }))).toBe('forbidden');
    const shop = await startShop({ redis: redis.url });
    await eventually(async () => expect(total(await operator.json(['--direct', 'refusals']))).toBe(count));
    await shop.close();
  }
});

describeWithEachRelease('a released service', (released) => {
  test('takes no notice of a roll call', async () => {
    const inventory = await cluster.startInventory({}, { released });
    const before = inventory.output;
    await cluster.redis.client.publish('{keymesh}:events', '{"type":"roll-call","db":0}');
    const token = (await publishForeignKey(cluster.redis.client)).sign();
    expect((await inventory.request('/api/v1/stock', { token })).status).toBe(200);
    expect(inventory.output.slice(before.length)).not.toMatch(/warn|skipped/i);
  });
});
