import { setTimeout as sleep } from 'node:timers/promises';
import {
  type App,
  type Cluster,
  type Credentials,
  describeWithEachRelease,
  startCluster,
} from '../../support/index.js';
import { outcome, QUICK, refresh } from '../issuer/scene.js';
import { Browser } from './browser-cookies.js';

const [SHOP, BILLING] = ['https://shop.example.com', 'https://billing.example.com'];
/** Two acts within one reading of Redis's clock have no order. */
const ORDER_MS = 50;

let cluster: Cluster;
let issuer: App;
/** Has no grace period, so it takes only a session's newest token. */
let strict: App;
let ann: Credentials;
let bob: Credentials;
let browser: Browser;

beforeAll(async () => {
  const env = { ...QUICK, KEYMESH_CORS_ORIGINS: `${SHOP},${BILLING}`, KEYMESH_REFRESH_GRACE: '5m' };
  cluster = await startCluster({ env });
  issuer = cluster.issuer;
  strict = await cluster.addIssuer({ KEYMESH_REFRESH_GRACE: '0' });
  ann = await cluster.createUser({ username: 'ann' });
  bob = await cluster.createUser({ username: 'bob' });
});
beforeEach(() => {
  browser = new Browser();
});

describe('a late refresh', () => {
  test.each(['request', 'answer'])('whose %s was held up does not roll the cookie back', async (late) => {
    const app = browser.app(issuer);
    await app.logIn(ann);
    const send = app.heldRefresh();
    const early = late === 'answer' ? await send() : undefined;
    expect([await app.who(), await app.who()]).toEqual(['ann', 'ann']);
    expect(browser.receive(early ?? (await send())).status).toBe(200);

    expect(await app.who(strict)).toBe('ann');
    expect(browser.secrets).toHaveLength(2);
  });

  test('does not bring back the user of an earlier login', async () => {
    const app = browser.app(issuer);
    await app.logIn(ann);
    const late = await app.heldRefresh()();
    const token = await app.logIn(bob);
    browser.receive(late);
    expect(await app.who()).toBe('bob');

    await app.logOut(token);
    browser.receive(late);
    expect(await app.who()).toMatch(/^401/);
  });

  test('with a stolen copy of the cookies still ends the session', async () => {
    const app = browser.app(strict);
    await app.logIn(ann);
    const stolen = app.heldRefresh();
    expect(await app.who()).toBe('ann');
    expect(outcome(await stolen())).toBe('401 revoked_token');
    expect(await app.who()).toBe('401 invalid_token');
  });
});

test.each([
  [
    'origin and audience',
    { origin: SHOP, audience: 'shop', names: true },
    { origin: BILLING, audience: 'billing', names: true },
  ],
  [
    'origin, and name no audience',
    { origin: SHOP, audience: 'shop' },
    { origin: BILLING, audience: 'billing' },
  ],
  ['origin alone', { origin: SHOP }, { origin: BILLING }],
  ['audience alone', { audience: 'shop', names: true }, { audience: 'billing', names: true }],
  ['having an audience', {}, { audience: 'billing', names: true }],
])('two apps that differ in %s keep their own sessions', async (_, ...options: { audience?: string }[]) => {
  const [first, second] = options.map((app) => browser.app(strict, app));
  const [anns, bobs] = ['ann', 'bob'].map((name, i) =>
    [name, options[i]!.audience].filter(Boolean).join('@'),
  );
  await first!.logIn(ann);
  const token = await second!.logIn(bob);
  expect([await first!.who(), await second!.who(), await first!.who()]).toEqual([anns, bobs, anns]);

  expect(await second!.logOut(token)).toBe('204');
  expect([await first!.who(), await second!.who()]).toEqual([anns, '401 missing_token']);
});

test("an app with no session of its own shares the latest, but never another audience's", async () => {
  const [portal, shop] = [browser.app(issuer, { origin: BILLING }), browser.app(issuer, { origin: SHOP })];
  await portal.logIn(ann);
  expect([await shop.who(), await portal.who()]).toEqual(['ann', 'ann']);
  await portal.logIn(bob);
  expect(await shop.who()).toBe('bob');

  await browser.app(issuer, { origin: BILLING, audience: 'billing' }).logIn(ann);
  expect(await browser.app(issuer, { origin: SHOP, audience: 'shop', names: true }).who()).toBe(
    '401 missing_token',
  );
});

test("an app whose session was ended is not given another app's, until it logs out and that one logs in", async () => {
  const [shop, billing] = [browser.app(issuer, { origin: SHOP }), browser.app(issuer, { origin: BILLING })];
  await shop.logIn(ann);
  await sleep(ORDER_MS);
  await billing.logIn(bob);
  await cluster.asAdmin('/api/v1/users/ann/sessions', { method: 'DELETE' });
  expect(await shop.who()).toBe('401 invalid_token');

  await sleep(ORDER_MS);
  await shop.logOutByCookie();
  await shop.logOutByCookie();
  expect([await shop.who(), await billing.who()]).toEqual(['401 missing_token', 'bob']);

  await sleep(ORDER_MS);
  await browser.app(issuer, { origin: BILLING, audience: 'billing' }).logIn(bob);
  expect(await shop.who()).toBe('401 missing_token');
  await billing.logIn(bob);
  expect(await shop.who()).toBe('bob');
});

test('logins do not pile up, and a logout does not uncover an earlier one', async () => {
  const app = browser.app(issuer);
  for (let i = 0; i < 3; i++) await app.logIn(ann);
  expect(await app.logOut(await app.logIn(bob))).toBe('204');
  expect(await app.who()).toBe('401 missing_token');
  expect(browser.secrets).toEqual([]);
});

describe('the number of cookies', () => {
  test('does not grow with logins that never refresh', async () => {
    const [shop, billing] = [SHOP, BILLING].map((origin) => browser.app(issuer, { origin }));
    await billing!.logIn(bob);
    await shop!.logIn(ann);
    const { size } = browser.cookies;
    for (let i = 0; i < 5; i++) await shop!.logIn(ann);
    expect(browser.cookies.size).toBe(size);
    expect([await shop!.who(strict), await billing!.who(strict)]).toEqual(['ann', 'bob']);
  });

  test('is bounded for any number of apps, of which the latest 16 keep their sessions', async () => {
    const apps = Array.from({ length: 20 }, (_, i) =>
      browser.app(strict, { audience: `app${i}`, names: true }),
    );
    for (const app of apps) await app.logIn(ann);
    expect(browser.cookies.size).toBe(2 * 16 + 2);
    expect([await apps[3]!.who(), await apps[4]!.who()]).toEqual(['401 missing_token', 'ann@app4']);
  });

  test('shrinks again where they have piled up, in answers that fit a proxy', async () => {
    const app = browser.app(issuer);
    for (let i = 0; i < 25; i++) {
      await app.logIn(ann);
      browser.forgetLogins();
    }
    for (let i = 0; i < 3; i++) {
      const answer = browser.receive(await app.heldRefresh()());
      expect(answer.status).toBe(200);
      expect(answer.headers.getSetCookie().join().length).toBeLessThan(2048);
    }
    expect(browser.secrets).toHaveLength(2);
  });
});

test("a logout clears its own session's cookies, and no other's", async () => {
  const app = browser.app(issuer);
  const earlier = await app.logIn(ann);
  const token = await app.logIn(bob);
  const before = new Map(browser.cookies);
  await app.logOut((await cluster.login(bob)).token);
  expect(browser.cookies).toEqual(before);

  await app.logOut(earlier);
  expect(await app.who()).toBe('bob');
  await app.logOut(token);
  expect(browser.secrets).toEqual([]);
});

describe('a logout by cookie', () => {
  test("ends that app's session, or all", async () => {
    const [shop, billing] = [SHOP, BILLING].map((origin) => browser.app(issuer, { origin }));
    const elsewhere = await cluster.login(ann);
    await shop!.logIn(ann);
    await billing!.logIn(ann);
    const copy = shop!.heldRefresh();
    await sleep(ORDER_MS);

    expect(await shop!.logOutByCookie()).toBe('204');
    expect([outcome(await copy()), await shop!.who(), await billing!.who()]).toEqual([
      '401 invalid_token',
      '401 missing_token',
      'ann',
    ]);
    expect(await billing!.logOutByCookie({ all: true })).toBe('204');
    expect(browser.secrets).toEqual([]);
    expect((await refresh(issuer, elsewhere.refresh_token)).status).toBe(401);
  });

  test('cannot be forged', async () => {
    const admin = { audience: 'keymesh', names: true };
    await browser.app(issuer).logIn(ann);
    await browser.app(issuer, admin).logIn(ann);
    expect(await browser.app(issuer, { origin: 'https://evil.example' }).logOutByCookie()).toBe(
      '403 forbidden',
    );
    expect(await browser.app(issuer, { ...admin, origin: SHOP }).logOutByCookie()).toBe('403 forbidden');
    expect([await browser.app(issuer).who(), await browser.app(issuer, admin).who()]).toEqual([
      'ann',
      'ann@keymesh',
    ]);
  });
});

describeWithEachRelease('beside a release', (release) => {
  let released: App;
  beforeAll(async () => {
    released = await cluster.addIssuer({ KEYMESH_REFRESH_GRACE: '0' }, { released: release });
  }, 120_000);

  test.each([undefined, 'shop', 'keymesh'])(
    'a cookie for the audience %s works at both',
    async (audience) => {
      const app = browser.app(strict, { audience, names: true });
      for (const [user, first] of [
        [ann, released],
        [bob, strict],
        [ann, released],
      ] as const) {
        await sleep(ORDER_MS);
        await app.logIn(user, first);
        for (const at of [strict, released, released, strict, strict, released]) {
          expect(await app.who(at)).toBe([user.username, audience].filter(Boolean).join('@'));
        }
      }
    },
  );
});
