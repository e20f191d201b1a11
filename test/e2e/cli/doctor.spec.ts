import { Mirror } from '@keymesh/registry';
import { issuerRules, serviceRules } from '@keymesh/registry/acl';
import {
  type Cluster,
  eventually,
  freePort,
  onCleanup,
  startCluster,
  replicated,
  startHeartbeat,
  startRedis,
  startRedisProcess,
  type TestRedis,
  TestRoot,
} from '../../support/index.js';
import { Operator } from './operator.js';

async function doctor(operator: Operator, redisUrl: string, more = {}, flags: string[] = []) {
  const env = { KEYMESH_REDIS_URL: redisUrl, ...more };
  const { code, stdout } = await operator.run(['doctor', '--json', ...flags], { env });
  const findings: { check: string; status: string; message: string; fix?: string }[] = JSON.parse(stdout);
  const withStatus = (status: string) =>
    findings.filter((one) => one.status === status).map(({ check }) => check);
  return {
    code,
    stdout,
    findings,
    failed: withStatus('failed'),
    warning: withStatus('warning'),
    skipped: withStatus('skipped'),
  };
}

describe('a well-kept cluster', () => {
  let redis: TestRedis;
  let cluster: Cluster;
  let admin: Operator;
  let root: TestRedis['client'];
  const trustRoot = new TestRoot();
  const as = (user: string) => `redis://${user}:hunter2-${user}@${redis.host}:${redis.port}`;

  beforeAll(async () => {
    redis = await startRedis({ args: ['--appendonly', 'yes', '--appendfsync', 'always'] });
    const users = {
      root: '~* &* +@all',
      issuer: issuerRules('{keymesh}:'),
      service: serviceRules('{keymesh}:'),
    };
    for (const [name, rules] of Object.entries(users)) {
      await redis.client.call('ACL', 'SETUSER', name, 'on', `>hunter2-${name}`, ...rules.split(' '));
    }
    await redis.client.call('ACL', 'SETUSER', 'default', 'off');
    root = redis.client.duplicate({ username: 'root', password: 'hunter2-root' });
    onCleanup(() => root.disconnect());
    cluster = await startCluster({
      issuers: 2,
      redis,
      root: trustRoot,
      services: ['inventory'],
      env: { KEYMESH_REDIS_URL: as('issuer') },
      serviceEnv: { KEYMESH_REDIS_URL: as('service') },
    });
    admin = await Operator.loggedIn(cluster.issuer.url, cluster.admin, await trustRoot.serverEnv());
  });

  test('passes every check', async () => {
    const result = await doctor(admin, as('root'), {}, ['--strict']);
    expect(result).toMatchObject({ code: 0, failed: [], warning: [], skipped: [] });
    expect(result.stdout).toContain(
      'Read-only, for services: service. Can write to the registry: issuer, root.',
    );
    expect(result.stdout).not.toContain('hunter2');
  });

  test("says what the issuer's Redis user may not check", async () => {
    expect(await doctor(admin, as('issuer'))).toMatchObject({
      code: 0,
      failed: [],
      skipped: ['persistence', 'replay', 'acl', 'writers'],
    });
  });

  test("says what a service's Redis user may not check, with no login", async () => {
    expect(await doctor(new Operator({ KEYMESH_TRUST: trustRoot.trust }), as('service'))).toMatchObject({
      code: 0,
      failed: [],
      skipped: [
        'scripts',
        'replicas',
        'persistence',
        'replay',
        'eviction',
        'data',
        'acl',
        'writers',
        'clock',
        'issuers',
        'issuer-clocks',
        'trust',
      ],
    });
  });

  test('names a wrong password without showing it', async () => {
    const result = await doctor(admin, as('nobody'));
    expect(result).toMatchObject({
      code: 1,
      failed: ['redis'],
      stdout: expect.stringContaining('WRONGPASS'),
    });
    expect(result.stdout).not.toContain('hunter2');
  });

  test('notices a default user under whom a restart would lose data', async () => {
    await root.call('ACL', 'SETUSER', 'default', '-@all');
    expect(await doctor(admin, as('root'))).toMatchObject({ code: 1, failed: ['replay'] });
    await root.call('ACL', 'SETUSER', 'default', '+@all');
  });

  test('warns of each way in which a user that can write is shared, and --strict then fails', async () => {
    const setUser = (rules: string) => root.call('ACL', 'SETUSER', ...rules.split(' '));
    await setUser('default on >company');
    await setUser('open on nopass ~* +set');
    await setUser('service >hunter2-issuer');
    const shared = new Mirror({ redis: as('issuer') });
    onCleanup(() => shared.close());
    await shared.open();

    const [plain, strict] = await Promise.all([
      doctor(admin, as('root')),
      doctor(admin, as('root'), {}, ['--strict']),
    ]);
    expect([plain.code, strict.code]).toEqual([0, 1]);
    expect(plain).toMatchObject({ failed: [], warning: ['writers'] });
    expect(plain.stdout).toContain('The default user is on and can write');
    expect(plain.stdout).toContain('The user open can write, and takes any password.');
    expect(plain.stdout).toContain('The user issuer can write, and has the same password as service.');
    expect(plain.stdout).toMatch(/a user that can write is used by [12] services?: issuer/);

    await shared.close();
    for (const rules of ['default off', 'open off', 'service <hunter2-issuer']) await setUser(rules);
  });

  test("a password is rotated by the manual's steps, with no refused request", async () => {
    const user = await cluster.createUser();
    const logInEverywhere = async () => {
      for (const at of cluster.issuers) {
        const { token } = await cluster.login(user, { at });
        expect((await cluster.inventory.request('/api/v1/stock', { token })).status).toBe(200);
      }
    };
    await root.call('ACL', 'SETUSER', 'issuer', '>next');
    for (const issuer of cluster.issuers) {
      await logInEverywhere();
      await issuer.stop();
      await issuer.start({ KEYMESH_REDIS_URL: as('issuer').replace('hunter2-issuer', 'next') });
    }
    const holder = root.duplicate({ username: 'issuer', password: 'hunter2-issuer' });
    onCleanup(() => holder.disconnect());
    await holder.ping();
    await root.call('ACL', 'SETUSER', 'issuer', '<hunter2-issuer');
    await logInEverywhere();
    // As the manual warns, a connection outlives its password.
    expect(await holder.ping()).toBe('PONG');
    holder.disconnect();
  });

  test('notices when the issuers go', async () => {
    await cluster.issuers[1]!.stop();
    expect(await doctor(admin, as('root'))).toMatchObject({ code: 0, warning: ['issuers'] });
    await cluster.issuer.stop();
    expect(await doctor(admin, as('root'))).toMatchObject({ code: 1, failed: ['heartbeat', 'issuers'] });
  });
});

test('a cache that is open to all fails, with a fix for each fault, and is not changed', async () => {
  const redis = await startRedis({ args: ['--maxmemory-policy', 'allkeys-lru'] });
  const result = await doctor(new Operator(), redis.url);
  // No password is a warning on loopback and a failure elsewhere, where a container's port may be.
  const onLoopback = redis.host === '127.0.0.1';
  expect(result).toMatchObject({
    code: 1,
    failed: ['persistence', 'eviction', ...(onLoopback ? [] : ['password']), 'registry', 'heartbeat'],
    warning: onLoopback ? ['password', 'acl', 'writers', 'trust'] : ['acl', 'writers', 'trust'],
  });
  expect(result.findings.filter(({ status, fix }) => ['failed', 'warning'].includes(status) && !fix)).toEqual(
    [],
  );
  expect(await redis.client.dbsize()).toBe(0);
});

describe('a hosted Redis', () => {
  const without = (...commands: string[]) => commands.flatMap((name) => ['--rename-command', name, '']);
  const waitForOne = { KEYMESH_WAIT_REPLICAS: '1' };

  test('that has no Lua or WAIT fails, and what it hides is skipped', async () => {
    const redis = await startRedis({ args: without('EVAL', 'WAIT', 'CONFIG', 'ACL') });
    await startHeartbeat(redis.client);
    const result = await doctor(new Operator(), redis.url, waitForOne);
    expect(result.failed.filter((check) => check !== 'password')).toEqual(['scripts', 'replicas']);
    expect(result.skipped).toEqual(['replay', 'acl', 'issuers', 'issuer-clocks']);
    // It is the default user itself, so it needs no ACL command to find that out.
    expect(result.warning).toContain('writers');
    expect(result.stdout).toContain('unless its host keeps a log of its own');
  });

  test('passes under volatile-lru, and under allkeys-lru is told what it has evicted', async () => {
    const { client, url } = await startRedis({ args: ['--maxmemory-policy', 'volatile-lru'] });
    await startHeartbeat(client);
    const eviction = async () =>
      (await doctor(new Operator(), url)).findings.find(({ check }) => check === 'eviction');
    expect(await eviction()).toMatchObject({ status: 'ok' });

    await client.config('SET', 'maxmemory-policy', 'allkeys-lru', 'maxmemory', '1');
    await eventually(async () => (await client.dbsize()) === 0);
    await client.config('SET', 'maxmemory', '0');
    expect(await eviction()).toMatchObject({
      status: 'failed',
      message: expect.stringContaining('evicted 1 names'),
    });
  });

  test('with a replica is checked against KEYMESH_WAIT_REPLICAS, and its reader endpoint fails', async () => {
    const primary = await startRedisProcess({ args: ['--repl-diskless-sync-delay', '0'] });
    await startHeartbeat(primary.client);
    const statusOf = async (check: string, url: string, env?: object) =>
      (await doctor(new Operator(), url, env)).findings.find((one) => one.check === check)?.status;
    expect(await statusOf('replicas', primary.url, waitForOne)).toBe('failed');

    const replica = await startRedisProcess({ args: ['--replicaof', '127.0.0.1', String(primary.port)] });
    await replicated(primary, 1);
    expect(await statusOf('replicas', primary.url, waitForOne)).toBe('ok');
    expect(await statusOf('replicas', primary.url)).toBe('warning');
    expect(await statusOf('server', replica.url)).toBe('failed');
  });
});

test('a Redis that is down fails, as named by a .env file from Windows', async () => {
  const operator = new Operator();
  const port = await freePort();
  operator.write('.env', Buffer.from(`\ufeffKEYMESH_REDIS_URL="redis://127.0.0.1:${port}"\r\n`, 'utf16le'));
  const { code, stdout } = await operator.run(['doctor']);
  expect(stdout).toMatch(new RegExp(`^failed +redis +.*ECONNREFUSED.*${port}\n +-> Check that Redis runs`));
  expect(code).toBe(1);
});
