import { Mirror, type MirrorOptions, registryNames } from '@keymesh/registry';
import { serviceRules } from '@keymesh/registry/acl';
import {
  eventually,
  startHeartbeat,
  startProxy,
  startRedis,
  type TcpProxy,
  type TestRedis,
} from '../../support/index.js';

const names = registryNames();

let redis: TestRedis;
let proxy: TcpProxy;
let warnings: string[];
let mirrors: Mirror[];

beforeAll(async () => {
  redis = await startRedis();
  proxy = await startProxy(redis);
  await startHeartbeat(redis.client);
});

beforeEach(async () => {
  await redis.client.del(names.policy);
  [warnings, mirrors] = [[], []];
});

afterEach(() => Promise.all(mirrors.map((mirror) => mirror.close())));

async function open({ follows = true, ...options }: Partial<MirrorOptions> & { follows?: boolean } = {}) {
  const logger = { log: () => undefined, warn: (warning: string) => warnings.push(warning) };
  const mirror = new Mirror({ redis: proxy.url, logger, ...options });
  mirrors.push(mirror);
  if (follows) mirror.followPolicy();
  await mirror.open(30);
  return mirror;
}

const granting = (operation: string) => JSON.stringify({ roles: { clerk: { allow: [operation] } } });

/** As the manual describes it. */
async function store(version: number, document = granting(`v${version}`)) {
  await redis.client
    .multi()
    .hset(names.policy, { version, document })
    .publish(names.events, JSON.stringify({ type: 'policy', version, db: 0 }))
    .exec();
}

const held = (mirror: Mirror) => mirror.followPolicy().current?.rules.operationsOf('clerk').join();

test('has the policy by the time that it is ready, and ends a burst of changes on the last', async () => {
  await store(1);
  const mirror = await open();
  expect([held(mirror), mirror.health().policy]).toEqual(['v1', 1]);

  const seen: number[] = [];
  const view = mirror.followPolicy();
  view.onChange(() => seen.push(view.current!.version));
  for (let version = 2; version <= 100; version++) await store(version);
  await eventually(() => held(mirror) === 'v100');
  expect(seen).toEqual([...new Set(seen)].sort((a, b) => a - b));
  expect(warnings).toEqual([]);
});

test('takes in the whole of a large policy, which it reads in steps', async () => {
  const view = (await open()).followPolicy();
  const allow = Array.from({ length: 200 }, (_, at) => `resource-${at}:action`);
  const roles = Object.fromEntries(Array.from({ length: 200 }, (_, at) => [`role-${at}`, { allow }]));
  await redis.client.hset(names.policy, { version: 1, document: JSON.stringify({ roles }) });
  await view.refresh();
  expect(view.current?.rules.document).toEqual({ roles });
});

test('is ready with no policy, and can start to follow it once it is open', async () => {
  const [early, late] = [await open(), await open({ follows: false })];
  expect([early.health().ready, held(early)]).toEqual([true, undefined]);
  await store(1);
  await eventually(() => held(early) === 'v1');
  expect(late.health().policy).toBeUndefined();
  await eventually(() => held(late) === 'v1');
});

test('reads what it missed in an outage, and goes back neither for a loss nor for an older version', async () => {
  await store(1);
  const mirror = await open();
  const view = mirror.followPolicy();
  proxy.cut();
  await store(5);
  proxy.resume();
  await eventually(() => held(mirror) === 'v5' && mirror.health().connected);

  await redis.client.del(names.policy);
  await view.refresh();
  await store(4);
  await redis.client.publish(names.events, '{"type":"policy","version":9}');
  await view.refresh();
  expect(held(mirror)).toBe('v5');
  await store(6);
  await view.refresh();
  expect(held(mirror)).toBe('v6');
});

test.each([
  ['{"roles":{"clerk":{"deny":["v1"]}}}', 'roles.clerk.deny is an unknown field'],
  ['{"roles', 'not JSON'],
])('holds no policy once a newer one cannot be understood: %s', async (document, words) => {
  await store(1);
  const mirror = await open();
  await store(3, document);
  await eventually(() => held(mirror) === undefined);
  await store(2);
  await mirror.followPolicy().refresh();
  expect(held(mirror)).toBeUndefined();
  expect(warnings).toEqual([expect.stringContaining(words)]);
  await store(4);
  await eventually(() => held(mirror) === 'v4');
});

test('needs the right to read the policy only if it follows that, and names the rule', async () => {
  const rule = `%R~${names.policy}`;
  const rules = serviceRules('{keymesh}:').split(' ');
  await redis.client.call('ACL', 'SETUSER', 'old', 'on', '>pw', ...rules.filter((each) => each !== rule));
  const url = proxy.url.replace('//', '//old:pw@');
  const plain = await open({ redis: url, follows: false });
  await store(1);
  // Its answer comes after the event.
  await plain.findKey('0b0f6a3e-52c1-4d7e-9a44-7c1e0f3b8d21');
  expect([plain.health().ready, warnings, await redis.client.call('ACL', 'LOG')]).toEqual([true, [], []]);

  const mirror = await open({ redis: url });
  expect(mirror.health()).toMatchObject({ ready: false, reason: expect.stringContaining(`add ${rule} `) });
  expect(warnings.join()).toContain(rule);
  await redis.client.call('ACL', 'SETUSER', 'old', rule);
  await eventually(() => mirror.health().ready);
  expect(held(mirror)).toBe('v1');
});
