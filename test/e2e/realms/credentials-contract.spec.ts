import { randomBytes, randomUUID } from 'node:crypto';
import { KeymeshModule } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { ApiKeys, KeymeshError, KeymeshIssuerModule, OneTimeTokens, Sessions } from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import { API_KEY_BYTES, formatApiKey } from '@keymesh/token';
import { Logger } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  claimsOf,
  type Cluster,
  eventually,
  freePort,
  onCleanup,
  request,
  startCluster,
  TestRoot,
  testWithin,
} from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { implementations, type Rig } from './implementations.js';
import { codeOf, SHOP, ShopController } from './shop-app.js';

const LIMIT = 50;
const BAD_LIFETIMES = [0, -1, 1.5, NaN, '', 'soon', '500ms', '11y', null, true];

const root = new TestRoot();
let cluster: Cluster;
beforeAll(async () => {
  // Each mistake of an app's is logged.
  Logger.overrideLogger(false);
  cluster = await startCluster({ env: QUICK, root });
});
const IMPLEMENTATIONS = implementations(() => cluster, root);

const cases = (field: string, values: unknown[]) =>
  values.map((value): [string, object] => [field, { [field]: value }]);
const damaged = (text: string) => [
  text.slice(0, -1),
  `${text}0`,
  text.slice(0, -20) + (text.at(-20) === 'a' ? 'b' : 'a') + text.slice(-19),
];

async function expectMistake(call: Promise<unknown>, field: string) {
  const error = await call.catch((refusal: unknown) => refusal);
  expect(error).toBeInstanceOf(KeymeshError);
  expect(error).toMatchObject({ code: 'invalid_request', message: expect.stringContaining(field) });
}

describe.each(Object.keys(IMPLEMENTATIONS))('%s', (name) => {
  let [rig, blog] = [] as unknown as [Rig, Rig];
  let subject: string;
  beforeAll(async () => {
    rig = await IMPLEMENTATIONS[name]!({});
    blog = await IMPLEMENTATIONS[name]!({ realm: 'blog', roles: undefined });
  });
  beforeEach(() => void (subject = randomUUID()));

  const issue = (more: object = {}) => rig.oneTimeTokens.issue({ subject, purpose: 'reset', ...more });
  const peek = (token: string, purpose = 'reset') => codeOf(rig.oneTimeTokens.peek(purpose, token));
  const create = (more: object = {}) => rig.apiKeys.create({ subject, role: 'staff', name: 'CI', ...more });
  const exchange = (key: string) => codeOf(rig.apiKeys.exchange(key));
  const tokenOf = async (key: string) => (await rig.apiKeys.exchange(key)).token;
  const verdict = (token: string) => codeOf(rig.verifier.verifyForAnyAudience(token));
  const revoked = (token: string) =>
    eventually(async () => expect(await verdict(token)).toBe('revoked_token'));

  describe('one-time tokens', () => {
    test('are peeked at any number of times, and consumed once', async () => {
      const data = { email: 'ann@example.com', none: [], empty: {}, big: 2 ** 53 - 1, text: '\ud800"/é' };
      const token = await issue({ subject: 42, ttl: '30 minutes', data });
      expect(encodeURIComponent(token)).toBe(token);
      for (const read of ['peek', 'peek', 'consume'] as const)
        expect(await rig.oneTimeTokens[read]('reset', ` ${token}\r\n`)).toEqual({ subject: '42', data });
      expect([await peek(token), await codeOf(rig.oneTimeTokens.consume('reset', token))]).toEqual([
        'invalid_token',
        'invalid_token',
      ]);
    });

    test('go to one of many who consume at once', async () => {
      const token = await issue();
      const racing = Array.from({ length: 8 }, () => codeOf(rig.oneTimeTokens.consume('reset', token)));
      expect((await Promise.all(racing)).sort()).toEqual([...Array(7).fill('invalid_token'), 'ok']);
    });

    test.each([
      ['a/b?c#d%2e', 'a/b?c#d%2e'],
      [9007199254740993n, '9007199254740993'],
      [{ toHexString: () => 'abc123' }, 'abc123'],
    ])('give back subject %#', async (id, text) => {
      const token = await issue({ subject: id });
      expect(Object.entries(await rig.oneTimeTokens.peek('reset', token))).toEqual([['subject', text]]);
      await rig.oneTimeTokens.cancel(id);
      expect(await peek(token)).toBe('invalid_token');
    });

    test('work for no other purpose or realm, and are not spent by trying', async () => {
      const token = await issue();
      expect(await codeOf(rig.oneTimeTokens.consume('invite', token))).toBe('invalid_token');
      expect(await codeOf(blog.oneTimeTokens.consume('reset', token))).toBe('invalid_token');
      await blog.oneTimeTokens.cancel(subject);
      expect(await peek(token)).toBe('ok');
    });

    test('are no access token, refresh token or key, and none of those is one', async () => {
      const token = await issue();
      const pair = await rig.sessions.start({ subject, role: 'staff' });
      expect([
        await verdict(token),
        await codeOf(rig.sessions.refresh(token)),
        await exchange(token),
      ]).toEqual(Array(3).fill('invalid_token'));
      const others = [pair.token, pair.refresh_token, (await create()).key, { $ne: '' } as never];
      for (const other of [...others, ...damaged(token)]) expect(await peek(other)).toBe('invalid_token');
      for (const none of ['', undefined as never]) expect(await peek(none)).toBe('missing_token');
    });

    test("are cancelled by purpose, or all of a subject's", async () => {
      const [a, b, invite] = [await issue(), await issue(), await issue({ purpose: 'team:invite' })];
      const others = await issue({ subject: randomUUID() });
      await rig.oneTimeTokens.cancel(subject, 'reset');
      expect([await peek(a), await peek(b), await peek(invite, 'team:invite')]).toEqual([
        'invalid_token',
        'invalid_token',
        'ok',
      ]);
      await rig.oneTimeTokens.cancel(subject);
      expect([await peek(invite, 'team:invite'), await peek(others)]).toEqual(['invalid_token', 'ok']);
    });

    test('outlive an update, and no endAll', async () => {
      const { session_id } = await rig.sessions.start({ subject, role: 'staff' });
      for (const options of [{}, { keepApiKeys: true }, { except: session_id }]) {
        const token = await issue();
        await rig.sessions.update(subject, { role: 'customer' });
        expect(await peek(token)).toBe('ok');
        await rig.sessions.endAll(subject, options);
        expect(await peek(token)).toBe('invalid_token');
      }
    });

    test('are capped for a subject, and a flood of one purpose pushes out only its own', async () => {
      const invite = await issue({ purpose: 'invite' });
      const resets = [];
      for (let count = 0; count < LIMIT + 2; count++) resets.push(await issue());
      const codes = await Promise.all(resets.map((token) => peek(token)));
      expect(codes.filter((code) => code === 'ok')).toHaveLength(LIMIT - 1);
      expect([codes.at(-1), await peek(invite, 'invite')]).toEqual(['ok', 'ok']);
    });

    test.each([
      ...cases('purpose', ['', ' ', 'a b', 'a/b', '*', 'x'.repeat(65), 7, null, undefined]),
      ...cases('ttl', [...BAD_LIFETIMES, '366d']),
      ...cases('data', ['text', [], null, { at: new Date() }, { id: 5n }, { long: 'é'.repeat(1020) }]),
      ...cases('subject', ['', '..', 1.5, null, undefined]),
      ...cases('expiresIn', ['1h']),
    ])('refuse a bad %s (%#), by its name', (field, bad) => expectMistake(issue(bad), field));

    test('refuse a bad purpose in every call, and stay as they were', async () => {
      const token = await issue();
      await expectMistake(rig.oneTimeTokens.peek('', token), 'purpose');
      await expectMistake(rig.oneTimeTokens.consume(token, 'reset'), 'purpose');
      await expectMistake(rig.oneTimeTokens.cancel(subject, ''), 'purpose');
      expect(await peek(token)).toBe('ok');
    });
  });

  describe('API keys', () => {
    test('are shown once, listed newest first, and exchanged for an ordinary short token', async () => {
      const { key, ...item } = await create({ name: ' Zoë’s CI ', ttl: '90 days', claims: { tags: [] } });
      expect(item).toEqual({
        id: expect.any(String),
        name: 'Zoë’s CI',
        operations: null,
        created_at: expect.any(Number),
        expires_at: item.created_at + 90 * 86_400,
        last_used_at: null,
      });
      expect(key).toMatch(/^kmk_shop_[\w-]{68}[0-9a-f]{8}$/);
      expect(await rig.apiKeys.list(subject)).toEqual([item]);

      const answer = await rig.apiKeys.exchange(` ${key}\n`);
      expect(answer).toEqual({ token: expect.any(String), expires_in: 600 });
      const { iat, exp, iss, jti, sid, ...claims } = await rig.verifier.verify(answer.token);
      expect(claims).toEqual({ sub: `shop:${subject}`, role: 'staff', client_id: item.id, tags: [] });

      const { id } = await create();
      expect(await rig.apiKeys.list(subject)).toMatchObject([
        { id, expires_at: null, last_used_at: null },
        { id: item.id, last_used_at: expect.any(Number) },
      ]);
    });

    test('are revoked with their tokens, one at a time, and only for their own subject and realm', async () => {
      const [a, b] = [await create(), await create()];
      const [first, second, others] = [await tokenOf(a.key), await tokenOf(a.key), await tokenOf(b.key)];
      expect(await codeOf(rig.apiKeys.revoke('another', a.id))).toBe('not_found');
      expect(await codeOf(blog.apiKeys.revoke(subject, a.id))).toBe('not_found');
      expect(await blog.apiKeys.list(subject)).toEqual([]);
      await rig.apiKeys.revoke(subject, a.id);
      await Promise.all([revoked(first), revoked(second)]);
      expect([await exchange(a.key), await verdict(others)]).toEqual(['invalid_token', 'ok']);
      for (const id of [a.id, b.key, '', '../sessions'])
        expect(await codeOf(rig.apiKeys.revoke(subject, id))).toBe('not_found');
      expect(await rig.apiKeys.list(subject)).toMatchObject([{ id: b.id }]);
    });

    test("refuse junk, a made-up key and another realm's, and are no token themselves", async () => {
      const { key } = await create();
      const foreign = (await blog.apiKeys.create({ subject, name: 'CI' })).key;
      expect(claimsOf((await blog.apiKeys.exchange(foreign)).token).role).toBe('user');
      const madeUp = formatApiKey('shop', randomBytes(API_KEY_BYTES));
      const renamed = formatApiKey('shop', Buffer.from(foreign.slice(-76, -8), 'base64url'));
      for (const bad of [...damaged(key), madeUp, foreign, renamed, await tokenOf(key), [key] as never])
        expect(await exchange(bad)).toBe('invalid_token');
      expect(await exchange(undefined as never)).toBe('missing_token');
      expect([await verdict(key), await codeOf(rig.sessions.refresh(key))]).toEqual([
        'invalid_token',
        'invalid_token',
      ]);
    });

    test('can be bound to a service, and narrowed to some operations', async () => {
      const bound = await create({ audience: 'inventory' });
      expect(claimsOf(await tokenOf(bound.key)).aud).toBe('inventory');
      const operations = ['stock:read', 'orders:read'];
      const narrow = await create({ audience: 'inventory', operations });
      const token = await tokenOf(narrow.key);
      expect(claimsOf(token)).toMatchObject({ scope: 'stock:read orders:read', aud: 'scoped:inventory' });
      expect(await verdict(token)).toBe('forbidden');
      expect((await rig.apiKeys.list(subject))[0]).toMatchObject({ operations, audience: 'inventory' });
    });

    test('take new claims from an update, and never widen', async () => {
      const { key } = await create({ role: 'customer', claims: { tenant: 'a' }, operations: ['stock:read'] });
      await rig.sessions.update(subject, { role: 'customer', claims: { tenant: 'b' } });
      expect(claimsOf(await tokenOf(key))).toMatchObject({
        role: 'customer',
        tenant: 'b',
        scope: 'stock:read',
      });
      await rig.sessions.update(subject, { role: 'staff' });
      expect([await exchange(key), await rig.apiKeys.list(subject)]).toEqual(['invalid_token', []]);
    });

    test('lose their tokens to an update, unless it is for others or changes nothing', async () => {
      const [north, south] = [
        await create({ claims: { t: 'north' } }),
        await create({ claims: { t: 'south' } }),
      ];
      const [northToken, southToken] = [await tokenOf(north.key), await tokenOf(south.key)];
      await rig.sessions.update(subject, { role: 'staff' }, { ifChanged: true });
      await rig.sessions.update(subject, { claims: { t: 'west' } }, { where: { t: 'north' } });
      await revoked(northToken);
      expect(await verdict(southToken)).toBe('ok');
      expect(await rig.verifier.verify(await tokenOf(north.key))).toMatchObject({ t: 'west' });

      await rig.sessions.update(subject, { role: 'customer' }, { where: { t: 'south' } });
      await revoked(southToken);
      expect([await exchange(north.key), await exchange(south.key)]).toEqual(['ok', 'invalid_token']);
    });

    test('end at an endAll, unless it keeps them', async () => {
      const [{ key }, session] = [await create(), await rig.sessions.start({ subject, role: 'staff' })];
      await rig.sessions.endAll(subject, { keepApiKeys: true });
      await revoked(session.token);
      const token = await tokenOf(key);
      expect(await verdict(token)).toBe('ok');
      await rig.sessions.endAll(subject);
      await revoked(token);
      expect([await exchange(key), await rig.apiKeys.list(subject)]).toEqual(['invalid_token', []]);
    });

    test('lose to an endAll that came after their version', async () => {
      const version = await rig.sessions.version();
      await rig.sessions.endAll(subject);
      expect(await codeOf(create({ version }))).toBe('invalid_credentials');
      expect(await codeOf(create({ version: await rig.sessions.version() }))).toBe('ok');
    });

    test('are no sessions, and their tokens manage none', async () => {
      const [{ key, id }, { session_id }] = [
        await create(),
        await rig.sessions.start({ subject, role: 'staff' }),
      ];
      const principal = await rig.verifier.verify(await tokenOf(key));
      expect(await codeOf(rig.sessions.end(principal))).toBe('forbidden');
      expect(await codeOf(rig.sessions.endAll(subject, { except: principal }))).toBe('forbidden');
      expect(await codeOf(rig.sessions.end(subject, id))).toBe('not_found');
      expect(await codeOf(rig.apiKeys.revoke(subject, session_id))).toBe('not_found');
      expect(await rig.sessions.list(subject)).toMatchObject([{ id: session_id }]);
      expect(await exchange(key)).toBe('ok');
    });

    test('are capped for a subject, and none is pushed out', async () => {
      const { id } = await create();
      const codes = await Promise.all(Array.from({ length: LIMIT + 1 }, () => codeOf(create())));
      expect(codes.filter((code) => code !== 'ok')).toEqual(['conflict', 'conflict']);
      await rig.apiKeys.revoke(subject, id);
      expect(await codeOf(create())).toBe('ok');
    });

    test.each([
      ...cases('name', ['', ' ', 'two\nlines', '\u202egnp', '\ud800', 'x'.repeat(101), 7, undefined]),
      ...cases('ttl', BAD_LIFETIMES),
      ...cases('operations', [[], 'stock:read', ['stock:*'], ['a b'], [''], [7], null]),
      ...cases('role', ['admin', 'global_admin', 'service', undefined]),
      ...cases('audience', ['keymesh', '']),
      ...cases('claims', [{ client_id: 'x' }, { scope: 'x' }, { auth_time: 1 }, []]),
      ...cases('subject', ['', null]),
      ...cases('scopes', [['stock:read']]),
    ])('refuse a bad %s (%#), by its name, and write nothing', async (field, bad) => {
      await expectMistake(create(bad), field);
      expect(await rig.apiKeys.list(subject)).toEqual([]);
    });
  });

  test('both are outside the limit on sessions', async () => {
    const start = () => rig.sessions.start({ subject, role: 'staff', refresh: false });
    const [token, { key }] = [await issue(), await create()];
    await Promise.all(Array.from({ length: 101 }, start));
    await Promise.all([issue(), create()]);
    expect(await rig.sessions.list(subject)).toHaveLength(100);
    expect([await peek(token), await exchange(key)]).toEqual(['ok', 'ok']);
  });
});

test("both expire, a key's tokens with it, and an expired key leaves room", async () => {
  const checks = Object.values(IMPLEMENTATIONS).map(async (make) => {
    const [{ oneTimeTokens, apiKeys }, subject] = [await make({}), randomUUID()];
    const create = (ttl?: number) => apiKeys.create({ subject, role: 'staff', name: 'CI', ttl });
    await Promise.all(Array.from({ length: LIMIT - 2 }, () => create()));
    const brief = await create(300);
    expect(claimsOf((await apiKeys.exchange(brief.key)).token).exp).toBe(brief.expires_at);

    const [token, { key }] = [
      await oneTimeTokens.issue({ subject, purpose: 'reset', ttl: 1 }),
      await create(1),
    ];
    // Once it is swept, nothing tells an expired one from an unknown one.
    const isOver = async (call: Promise<unknown>) => /^(expired|invalid)_token$/.test(await codeOf(call));
    await eventually(
      async () => (await isOver(oneTimeTokens.peek('reset', token))) && isOver(apiKeys.exchange(key)),
    );
    expect(await isOver(oneTimeTokens.consume('reset', token))).toBe(true);
    expect(await apiKeys.list(subject)).toHaveLength(LIMIT - 1);
    await create();
  });
  await Promise.all(checks);
});

test("TestSessions.attach provides both, tied to its sessions, and the app's guard takes the keys", async () => {
  const redis = `redis://127.0.0.1:${await freePort()}`;
  const imports = [
    KeymeshIssuerModule.forRoot({ ...SHOP, redis }),
    KeymeshModule.forRoot({ redis, apiKeys: true }),
  ];
  const builder = Test.createTestingModule({ imports, controllers: [ShopController] });
  const app = (await TestSessions.attach(builder, new TestIssuer()).compile()).createNestApplication();
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const token = await app.get(OneTimeTokens).issue({ subject: 1, purpose: 'reset' });
  const { key, id } = await app.get(ApiKeys).create({ subject: 1, role: 'staff', name: 'CI' });
  const me = async () => request(`${await app.getUrl()}/me`, { headers: { 'x-api-key': key } });
  expect((await me()).body).toMatchObject({ sub: 'shop:1', client_id: id });

  await app.get(Sessions).endAll(1);
  expect((await me()).status).toBe(401);
  expect(await codeOf(app.get(OneTimeTokens).peek('reset', token))).toBe('invalid_token');
});

describe.each([
  ['embedded', ['evalsha']],
  // The server first reads the record of the client that calls.
  ['remote', ['get', 'evalsha']],
])('%s, in Redis', (name, commands) => {
  let rig: Rig;
  const seen: string[][] = [];
  beforeAll(async () => {
    rig = await IMPLEMENTATIONS[name]!({});
    const monitor = await cluster.redis.client.monitor();
    onCleanup(() => monitor.disconnect());
    monitor.on('monitor', (_time, args: string[], source: string) => source !== 'lua' && seen.push(args));
  });

  async function sentDuring(call: () => Promise<unknown>) {
    const placeOfMark = async () => {
      const mark = await cluster.redis.client.echo(randomUUID());
      await eventually(() => seen.some((args) => args[1] === mark));
      return seen.findIndex((args) => args[1] === mark);
    };
    const before = await placeOfMark();
    await call();
    const after = await placeOfMark();
    return seen.slice(before + 1, after);
  }

  test('issuing a one-time token is one script, and with trust consuming it is two', async () => {
    const issue = () => rig.oneTimeTokens.issue({ subject: randomUUID(), purpose: 'reset' });
    const namesIn = (sent: string[][]) => sent.map(([command]) => command!.toLowerCase());
    // A heartbeat, or the loading of a script, may fall into one try.
    await eventually(async () => expect(namesIn(await sentDuring(issue))).toEqual(commands));
    await eventually(async () => {
      const token = await issue();
      const sent = await sentDuring(() => rig.oneTimeTokens.consume('reset', token));
      expect(namesIn(sent)).toEqual([...commands, 'evalsha']);
    });
  });

  test('neither a token nor a key is ever sent there', async () => {
    const secrets: string[] = [];
    const sent = await sentDuring(async () => {
      const token = await rig.oneTimeTokens.issue({ subject: 1, purpose: 'reset' });
      const { key } = await rig.apiKeys.create({ subject: 1, role: 'staff', name: 'A name to find' });
      await Promise.all([rig.oneTimeTokens.consume('reset', token), rig.apiKeys.exchange(key)]);
      secrets.push(token.slice(-30, -10), key.slice(-30, -10));
    });
    expect(sent.join()).toContain('A name to find');
    for (const secret of secrets) expect(sent.join()).not.toContain(secret);
  });

  testWithin(1000, 'expired ones free their memory', async () => {
    const { client } = cluster.redis;
    const before = new Set(await client.keys('*logins:*'));
    await rig.oneTimeTokens.issue({ subject: randomUUID(), purpose: 'reset', ttl: 2 });
    await rig.apiKeys.create({ subject: randomUUID(), role: 'staff', name: 'CI', ttl: 2 });
    const added = (await client.keys('*logins:*')).filter((key) => !before.has(key));
    expect(added).toHaveLength(2);
    await eventually(async () => (await client.exists(added)) === 0);
  });
});
