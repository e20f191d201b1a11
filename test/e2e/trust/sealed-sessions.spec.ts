import { createHmac, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { handleOf, RefreshToken } from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import type { Redis } from 'ioredis';
import { claimsOf, eventually, onCleanup, startRedis, TestRoot } from '../../support/index.js';
import { codeOf } from '../realms/shop-app.js';
import { recordOf, ROLES, startEngine, type TestEngine, withRotatingSecret } from './engines.js';

const prefix = 'sealed:';
const FAR = Date.UTC(2100, 0);

const root = new TestRoot();
let url: string;
let redis: Redis;
let app: TestEngine;
let server: TestEngine;
let subject: string;

const engine = (settings: object) => startEngine({ redis: url, prefix, ...settings });
const embedded = async (more: object = {}) =>
  engine({ realm: 'shop', trust: root.trust, identity: await root.realm('shop', ROLES), ...more });

beforeAll(async () => {
  ({ url, client: redis } = await startRedis());
  app = await embedded();
  server = await engine({ trust: root.trust, identity: await root.server() });
});
beforeEach(() => void (subject = randomUUID()));

const start = (at = app.shop(), more: object = {}) => at.start({ subject, role: 'customer', ...more });
const stored = (id?: string) => recordOf(redis, prefix, `shop:${subject}`, id);
type Stored = Awaited<ReturnType<typeof stored>>;

async function expectBroken(record: Stored, at: TestEngine, call: () => Promise<unknown>) {
  const before = await record.text();
  expect([await codeOf(call()), await codeOf(call())]).toEqual(['invalid_token', 'invalid_token']);
  expect(await record.text()).toBe(before);
  expect(at.alarms().filter(({ detail }) => detail.record === `${record.key} ${record.id}`)).toHaveLength(1);
}

describe('a session that was changed in Redis', () => {
  test.each<object>([
    { role: 'staff' },
    { role: 'global_admin' },
    { sub: 'shop:someone-else' },
    { claims: '{"tenant":"other"}' },
    { audience: 'keymesh' },
    { methods: ['mfa'] },
    { authTime: 4e9 },
    { created: FAR },
    { limits: { ttl: 9e6, idle: 9e6, max: 9e6 } },
    { rules: { grace: 10, keepsToken: true } },
    { rotating: 'a'.repeat(22) },
    { fixed: 'a'.repeat(22) },
    { addedLater: true },
    { seal: undefined },
    { tokenSeal: undefined },
    { generation: '"."' },
  ])('with %p is refused, audited once, listed as broken, and left as it is', async (changes) => {
    const { refresh_token } = await start();
    const record = await stored();
    const good = await record.text();
    await record.edit(changes);
    for (const at of [app, server]) await expectBroken(record, at, () => at.shop().refresh(refresh_token));
    expect(await app.shop().list(subject)).toMatchObject([{ id: record.id, seal_broken: true }]);
    await record.put(good);
    expect(await codeOf(app.shop().refresh(refresh_token))).toBe('ok');
  });

  test('is refused whatever JSON a field holds, and does not keep the others from being changed and ended', async () => {
    const { refresh_token } = await start(app.shop(), { claims: { a: 1 }, methods: ['pwd'] });
    const record = await stored();
    const good = await record.read();
    const texts = [...Object.keys(good), 'kind', 'recent'].flatMap((name) =>
      ['null', '"x y"', '1e999', '[[1]]'].map((value) =>
        JSON.stringify({ ...good, [name]: 'HERE' }).replace('"HERE"', value),
      ),
    );
    for (const text of [...texts, '', 'null', '7', '[]', '{', '['.repeat(20_000)]) {
      const other = await start();
      await record.put(text);
      expect([text, await codeOf(app.shop().refresh(refresh_token))]).toEqual([text, 'invalid_token']);
      expect(await app.shop().list(subject)).toHaveLength(2);
      await app.shop().update(subject, { role: 'staff' }, { ifChanged: true });
      expect(claimsOf((await app.shop().refresh(other.refresh_token)).token).role).toBe('staff');
      await app.shop().endAll(subject);
      expect(await redis.exists(record.key)).toBe(0);
    }
    await redis.set(record.key, 'no hash');
    expect(await codeOf(app.shop().refresh(refresh_token))).toBe('invalid_token');
    await app.shop().endAll(subject);
  });

  test('is not sealed anew by an update or a hook, and can still be logged out', async () => {
    const hooked = app.shop();
    const hook = jest.fn(() => ({ role: 'staff' }));
    hooked.onRefresh(hook);
    const { refresh_token, token } = await start(hooked);
    const record = await stored();
    await record.edit({ claims: '{"tenant":"other"}' });
    const forged = await record.text();
    await expectBroken(record, app, () => hooked.refresh(refresh_token));
    expect(hook).not.toHaveBeenCalled();
    await hooked.update(subject, { role: 'staff' });
    expect(await record.text()).toBe(forged);
    expect(await redis.zscore(`${prefix}revoked`, claimsOf(token).sid)).not.toBeNull();
    await hooked.end({ refreshToken: refresh_token });
    expect(await redis.exists(record.key)).toBe(0);
  });

  test("cannot put a token's iat in the future by a cut-off's note", async () => {
    const { refresh_token } = await start();
    await redis.hset(`${prefix}spares`, `cut-off:${(await stored()).place.handle}`, '4000000000');
    const { iat } = claimsOf((await app.shop().refresh(refresh_token)).token);
    expect(iat).toBeLessThan(Date.now() / 1000 + 2);
  });
});

test('nothing that a writer can see or edit revives what has expired', async () => {
  const keeping = app.shop({ rotateRefreshTokens: false });
  const idle = await start(app.shop(), { sessionIdle: 1 });
  const kept = await start(keeping, { sessionIdle: 1 });
  const old = await start(app.shop(), { sessionMax: 1 });
  const { key, id } = await app.shop().apiKeys.create({ subject, role: 'customer', name: 'CI', ttl: 1 });
  const link = await app.shop().oneTimeTokens.issue({ subject, purpose: 'reset', ttl: 1 });
  // Or a sweep could take the key before it is edited.
  await redis.del(`${prefix}credential-expiries`);
  await sleep(1050);
  for (const field of await redis.hkeys((await stored()).key)) {
    await (await stored(field)).edit({ used: Date.now(), ends: FAR });
  }
  await (await stored(old.session_id)).edit({ created: Date.now() });
  expect(await codeOf(app.shop().oneTimeTokens.consume('reset', link))).toBe('invalid_token');
  await expectBroken(await stored(id), app, () => app.shop().apiKeys.exchange(key));

  const monitor = await redis.monitor();
  onCleanup(() => monitor.disconnect());
  const seen: any[] = [];
  monitor.on('monitor', (_time, args: string[]) => {
    const json = args.find((arg) => arg.includes('"successor"'));
    if (json) seen.push(JSON.parse(json));
  });
  for (const { session_id, refresh_token } of [kept, old, idle]) {
    await expectBroken(await stored(session_id), app, () => app.shop().refresh(refresh_token));
  }
  await eventually(() => expect(seen.at(-1).id).toBe(idle.session_id));
  monitor.disconnect();
  expect(seen.filter(({ sealing }) => sealing.approval?.token)).toEqual([]);

  // The issuer has sealed a successor for the expired token. The writer stores that, as a refresh would have.
  const { salt, successor, tokenSeal } = seen.at(-1);
  const record = await stored(idle.session_id);
  const { rotating: from, tokenSeal: spent } = await record.read();
  await record.edit({
    rotating: successor,
    tokenSeal,
    recent: [{ from, salt, at: Date.now(), tokenSeal: spent }],
  });
  expect(await codeOf(app.shop().refresh(idle.refresh_token))).toBe('invalid_token');
  const guess = withRotatingSecret(idle.refresh_token, (secret) =>
    createHmac('sha256', secret).update(salt).digest(),
  );
  expect(RefreshToken.parse(guess)!.rotatingDigest).not.toBe(successor);
});

test.each<[string, object]>([
  ['key', { role: 'staff', grantedRole: 'staff' }],
  ['key', { operations: undefined }],
  ['key', { claims: '{"tenant":"other"}' }],
  ['once', { sub: 'shop:someone-else' }],
  ['once', { data: '{"role":"staff"}' }],
  ['once', { purpose: 'invite' }],
])('a %s with %p is refused and not spent', async (kind, changes) => {
  const { apiKeys, oneTimeTokens } = app.shop();
  const secret = await (kind === 'key'
    ? apiKeys.create({ subject, role: 'customer', name: 'CI', operations: ['read'] }).then(({ key }) => key)
    : oneTimeTokens.issue({ subject, purpose: 'reset' }));
  const use = (purpose: string) =>
    kind === 'key' ? apiKeys.exchange(secret) : oneTimeTokens.consume(purpose, secret);
  const record = await stored();
  const good = await record.text();
  await record.edit(changes);
  const { purpose } = await record.read();
  await expectBroken(record, app, () => use(purpose));
  await record.put(good);
  expect(await codeOf(use('reset'))).toBe('ok');
});

test('a record that is copied to another subject gives no token', async () => {
  const { refresh_token } = await start();
  const own = await stored();
  const victim = await app.shop().start({ subject: 'victim', role: 'staff' });
  const theirs = await (await recordOf(redis, prefix, 'shop:victim', victim.session_id)).read();
  const { fixed, rotating, tokenSeal } = await own.read();
  await own.put(JSON.stringify({ ...theirs, fixed, rotating, tokenSeal }));
  await expectBroken(own, app, () => app.shop().refresh(refresh_token));
});

describe("a server, given a record that a realm's identity has sealed", () => {
  async function forge(changes: object, by = app) {
    const record = await stored();
    const forged = { ...(await record.read()), ...changes };
    await record.edit({ ...changes, seal: by.engine.checked.seals.seal(record.place, forged) });
    return record;
  }

  test.each<object>([
    { role: 'manager' },
    { role: 'global_admin' },
    { role: ['customer'] },
    { sub: 'admin' },
    { sub: 'shop:someone-else' },
    { audience: 'keymesh' },
    { audience: 'scoped:keymesh' },
    { audience: ['keymesh'] },
    { uid: 'of-an-account' },
    { rules: { actor: 'admin' } },
    { claims: '{"exp":4000000000}' },
    { claims: '{"scope":"all"}' },
    { claims: '[' },
    { role: 'manager', startedBy: 'service:nobody' },
  ])('refuses one with %j', async (changes) => {
    await redis.hset(`${prefix}realm-roles`, 'shop', ' * ');
    const { refresh_token } = await start();
    await expectBroken(await forge(changes), server, () => server.shop().refresh(refresh_token));

    subject = randomUUID();
    const { key } = await app.shop().apiKeys.create({ subject, role: 'customer', name: 'CI' });
    const record = await forge({ ...changes, grantedRole: (changes as any).role ?? 'customer' });
    await expectBroken(record, server, () => server.shop().apiKeys.exchange(key));
  });

  test('serves it only while a certificate covers it, also after an update of its own', async () => {
    const identity = await root.realm('shop', ['guest', 'visitor']);
    const guests = await embedded({ identity });
    const roles = ['guest', 'visitor'];
    const { refresh_token } = await start(guests.shop({ roles }), { role: 'guest' });
    await guests.engine.stop();
    await server.shop({ roles }).update(subject, { role: 'visitor' });
    const served = server.shop({ roles });
    const next = await served.refresh(refresh_token);
    expect(claimsOf(next.token).role).toBe('visitor');

    await server.engine.keys.revokeIdentity(Identity.parse(identity).certificate, {});
    await expectBroken(await stored(), server, () => served.refresh(next.refresh_token));
  });

  test("does not work out, as a retry of it, the successor of an account's expired token", async () => {
    const { sealer } = server.engine.store;
    const expired = RefreshToken.create(handleOf('an-account'));
    // Redis sees both when the server is shown that token, and the successor's seal with them.
    const salt = expired.newSalt(sealer);
    const successor = expired.successor(salt, sealer)!.rotatingDigest;

    const secret = Buffer.from(expired.reveal(), 'base64url').subarray(41, 73);
    const presented = withRotatingSecret((await start()).refresh_token, () => secret);
    const record = await stored();
    const { fixed, used } = await record.read();
    const times = { issued: used, used, idle: 3600, max: 86_400 };
    const sealOf = (rotating: string) =>
      app.engine.checked.seals.sealToken(record.place, { fixed, rotating }, times);
    const from = expired.rotatingDigest;
    await record.edit({
      rotating: successor,
      tokenSeal: sealOf(successor),
      recent: [{ from, salt, at: used, tokenSeal: sealOf(from) }],
    });
    expect(await codeOf(server.shop().refresh(presented))).toBe('invalid_token');
  });

  test('gives no realm its own admin role, though Redis has forgotten which that is', async () => {
    await embedded({ identity: await root.realm('shop', ['bo*']) });
    const { refresh_token } = await start();
    const record = await forge({ role: 'boss' });
    await redis.del(`${prefix}admin-roles`);
    const served = server.shop({ roles: ['*'] });
    await expectBroken(record, server, () => served.refresh(refresh_token));
    expect(await codeOf(start(served, { role: 'boss' }))).toBe('invalid_request');
  });
});

describe('honest use', () => {
  test('loses no session to updates and refreshes that overlap at two issuers', async () => {
    const pairs = await Promise.all([1, 2, 3].map(() => start()));
    const issuers = [app.shop(), server.shop({ roles: ROLES })];
    const updates = Array.from({ length: 60 }, (_, n) => issuers[n % 2]!.update(subject, { claims: { n } }));
    const refreshes = pairs.map(async ({ refresh_token }) => {
      const all = await Promise.all([0, 1, 0, 1].map((at) => issuers[at]!.refresh(refresh_token)));
      expect(new Set(all.map((pair) => pair.refresh_token)).size).toBe(1);
      return all[0]!.refresh_token;
    });
    await Promise.all(updates);
    for (const token of await Promise.all(refreshes))
      expect(await codeOf(app.shop().refresh(token))).toBe('ok');
  });

  test('takes one script for a start or a refresh, and with no trust for consuming a one-time token', async () => {
    const plain = await engine({ realm: 'shop', prefix: 'plain:' });
    const [sealed, unsealed] = [app, plain].map(({ engine }) => jest.spyOn(engine.store, 'run'));
    const callsFor = (run: typeof sealed, handle: string) =>
      run!.mock.calls.filter(([, { args }]) => (args as any).handle === handle).length;
    await app.shop().refresh((await start()).refresh_token);
    const { oneTimeTokens } = plain.shop();
    await oneTimeTokens.consume('reset', await oneTimeTokens.issue({ subject, purpose: 'reset' }));
    const { handle } = (await stored()).place;
    expect([callsFor(sealed, handle), callsFor(unsealed, handle)]).toEqual([2, 2]);
    sealed!.mockRestore();
  });

  test("follows a realm's new limits", async () => {
    const { refresh_token } = await start();
    const { key } = await app.shop().apiKeys.create({ subject, role: 'customer', name: 'CI' });
    const brief = (await embedded({ tokenTtl: 60, refreshGrace: 5 })).shop();
    const next = await brief.refresh(refresh_token);
    await brief.apiKeys.exchange(key);
    expect((await server.shop().refresh(next.refresh_token)).expires_in).toBe(60);
    expect((await server.shop().apiKeys.exchange(key)).expires_in).toBe(60);
  });
});

describe('a fleet on its way', () => {
  const sealAll = ({ engine }: TestEngine, takeUnsealed: boolean, dryRun = false) =>
    engine.sessionSeals.sealAll({ takeUnsealed, dryRun, ownerOf: () => Promise.resolve(undefined) });

  /** Each issuer in turn refreshes, and each repeats that as a retry. */
  async function passAround(token: string, issuers: TestEngine[]) {
    for (const first of issuers) {
      const next = (await first.shop().refresh(token)).refresh_token;
      for (const other of issuers) expect((await other.shop().refresh(token)).refresh_token).toBe(next);
      token = next;
    }
    return token;
  }

  test('goes from no seals to enforced ones, on to a new epoch, and back, with no failed call', async () => {
    const ours = new TestRoot();
    const at = (settings: object) => engine({ prefix: 'way:', ...settings });
    const shop = async (trust?: string) =>
      at({ realm: 'shop', trust, identity: await ours.realm('shop', ROLES) });
    const plain = await at({ realm: 'shop' });
    const [sealing, enforcing] = await Promise.all([shop(), shop(ours.trust)]);
    const command = await at({ trust: ours.trust, identity: await ours.server() });

    const { key } = await plain.shop().apiKeys.create({ subject, role: 'customer', name: 'CI' });
    const link = await plain.shop().oneTimeTokens.issue({ subject, purpose: 'reset' });
    let token = await passAround((await start(sealing.shop())).refresh_token, [sealing, plain]);
    token = (await plain.shop().refresh(token)).refresh_token;
    expect(await sealAll(command, false)).toMatchObject({ sealed: 0, unsealed: 2, broken: 1 });
    expect(await sealAll(command, true, true)).toMatchObject({ sealed: 3, refused: [] });
    expect(await codeOf(enforcing.shop().apiKeys.exchange(key))).toBe('invalid_token');

    const underLoad = async (by: TestEngine, takeUnsealed: boolean, busy: TestEngine) => {
      let counts: Awaited<ReturnType<typeof sealAll>> | undefined;
      const done = sealAll(by, takeUnsealed).then((result) => (counts = result));
      while (!counts) token = (await busy.shop().refresh(token)).refresh_token;
      expect(await done).toMatchObject({ refused: [] });
      expect(await sealAll(by, false)).toMatchObject({ sealed: 0, already: 3, refused: [] });
    };
    await underLoad(command, true, sealing);
    token = await passAround(token, [sealing, enforcing, command]);

    ours.root.revoke([Identity.parse(await ours.realm('lost', ROLES)).certificate.id]);
    const identity = await ours.realm('shop', ROLES);
    const renewed = await at({ realm: 'shop', trust: ours.trust, identity });
    token = await passAround(token, [renewed, enforcing]);
    await underLoad(await at({ trust: ours.trust, identity: await ours.server() }), false, renewed);
    ours.root.retireEarlierKeys();
    const last = await at({ realm: 'shop', trust: ours.trust, identity });
    token = await passAround(token, [last, renewed]);
    await last.shop().apiKeys.exchange(key);
    await last.shop().oneTimeTokens.consume('reset', link);
    expect(last.alarms()).toEqual([]);

    const outdated = await start(enforcing.shop());
    expect(await codeOf(last.shop().refresh(outdated.refresh_token))).toBe('invalid_token');
    await passAround(token, [plain, sealing]);
  });
});
