import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { KeymeshModule } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { IssuerStatus, KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import { serviceRules } from '@keymesh/registry/acl';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  bodyOf,
  claimsOf,
  eventually,
  freePort,
  onCleanup,
  request,
  ROOT,
  runProcess,
  startProxy,
  startRedis,
  type TestRedis,
  testWithin,
} from '../../support/index.js';
import { outcome } from '../issuer/scene.js';
import { codeOf, SHOP, ShopModule, shopModule, startShop } from './shop-app.js';

const ANN = { subject: 1, role: 'customer' };

let redis: TestRedis;
let count = 0;
beforeAll(async () => (redis = await startRedis()));
/** A registry of its own. */
const place = () => ({ redis: redis.url, prefix: `{t${++count}}:` });
const listeners = async (prefix: string) =>
  Number((await redis.client.pubsub('NUMSUB', `${prefix}events`))[1]);

test.each(['Express', 'Fastify'])('two instances on %s need nothing but an empty Redis', async (platform) => {
  const options = place();
  const [a, b] = [await startShop(options, { platform }), await startShop(options, { platform })];
  const first = await bodyOf(request(`${a.url}/login`, { json: ANN }), 201);
  const second = await bodyOf(request(`${b.url}/refresh`, { json: first }), 201);
  expect(claimsOf(first.token).iss).not.toBe(claimsOf(second.token).iss);
  expect(await bodyOf(request(`${a.url}/me`, { token: second.token }), 200)).toMatchObject({ sub: 'shop:1' });

  await bodyOf(request(`${b.url}/logout`, { token: first.token, json: {} }), 201);
  expect(outcome(await request(`${b.url}/me`, { token: second.token }))).toBe('401 revoked_token');
  await eventually(
    async () => outcome(await request(`${a.url}/me`, { token: first.token })) === '401 revoked_token',
  );
  expect(await listeners(options.prefix)).toBe(2);

  const logged: unknown[] = [];
  a.app.useLogger({ log() {}, warn() {}, error: (message: unknown) => logged.push(message) });
  const bad = await request(`${a.url}/login`, { json: { ...ANN, role: 'king' } });
  a.app.useLogger(false);
  expect([bad.status, bad.body, logged]).toEqual([
    500,
    { statusCode: 500, message: 'Internal server error' },
    ['role must be one of customer, staff.'],
  ]);
  expect(outcome(await request(`${a.url}/refresh`, { json: second }))).toBe('401 invalid_token');
});

test('start-up still waits for Redis after the app has blocked the process for longer than that wait', async () => {
  const options = place();
  await startShop(options);
  const block = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2500);
  // Redis holds its answers until the block has begun.
  const useFactory = async () => {
    await redis.client.call('CLIENT', 'PAUSE', 1000);
    setTimeout(block, 200);
  };
  const { sessions, verifier } = await startShop(options, { providers: [{ provide: 'slow', useFactory }] });
  expect(verifier.health().ready).toBe(true);
  expect(await codeOf(sessions.start(ANN))).toBe('ok');
});

test('keeps a mirror of its own when the guard watches another registry', async () => {
  const [own, other] = [place(), place()];
  await startShop(other);
  await startShop(own, {
    imports: [KeymeshIssuerModule.forRoot({ ...SHOP, ...own }), KeymeshModule.forRoot(other)],
  });
  expect([await listeners(own.prefix), await listeners(other.prefix)]).toEqual([1, 2]);
});

test('a provider that injects Sessions can set onRefresh, serve the guard, and seed at start-up', async () => {
  const options = place();
  @Injectable()
  class Users {
    seeded = '';
    constructor(private readonly sessions: Sessions) {
      sessions.onRefresh(() => ({ role: 'staff' }));
    }
    async onModuleInit() {
      this.seeded = (await this.sessions.start(ANN)).refresh_token;
    }
  }
  @Module({ providers: [Users], exports: [Users] })
  class UsersModule {}
  class Settings {
    createKeymeshIssuerOptions = () => ({ ...SHOP, ...options });
  }

  const { app, sessions, verifier } = await startShop(options, {
    imports: [
      KeymeshModule.forRootAsync({ imports: [UsersModule], inject: [Users], useFactory: () => options }),
      KeymeshIssuerModule.forRootAsync({ useClass: Settings }),
    ],
  });
  const { token } = await sessions.refresh(app.get(Users).seeded);
  expect((await verifier.verify(token)).role).toBe('staff');
});

test('an instance without the hook refuses a session that needs it, and spends nothing', async () => {
  const options = { ...place(), refreshGrace: 0 };
  const hooked = (await startShop({ ...options, onRefresh: () => ({}) })).sessions;
  const plain = (await startShop(options)).sessions;
  const first = await hooked.start(ANN);
  expect(await codeOf(plain.refresh(first.refresh_token))).toBe('forbidden');
  const second = await hooked.refresh(first.refresh_token);
  expect(await codeOf(plain.refresh(first.refresh_token))).toBe('forbidden');
  expect(await codeOf(hooked.refresh(second.refresh_token))).toBe('ok');
});

test('a role that has left the list is not issued again', async () => {
  const options = place();
  const { refresh_token } = await (await startShop(options)).sessions.start({ subject: 1, role: 'staff' });
  const { sessions } = await startShop({ ...options, roles: ['customer'] });
  expect(await codeOf(sessions.refresh(refresh_token))).toBe('forbidden');
  await sessions.update(1, { role: 'customer' });
  expect(claimsOf((await sessions.refresh(refresh_token)).token).role).toBe('customer');
});

test('start and refresh take one command each, and two with onRefresh', async () => {
  const options = place();
  const plain = (await startShop(options)).sessions;
  const hooked = (await startShop({ ...options, onRefresh: () => ({}) })).sessions;
  await hooked.refresh((await plain.start(ANN)).refresh_token);

  const monitor = await redis.client.monitor();
  onCleanup(() => monitor.disconnect());
  const seen: string[] = [];
  monitor.on('monitor', (_time: string, args: string[], source: string) => {
    if (source !== 'lua' && (args[0] === 'echo' || args.some((arg) => arg.includes('logins:'))))
      seen.push(args[0]!);
  });
  const started = await plain.start(ANN);
  await redis.client.echo('-');
  const next = await plain.refresh(started.refresh_token);
  await redis.client.echo('-');
  await hooked.refresh(next.refresh_token);
  await redis.client.echo('-');
  await eventually(() => expect(seen.join(' ')).toBe('evalsha echo evalsha echo evalsha evalsha echo'));
});

test.each(['noeviction', 'volatile-lru'])(
  'a start at the limit reads few sessions, with %s',
  async (policy) => {
    const own = await startRedis();
    await own.client.config('SET', 'maxmemory', '1gb', 'maxmemory-policy', policy);
    const { sessions, verifier } = await startShop({ redis: own.url });
    const started = [];
    for (let count = 0; count < 100; count++) started.push(await sessions.start(ANN));

    const monitor = await own.client.monitor();
    onCleanup(() => monitor.disconnect());
    const seen: string[][] = [];
    monitor.on('monitor', (_time: string, args: string[]) => seen.push(args));
    for (let count = 0; count < 100; count++) started.push(await sessions.start(ANN));
    await own.client.echo('done');
    await eventually(() => seen.some(([command]) => command === 'echo'));
    expect(seen.filter(([command, key]) => command === 'HGETALL' && key!.includes('logins:'))).toHaveLength(
      2,
    );
    expect(seen.filter(([command]) => command === 'ZSCORE').length).toBeLessThan(100 * 10);

    await sessions.endAll(1);
    for (const { token } of started) expect(await codeOf(verifier.verify(token))).toBe('revoked_token');
  },
);

testWithin(1500, 'at the limit, a session that has ended goes before an older one that has not', async () => {
  const options = place();
  const { sessions } = await startShop(options);
  const brief = (await startShop({ ...options, sessionIdle: 1 })).sessions;
  for (let count = 0; count < 101; count++) await sessions.start(ANN);
  const { session_id } = await brief.start(ANN);
  const before = (await sessions.list(1)).map(({ id }) => id);
  await sleep(1100);
  await sessions.start(ANN);
  const after = (await sessions.list(1)).map(({ id }) => id);
  expect(before.filter((id) => !after.includes(id))).toEqual([session_id]);
});

test('sessions have no expiry in Redis, and are swept once they are over', async () => {
  const options = place();
  const { sessions } = await startShop(options);
  const [over, live] = [await sessions.start(ANN), await sessions.start(ANN)];
  const [key] = await redis.client.keys(`${options.prefix}logins:*`);
  expect(await redis.client.pttl(key!)).toBe(-1);

  const index = `${options.prefix}session-expiries`;
  const age = async (id: string) => {
    const record = JSON.parse((await redis.client.hget(key!, id))!);
    await redis.client.hset(key!, id, JSON.stringify({ ...record, ends: 1, exp: 1 }));
    await redis.client.zadd(index, 1, key!.slice(-22));
  };
  await age(over.session_id);
  await eventually(async () => expect(await redis.client.hkeys(key!)).toEqual([live.session_id]));
  await age(live.session_id);
  await eventually(async () => (await redis.client.exists(key!, index)) === 0);
});

test.each(['cut', 'silence'] as const)(
  'a call is unavailable when the link is %s, and is not replayed',
  async (fault) => {
    const proxy = await startProxy(redis);
    const { app, sessions, url } = await startShop({ ...place(), redis: proxy.url });
    const kept = await sessions.start(ANN);
    proxy[fault]();
    expect(await Promise.all([sessions.endAll(1), sessions.start(ANN)].map(codeOf))).toEqual([
      'unavailable',
      'unavailable',
    ]);
    expect(outcome(await request(`${url}/login`, { json: ANN }))).toBe('503 unavailable');
    expect(app.get(IssuerStatus).health()).toEqual({
      ready: false,
      reason: expect.stringContaining('Redis'),
    });
    proxy.resume();
    await eventually(() => app.get(IssuerStatus).health().ready);
    expect((await sessions.list(1)).map(({ id }) => id)).toEqual([kept.session_id]);
  },
);

test('starts while Redis is down, and serves once it is up', async () => {
  const proxy = await startProxy(redis);
  proxy.cut();
  const { sessions, close } = await startShop({ ...place(), redis: proxy.url });
  expect(await codeOf(sessions.start(ANN))).toBe('unavailable');
  proxy.resume();
  await eventually(() => sessions.start(ANN));
  await close();
  expect(await codeOf(sessions.start(ANN))).toBe('unavailable');
});

test.each([
  [{ realm: 'Shop' }, /realm must be/],
  [{ realm: 'service' }, /realm must be/],
  [{ realm: 'keymesh' }, /realm must be/],
  [{ realm: undefined }, /realm must be/],
  [{ roles: [] }, /roles must list/],
  [{ roles: 'customer' }, /roles must list/],
  [{ roles: ['customer', 'global_admin'] }, /roles cannot include global_admin/],
  [{ roles: ['service'] }, /roles cannot include service/],
  [{ redis: undefined }, /redis is required/],
  [{ redis: 'http://user:hunter2@x' }, /redis is not usable(?!.*hunter2)/],
  [{ tokenTtl: '31d' }, /tokenTtl must be/],
  [{ tokenTtl: 'soon' }, /tokenTtl must be/],
  [{ tokenTTL: '1h' }, /tokenTTL is not an option/],
  [{ auditLimit: 1 }, /auditLimit must be/],
  [{ roles: ['a*b'] }, /roles must list names/],
  [{ rotateRefreshTokens: 'false' }, /rotateRefreshTokens must be/],
  [{ onRefreshReuse: 'ignore' }, /onRefreshReuse must be/],
  [{ maxSessions: 0 }, /maxSessions must be/],
  [{ onRefresh: true }, /onRefresh must be a function/],
])('does not start with %j', async (bad, message) => {
  const imports = [KeymeshIssuerModule.forRoot({ ...SHOP, redis: redis.url, ...(bad as object) })];
  const booting = NestFactory.createApplicationContext(
    { module: ShopModule, imports },
    { logger: false, abortOnError: false },
  );
  await expect(booting).rejects.toMatchObject({
    name: 'KeymeshError',
    message: expect.stringMatching(message),
  });
});

test('does not start on data of a newer version', async () => {
  const options = place();
  await redis.client.set(`${options.prefix}data-version`, 2);
  await expect(startShop(options)).rejects.toThrow(/Upgrade Keymesh/);
});

test("puts the app's request id in audit entries, if it is a plain one", async () => {
  const onAudit = jest.fn();
  const outsideRequest = () => {
    throw new Error('There is no request.');
  };
  const requestId = jest
    .fn()
    .mockReturnValueOnce(7)
    .mockReturnValueOnce('a\nb')
    .mockImplementation(outsideRequest);
  const { sessions } = await startShop({ ...place(), onAudit, requestId });
  for (const subject of [1, 2, 3]) await sessions.start({ subject, role: 'customer' });
  expect(onAudit.mock.calls.map(([entry]) => entry.request_id)).toEqual(['7', undefined, undefined]);
});

test('gives audit entries to onAudit, whose failure changes nothing, and shows no password', async () => {
  await redis.client.acl('SETUSER', 'shop', 'on', '>hunter2', '~*', '&*', '+@all');
  const onAudit = jest.fn(() => Promise.reject(new Error('the log is full')));
  const { sessions } = await startShop({
    ...place(),
    redis: redis.url.replace('//', '//shop:hunter2@'),
    instance: 'a',
    onAudit,
  });
  await sessions.start({ ...ANN, address: '192.0.2.1' });
  expect(onAudit.mock.calls).toEqual([
    [
      expect.objectContaining({
        event: 'login.succeeded',
        target: 'shop:1',
        address: '192.0.2.1',
        instance: 'a',
      }),
    ],
  ]);
  expect(inspect(sessions, { depth: 9 })).not.toContain('hunter2');
});

test.each(['up', 'down'])('a script that boots the module exits by itself, with Redis %s', async (state) => {
  const options = {
    ...SHOP,
    ...place(),
    ...(state === 'down' && { redis: `redis://127.0.0.1:${await freePort()}` }),
  };
  const script = `
    import 'reflect-metadata';
    import { NestFactory } from '@nestjs/core';
    import { KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
    const imports = [KeymeshIssuerModule.forRoot(${JSON.stringify(options)})];
    const app = await NestFactory.createApplicationContext({ module: class Seeder {}, imports }, { logger: false });
    console.log(await app.get(Sessions).endAll(1).then(() => 'done', (error) => error.code));
    await app.close();`;
  const { code, output } = await runProcess(process.execPath, ['--input-type=module', '-e', script], {
    cwd: ROOT,
  });
  expect([code, output.trim()]).toEqual([0, state === 'up' ? 'done' : 'unavailable']);
});

test("an app that is given the services' Redis user is told so, and a good one closes with no warning", async () => {
  const { prefix } = place();
  await redis.client.call('ACL', 'SETUSER', 'reader', 'on', '>reads', ...serviceRules(prefix).split(' '));
  const warningsAt = async (url: string) => {
    const script = `
      import { KeymeshIssuerModule, Sessions } from '@keymesh/issuer';
      import { NestFactory } from '@nestjs/core';
      const module = KeymeshIssuerModule.forRoot(${JSON.stringify({ ...SHOP, redis: url, prefix })});
      const app = await NestFactory.createApplicationContext(module, { logger: ['warn'] });
      await app.get(Sessions).version().catch(() => {});
      const cutShort = app.get(Sessions).list(1).catch(() => {});
      await Promise.all([app.close(), cutShort]);`;
    return (await runProcess(process.execPath, ['--input-type=module', '-e', script], { cwd: ROOT })).output;
  };
  expect(await warningsAt(redis.url)).toBe('');
  const readOnly = Object.assign(new URL(redis.url), { username: 'reader', password: 'reads' });
  expect(await warningsAt(readOnly.href)).toMatch(/NOPERM.*an issuer needs one that may write/);
});

test("an app's tests run with no Redis, logout and outage included", async () => {
  const issuer = new TestIssuer();
  const imports = [shopModule({ redis: undefined as never, tokenTtl: '1h' })];
  const app = (
    await TestSessions.attach(Test.createTestingModule({ imports }), issuer).compile()
  ).createNestApplication();
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();

  const { token, expires_in } = await bodyOf(request(`${url}/login`, { json: ANN }), 201);
  expect(expires_in).toBe(3600);
  for (const held of [token, issuer.token('staff', { sub: 'shop:2' })]) {
    await bodyOf(request(`${url}/logout`, { token: held, json: {} }), 201);
    expect(outcome(await request(`${url}/me`, { token: held }))).toBe('401 revoked_token');
  }
  issuer.setAvailable(false);
  expect(outcome(await request(`${url}/login`, { json: ANN }))).toBe('503 unavailable');
  expect(app.get(IssuerStatus).health().ready).toBe(false);
});

test("a service lets an app's old tokens in through fallback before any issuer has run", async () => {
  const fallback = (_request: unknown, token?: string) =>
    token === 'old.shared.secret' ? { sub: 'shop:1', role: 'customer' } : undefined;
  const options = place();
  const { url } = await startShop(options, {
    imports: [KeymeshModule.forRoot({ ...options, realm: 'shop', fallback })],
    providers: [{ provide: Sessions, useValue: {} }],
  });
  expect(await bodyOf(request(`${url}/me`, { token: 'old.shared.secret' }), 200)).toMatchObject({
    sub: 'shop:1',
  });
});
