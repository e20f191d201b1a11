import { once } from 'node:events';
import { existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import {
  describeWithEachRelease,
  eventually,
  freePort,
  onCleanup,
  request,
  startCluster,
  startRedis,
  tempFolder,
} from '../../support/index.js';
import { newDemo } from './demo-process.js';
import { isAlive } from './process-table.js';

jest.setTimeout(180_000);

async function failureOf(env: Record<string, string>) {
  const started = (await newDemo()).spawn(env);
  expect(await started.exited).toBe(1);
  return started;
}

test('a taken port is named, with a way out', async () => {
  const demo = await newDemo();
  const squatter = createServer().listen(demo.basePort + 10, '127.0.0.1');
  onCleanup(() => squatter.close());
  await once(squatter, 'listening');
  const started = demo.spawn();
  expect(await started.exited).toBe(1);
  expect(started.stderr).toMatch(
    new RegExp(`^Port ${demo.basePort + 10}, which inventory needs, .* --base-port \\d+\n$`),
  );
});

test('with no way to get Redis, one sentence says what to install', async () => {
  const { stderr } = await failureOf({ PATH: tempFolder() });
  expect(stderr).toBe(
    'Install Redis 7 or later (redis-server), Valkey or Docker, or set KEYMESH_REDIS_URL.\n',
  );
});

test('a Redis that is too old is passed over, with the reason', async () => {
  const PATH = tempFolder();
  writeFileSync(join(PATH, 'redis-server'), '#!/bin/sh\necho Redis server v=6.0.16', { mode: 0o755 });
  expect((await failureOf({ PATH })).stdout).toContain('its version is 6.0.16');
});

test('a KEYMESH_REDIS_URL that does not answer is named, without its password', async () => {
  const { stderr } = await failureOf({ KEYMESH_REDIS_URL: `redis://:hunter2@127.0.0.1:${await freePort()}` });
  expect(stderr).toMatch(/KEYMESH_REDIS_URL cannot be used: .*ECONNREFUSED/);
  expect(stderr).not.toContain('hunter2');
});

test('Ctrl-C during the start leaves no process behind', async () => {
  const demo = await newDemo();
  demo.process = demo.spawn();
  await demo.process.waitForOutput(/Starting three issuers/);
  const children = demo.children().map(({ pid }) => pid);
  expect(children).not.toEqual([]);
  expect(await demo.pressCtrlC()).toBe(0);
  await eventually(() => expect(children.filter(isAlive)).toEqual([]));
});

test("in a Redis that is not its own, it leaves another's admin alone until given the password", async () => {
  const redis = await startRedis();
  const cluster = await startCluster({ redis });
  const env = { KEYMESH_REDIS_URL: redis.url };
  const demo = await newDemo();
  const refused = demo.spawn({ ...env, KEYMESH_ADMIN_PASSWORD: 'not the password of that admin' });
  expect(await refused.exited).toBe(1);
  expect(refused.stderr).toContain('That Redis already has an admin');

  await demo.start({ ...env, KEYMESH_ADMIN_PASSWORD: cluster.admin.password });
  expect((await cluster.login(demo.account('demo_local_client'))).token).toBeDefined();
  for (const name of ['redis', 'root.json'])
    expect(existsSync(join(demo.folder, '.keymesh', name))).toBe(false);
  await demo.pressCtrlC();
});

test('a set-up that cannot log in as the admin still applies the policy, where there is none', async () => {
  const redis = await startRedis();
  const env = { KEYMESH_REDIS_URL: redis.url, KEYMESH_SECOND_FACTOR_ROLES: 'global_admin' };
  const demo = await (await newDemo()).start(env);
  await demo.pressCtrlC();
  // As a release left it.
  await redis.client.del(await redis.client.keys('{keymesh}:polic*'));

  await demo.start(env);
  const login = await request(`${demo.url(1)}/api/v1/login`, { json: demo.account('demo_local_client') });
  const stock = () => request(`${demo.url(10)}/api/v1/stock`, { token: login.body.token });
  // Inventory reads a new policy in its own time.
  await eventually(async () => expect((await stock()).status).toBe(200));
  await demo.pressCtrlC();
});

describeWithEachRelease('in the folder of an earlier demo', (release) => {
  test('it seals the data, so that users, sessions and the client carry on under trust', async () => {
    const demo = await (await newDemo()).start({}, release);
    const json = demo.account('demo_local_client');
    const { refresh_token } = (await request(`${demo.url(1)}/api/v1/login`, { json })).body;
    await demo.pressCtrlC();

    await demo.start();
    expect(demo.process.stdout).toContain('Sealing the data in Redis, once. Admins: admin. Clients: orders.');
    expect(demo.process.stdout).not.toMatch(/Giving|changed or disabled/);
    const { token } = (await request(`${demo.url(2)}/api/v1/refresh`, { json: { refresh_token } })).body;
    expect((await request(`${demo.url(20)}/api/v1/catalog`, { token })).status).toBe(200);
    await demo.pressCtrlC();
  });
});

// It needs Debian or Ubuntu and their package servers, which only CI promises.
(process.env.TEST_REQUIRE_TOOLS ? test : test.skip)(
  "with only apt, it unpacks the system's Redis",
  async () => {
    const PATH = tempFolder();
    for (const name of readdirSync('/usr/bin').filter((name) => !/redis|valkey|docker/.test(name))) {
      symlinkSync(join('/usr/bin', name), join(PATH, name));
    }
    const demo = await (await newDemo()).start({ PATH });
    expect(demo.process.stdout).toContain(join(demo.folder, '.keymesh/redis-package/usr/bin/redis-server'));
    expect(await demo.loginStatus(demo.account('admin'))).toBe(200);
  },
);
