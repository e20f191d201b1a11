import { setTimeout as sleep } from 'node:timers/promises';
import { RemoteLoginThrottle } from '@keymesh/client';
import { TestIssuer } from '@keymesh/guard/testing';
import { KeymeshIssuerModule, type KeymeshIssuerOptions, LoginThrottle, Sessions } from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { eventually, onCleanup, startCluster, startProxy, startRedis } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { remoteOptions } from './implementations.js';
import { codeOf, SHOP } from './shop-app.js';

const LIMITS = { accountAddress: 3, address: 8, account: 5 };
const REFUSED = 'too_many_requests';

let redis: Awaited<ReturnType<typeof startRedis>>;
beforeAll(async () => {
  redis = await startRedis();
});

const embedded = (more: Partial<KeymeshIssuerOptions> = {}) =>
  Test.createTestingModule({
    imports: [KeymeshIssuerModule.forRoot({ ...SHOP, redis: redis.url, loginThrottle: LIMITS, ...more })],
  });
const inMemory = (more?: Partial<KeymeshIssuerOptions>) =>
  TestSessions.attach(embedded(more), new TestIssuer());

async function throttleOf(builder: TestingModuleBuilder) {
  const module = await builder.compile();
  onCleanup(() => module.close());
  return (await module.init()).get(LoginThrottle);
}

async function remote() {
  const limits = {
    KEYMESH_THROTTLE_ACCOUNT_ADDRESS: String(LIMITS.accountAddress),
    KEYMESH_THROTTLE_ADDRESS: String(LIMITS.address),
    KEYMESH_THROTTLE_ACCOUNT: String(LIMITS.account),
  };
  return new RemoteLoginThrottle(await remoteOptions(await startCluster({ env: { ...QUICK, ...limits } })));
}

let count = 0;
const newAccount = () => `user${++count}@example.com`;
const newAddress = () => `10.0.${++count >> 8}.${count & 255}`;

const guess = (throttle: LoginThrottle, account: string, address: string | undefined, right = false) =>
  codeOf(throttle.attempt({ account, address }, () => right));

describe.each([
  ['embedded', () => throttleOf(embedded())],
  ['remote', remote],
  ['test', () => throttleOf(inMemory())],
])('the %s throttle', (_, make) => {
  let throttle: LoginThrottle;
  let [account, address] = ['', ''];
  beforeAll(async () => {
    throttle = await make();
  });
  beforeEach(() => {
    [account, address] = [newAccount(), newAddress()];
  });

  test("gives the check's result or error, counts all but a truthy one, and then runs no check", async () => {
    const who = { account, address };
    for (let i = 0; i < 5; i++)
      expect(await throttle.attempt(who, () => Promise.resolve({ id: 7 }))).toEqual({ id: 7 });
    expect([await throttle.attempt(who, () => null), await throttle.attempt(who, () => false)]).toEqual([
      null,
      false,
    ]);
    const wrong = new Error('wrong password');
    await expect(throttle.attempt(who, () => Promise.reject(wrong))).rejects.toBe(wrong);

    let ran = false;
    const refusal = await throttle.attempt(who, () => (ran = true)).catch((error: unknown): any => error);
    expect([ran, refusal.code]).toEqual([false, REFUSED]);
    expect(refusal.retryAfter).toBeGreaterThan(800);
    expect([
      await guess(throttle, account, newAddress()),
      await guess(throttle, newAccount(), address),
    ]).toEqual(['ok', 'ok']);
  });

  test('limits an address over all accounts, and an unlock does not clear that', async () => {
    for (let i = 0; i < LIMITS.address; i++) expect(await guess(throttle, newAccount(), address)).toBe('ok');
    await throttle.unlock(account);
    expect(await guess(throttle, account, address, true)).toBe(REFUSED);
  });

  test('limits an account from everywhere but where its owner has logged in, until an unlock', async () => {
    await guess(throttle, account, address, true);
    for (let i = 0; i < LIMITS.account; i++) expect(await guess(throttle, account, newAddress())).toBe('ok');
    expect(await guess(throttle, account, newAddress(), true)).toBe(REFUSED);
    expect(await guess(throttle, account, address, true)).toBe('ok');
    // It may be another user's name, where the app tells case apart.
    expect(await guess(throttle, account.toUpperCase(), address, true)).toBe(REFUSED);

    await throttle.unlock(account.toUpperCase());
    expect(await guess(throttle, account, newAddress(), true)).toBe('ok');
  });

  test('every spelling of a name shares its counters', async () => {
    for (const name of ['Zoë-Straße', ' zoe\u0308-strasse\n', 'ｚｏｅ\u200b-STRASSE'])
      await guess(throttle, name, address);
    expect(await guess(throttle, 'zoe-strasse', address)).toBe(REFUSED);
  });

  test.each([
    [['::ffff:10.9.0.1', '10.9.0.1:4711', '::ffff:a09:1'], '10.9.0.1', '::ffff:10.9.0.2'],
    [['2001:db8::1', '2001:DB8:0:0:1::2', '[2001:db8::3]:80'], '2001:db8::4', '2001:db8:0:1::1'],
    [['made', 'up', undefined], '', '10.9.0.3'],
  ])('%j and %j are one sender, and %j is another', async (spellings, same, other) => {
    for (const spelling of spellings) await guess(throttle, account, spelling);
    expect([await guess(throttle, account, same), await guess(throttle, account, other)]).toEqual([
      REFUSED,
      'ok',
    ]);
  });

  test('parallel wrong passwords do not pass the limit, and parallel right ones all do', async () => {
    const race = (name: string, right: boolean) =>
      Promise.all(
        Array.from({ length: 7 }, () =>
          codeOf(throttle.attempt({ account: name, address }, () => sleep(20, right))),
        ),
      );
    expect(await race(account, true)).toEqual(Array(7).fill('ok'));
    expect((await race(newAccount(), false)).sort()).toEqual([
      ...Array(3).fill('ok'),
      ...Array(4).fill(REFUSED),
    ]);
  });
});

describe.each([
  ['embedded', embedded],
  ['test', inMemory],
])('the %s throttle, in Nest', (_, build) => {
  let throttle: LoginThrottle;
  const [account, address] = [newAccount(), newAddress()];
  beforeAll(async () => {
    throttle = await throttleOf(build());
  });

  test('a refusal is a 429', async () => {
    const who = { account: newAccount(), address: newAddress() };
    for (let i = 0; i < LIMITS.accountAddress; i++) await throttle.attempt(who, () => false);
    expect(
      await throttle.attempt(who, () => true).catch((error: unknown) => (error as any).getStatus()),
    ).toBe(429);
  });

  test.each([undefined, null, { $ne: '' }, [['ann']]])('the account %j is a 400', async (given: any) => {
    const refusal = await throttle
      .attempt({ account: given, address }, () => true)
      .catch((error: unknown): any => error);
    expect([refusal.getStatus(), refusal.message]).toEqual([400, expect.stringContaining('account')]);
  });

  test('a counter ends with its window', async () => {
    const brief = await throttleOf(build({ loginThrottle: { accountAddress: 1, window: 1 } }));
    await eventually(async () => (await guess(brief, account, address)) === REFUSED);
    await eventually(async () => (await guess(brief, account, address, true)) === 'ok');
  });

  test.each([{ account: 0 }, { address: '10' }, { window: '2d' }, { limit: 5 }])(
    'the option %j stops start-up, by its name',
    async (loginThrottle: any) => {
      await expect(build({ loginThrottle }).compile()).rejects.toThrow(
        `loginThrottle.${Object.keys(loginThrottle)[0]}`,
      );
    },
  );
});

test("a realm's instances share counters, which are audited, expire and hold no name. Another realm has its own", async () => {
  const events: string[] = [];
  const onAudit = (entry: { event: string }) => events.push(JSON.stringify(entry));
  const [a, b, blog] = await Promise.all(
    [{ onAudit }, { onAudit }, { realm: 'blog' }].map((more) => throttleOf(embedded(more))),
  );
  const [account, address] = [newAccount(), newAddress()];
  const answers = [];
  for (const throttle of [a, b, a, b, a, blog]) answers.push(await guess(throttle!, account, address));
  expect(answers).toEqual(['ok', 'ok', 'ok', REFUSED, REFUSED, 'ok']);

  const logins = events.filter((entry) => entry.includes('"login.'));
  expect(logins.map((entry) => JSON.parse(entry).event)).toEqual([
    ...Array(3).fill('login.failed'),
    'login.throttled',
  ]);
  const keys = [
    ...(await redis.client.keys('*attempts:*')),
    ...(await redis.client.keys('*login-history:*')),
  ];
  expect([...logins, ...keys].join()).not.toContain('example.com');
  expect(await Promise.all(keys.map((key) => redis.client.pttl(key)))).not.toContain(-1);
});

test('without Redis no check runs, and one that is under way gives no result', async () => {
  const link = await startProxy(redis);
  const throttle = await throttleOf(embedded({ redis: link.url }));
  let checks = 0;
  const check = () => {
    link.cut();
    return ++checks;
  };
  for (let i = 0; i < 2; i++) {
    expect(await codeOf(throttle.attempt({ account: newAccount(), address: newAddress() }, check))).toBe(
      'unavailable',
    );
  }
  expect(checks).toBe(1);
});

test('an app that replaces Sessions starts, and its throttle refuses to run unshared', async () => {
  const throttle = await throttleOf(embedded().overrideProvider(Sessions).useValue({}));
  expect(await guess(throttle, 'ann', '10.0.0.1')).toMatch(/TestSessions\.attach/);
});
