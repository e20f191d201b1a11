import { aclUser, issuerRules, serviceRules } from '@keymesh/registry/acl';
import { Redis } from 'ioredis';
import { type Cluster, eventually, onCleanup, startCluster, startRedis } from '../../support/index.js';

const PREFIX = '{keymesh}:';
const REGISTRY = ['keys', 'revoked', 'format', 'policy'].map((name) => PREFIX + name);

let cluster: Cluster;
let service: Redis;
let issuer: Redis;
/** Every command that Redis has run, with the address that it came from. */
const commands: { source: string; args: string[] }[] = [];

// The processes run as the two users that the demo and Compose give them.
beforeAll(async () => {
  const redis = await startRedis();
  const connect = async (name: string, rules: string) => {
    const [, ...words] = aclUser(name, `${name}-password`, rules).trim().split(' ');
    await redis.client.call('ACL', 'SETUSER', ...words);
    const url = redis.url.replace('//', `//${name}:${name}-password@`);
    const client = new Redis(url, { enableReadyCheck: false, disableClientInfo: true, lazyConnect: true });
    onCleanup(() => client.disconnect());
    return [client, { KEYMESH_REDIS_URL: url }] as const;
  };
  const [issuerClient, env] = await connect('issuer', issuerRules(PREFIX));
  const [serviceClient, serviceEnv] = await connect('service', serviceRules(PREFIX));
  [issuer, service] = [issuerClient, serviceClient];

  const monitor = await redis.client.monitor();
  onCleanup(() => monitor.disconnect());
  monitor.on('monitor', (_time, args: string[], source: string) => commands.push({ source, args }));
  cluster = await startCluster({ redis, issuers: 2, services: ['orders'], env, serviceEnv });
});

/** Resolves once the monitor has reported everything that Redis ran before now. */
async function catchUp() {
  const mark = `mark-${commands.length}`;
  await cluster.redis.client.echo(mark);
  await eventually(() => commands.some(({ args }) => args[1] === mark));
}

test('the two users are allowed everything that their processes do', async () => {
  const user = await cluster.createUser();
  const { refresh_token } = await cluster.login(user);
  const { token } = (await cluster.issuer.request('/api/v1/refresh', { json: { refresh_token } })).body;
  const answers = [
    await cluster.orders.request('/api/v1/orders', { token, json: { item: 'widget', quantity: 1 } }),
    await cluster.orders.request('/api/v1/catalog', { token }),
    await cluster.issuer.request('/api/v1/logout', { method: 'POST', token }),
    await cluster.issuer.request('/api/v1/login', { json: { username: user.username, password: 'wrong' } }),
    await cluster.asAdmin(`/api/v1/users/${user.username}`, {
      method: 'PATCH',
      json: { role: 'local_admin' },
    }),
    await cluster.asAdmin(`/api/v1/users/${user.username}`, { method: 'DELETE' }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([201, 200, 204, 401, 200, 204]);
  for (const list of ['users', 'user-exports', 'clients', 'issuers', 'audit']) {
    expect((await cluster.asAdmin(`/api/v1/${list}`)).status).toBe(200);
  }
  expect(await cluster.redis.client.call('ACL', 'LOG')).toEqual([]);
});

test('no private key is in Redis, or was ever sent to it', async () => {
  const entries = Object.values(await cluster.redis.client.hgetall(`${PREFIX}keys`));
  expect(entries.length).toBeGreaterThanOrEqual(2);
  await catchUp();
  const everythingSent = commands.flatMap(({ args }) => args).join('\n');
  for (const entry of entries) {
    const { jwk } = JSON.parse(entry);
    expect(Object.keys(jwk).sort()).toEqual(['crv', 'kty', 'x', 'y']);
    // So the monitor did see the keys being published.
    expect(everythingSent).toContain(jwk.x);
  }
  // As a JWK, as PEM, and as the base64 that opens PKCS #8 and SEC 1.
  expect(everythingSent).not.toMatch(/"d\\*"\s*:|PRIVATE KEY|MIGHAgEA|MHcCAQEE/);
});

test('a request with a known key causes no Redis command', async () => {
  const user = await cluster.createUser();
  const tokens = [];
  for (const at of [...cluster.issuers, ...cluster.issuers])
    tokens.push((await cluster.login(user, { at })).token);
  const readStock = async (token: string) =>
    (await cluster.inventory.request('/api/v1/stock', { token })).status;
  for (const token of tokens.slice(0, 2)) await readStock(token);

  const clients = (await cluster.redis.client.client('LIST')) as string;
  const services: string[] = clients.match(/(?<= addr=)\S+(?=.* user=service\b)/g)!;
  const fromServices = () =>
    commands.filter(({ source }) => services.includes(source)).map(({ args }) => args.join(' '));
  await catchUp();
  expect(fromServices()).toContainEqual(expect.stringMatching(/^hscan /i));
  const before = fromServices().length;
  const started = Date.now();

  // Two of these tokens are in the cache and two are not.
  for (let round = 0; round < 25; round++) {
    expect(await Promise.all(tokens.map(readStock))).toEqual([200, 200, 200, 200]);
  }
  await catchUp();
  // By the clock, a mirror checks its link and the format, and a service reports that it is there.
  const sent = fromServices().slice(before);
  const timed = /^(hello\b|get \S+:format$|publish \S+:reports )/i;
  expect(sent.filter((command) => !timed.test(command))).toEqual([]);
  expect(sent.length).toBeLessThanOrEqual(services.length * 2 * Math.ceil((Date.now() - started) / 1000 + 1));
});

test.each([
  ['HSET', `${PREFIX}keys`, 'iss', '{}'],
  ['HDEL', `${PREFIX}keys`, 'iss'],
  ['ZREM', `${PREFIX}revoked`, 'sid'],
  ['SET', `${PREFIX}format`, '2'],
  ['PUBLISH', `${PREFIX}events`, '{"type":"alive"}'],
  ['HSET', `${PREFIX}policy`, 'version', '1'],
  ['SUBSCRIBE', `${PREFIX}reports`],
  ['EVAL', 'return 1', '0'],
  ['SCAN', '0'],
])("the services' user may not %s", async (...[command, ...args]) => {
  await expect(service.call(command, ...args)).rejects.toThrow(/^NOPERM/);
});

test("the services' user may publish a report", async () => {
  await expect(service.publish(`${PREFIX}reports`, '{}')).resolves.toEqual(expect.any(Number));
});

test("the services' user can read no user, nor anything else that is the issuer's own", async () => {
  const names = (await cluster.redis.client.keys('*')).filter((name) => !REGISTRY.includes(name));
  expect(names.filter((name) => name.includes('user'))).not.toEqual([]);
  for (const name of names) {
    for (const read of [['GET'], ['HMGET', 'admin'], ['HSCAN', '0'], ['ZSCAN', '0']]) {
      await expect(service.call(read[0]!, name, ...read.slice(1))).rejects.toThrow(/^NOPERM/);
    }
  }
});

test.each([
  ['FLUSHALL'],
  ['CONFIG', 'GET', 'dir'],
  ['ACL', 'LIST'],
  ['REPLICAOF', 'NO', 'ONE'],
  ['GET', 'another-app:secret'],
])("the issuers' user may not %s", async (...[command, ...args]) => {
  await expect(issuer.call(command, ...args)).rejects.toThrow(/^NOPERM/);
});
