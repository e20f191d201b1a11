import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TokenVerifier } from '@keymesh/guard';
import { KeymeshError, type Sessions } from '@keymesh/issuer';
import {
  claimsOf,
  type Cluster,
  eventually,
  startCluster,
  TestRoot,
  testWithin,
} from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { implementations } from './implementations.js';
import { codeOf } from './shop-app.js';

const root = new TestRoot();
let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ env: QUICK, root });
});
const IMPLEMENTATIONS = implementations(() => cluster, root);

const RESERVED =
  'sub role exp iss iat nbf jti sid aud act via uid amr acr auth_time cnf scope client_id azp may_act authorization_details active token_type __proto__';
const circular: Record<string, unknown> = {};
circular.self = circular;

describe.each(Object.keys(IMPLEMENTATIONS))('Sessions, %s', (name) => {
  let sessions: Sessions;
  let verifier: TokenVerifier;
  let subject: string;
  beforeAll(async () => ({ sessions, verifier } = await IMPLEMENTATIONS[name]!({})));
  beforeEach(() => void (subject = randomUUID()));

  const start = (more: object = {}) => sessions.start({ subject, role: 'customer', ...more });
  const verdict = (token: string) => codeOf(verifier.verifyForAnyAudience(token));
  const revoked = (token: string) =>
    eventually(async () => expect(await verdict(token)).toBe('revoked_token'));

  test('starts a session whose token the guard accepts', async () => {
    const pair = await start({ subject: 42, methods: ['pwd', 'otp', 'mfa'] });
    expect(pair).toEqual({
      token: expect.any(String),
      token_type: 'Bearer',
      expires_in: 600,
      refresh_token: expect.any(String),
      session_id: expect.any(String),
    });
    expect(Buffer.from(pair.token.split('.')[0]!, 'base64url').toString()).toBe(
      '{"alg":"ES256","typ":"JWT"}',
    );
    const claims = await verifier.verify(pair.token);
    expect(claims).toMatchObject({
      sub: 'shop:42',
      role: 'customer',
      amr: ['pwd', 'otp', 'mfa'],
      auth_time: claims.iat,
    });
    expect((await sessions.list('42')).map(({ id }) => id)).toContain(pair.session_id);
  });

  test.each([
    'Ann',
    'ann ',
    'a/b?c#d%2e;e',
    'a:b',
    '...',
    'é',
    'e\u0301',
    '{x}*\n\0',
    '😀'.repeat(254),
    '__proto__',
  ])('keeps the subject %j exactly', async (odd) => {
    const { token, session_id } = await start({ subject: odd });
    expect(claimsOf(token).sub).toBe(`shop:${odd}`);
    expect((await sessions.list(odd)).map(({ id }) => id)).toEqual([session_id]);
    await sessions.endAll(odd);
    await revoked(token);
  });

  test('carries claims, the audience and the methods through a refresh unchanged', async () => {
    const claims = {
      tenant: 'a',
      none: [],
      empty: {},
      big: 9007199254740991,
      fine: 0.1 + 0.2,
      nil: null,
      text: '\ud800"/é',
    };
    const first = await start({
      claims: { ...claims, unset: undefined },
      audience: 'inventory',
      methods: ['pwd'],
    });
    const next = await sessions.refresh(` ${first.refresh_token}\n`);
    expect(next).toMatchObject({ session_id: first.session_id, token_type: 'Bearer', expires_in: 600 });
    expect(next.refresh_token).not.toBe(first.refresh_token);
    const { iat, exp, jti, iss, ...kept } = claimsOf(first.token);
    expect(kept).toEqual({
      ...claims,
      sub: `shop:${subject}`,
      role: 'customer',
      aud: 'inventory',
      amr: ['pwd'],
      auth_time: iat,
      sid: kept.sid,
    });
    expect(claimsOf(next.token)).toEqual({
      ...kept,
      iat: expect.any(Number),
      exp: expect.any(Number),
      jti: expect.any(String),
      iss,
    });
  });

  test('gives parallel refreshes one successor', async () => {
    const { refresh_token } = await start();
    const pairs = await Promise.all([1, 2, 3].map(() => sessions.refresh(refresh_token)));
    expect(new Set(pairs.map((pair) => pair.refresh_token)).size).toBe(1);
  });

  test('ends the session when a refresh token is used again past the grace period', async () => {
    const strict = await IMPLEMENTATIONS[name]!({ refreshGrace: 0 });
    const first = await strict.sessions.start({ subject, role: 'customer' });
    const second = await strict.sessions.refresh(first.refresh_token);
    expect(await codeOf(strict.sessions.refresh(first.refresh_token))).toBe('revoked_token');
    expect(await codeOf(strict.sessions.refresh(second.refresh_token))).toBe('invalid_token');
    await eventually(async () => (await codeOf(strict.verifier.verify(second.token))) === 'revoked_token');
  });

  test('ends one session, by its id or by its principal', async () => {
    const [a, b, c] = [await start(), await start(), await start()];
    await sessions.end(subject, a.session_id);
    const principal = await verifier.verify(b.token);
    await sessions.end(principal);
    await sessions.end(principal);
    await Promise.all([revoked(a.token), revoked(b.token)]);
    expect(await codeOf(sessions.refresh(a.refresh_token))).toBe('invalid_token');
    expect(await codeOf(sessions.end(subject, a.session_id))).toBe('not_found');
    expect(await codeOf(sessions.end('another', c.session_id))).toBe('not_found');
    expect(await verdict(c.token)).toBe('ok');
  });

  test('ends all, or all but one', async () => {
    const [a, b, c] = [await start(), await start({ refresh: false }), await start()];
    await sessions.endAll(subject, { except: c.session_id });
    await Promise.all([revoked(a.token), revoked(b.token)]);
    await sessions.endAll(subject, { except: await verifier.verify(c.token) });
    expect(await verdict(c.token)).toBe('ok');
    await sessions.endAll(subject);
    await revoked(c.token);
    expect(await sessions.list(subject)).toEqual([]);
    await sessions.endAll('nobody');
  });

  test('revokes the tokens at an update, and the next refresh carries what changed', async () => {
    const first = await start({ claims: { tenant: 'a' } });
    const single = await sessions.start({ subject, role: 'customer', refresh: false });
    expect(single).not.toHaveProperty('refresh_token');
    await sessions.update(subject, { role: 'staff' });
    await Promise.all([revoked(first.token), revoked(single.token)]);
    const second = await sessions.refresh(first.refresh_token);
    expect(await verifier.verify(second.token)).toMatchObject({ role: 'staff', tenant: 'a' });
    await sessions.update(subject, { claims: {} });
    const third = await verifier.verify((await sessions.refresh(second.refresh_token)).token);
    expect([third.role, 'tenant' in third]).toEqual(['staff', false]);
    expect(await sessions.list(subject)).toHaveLength(1);
  });

  test('drops the least recently used session at the limit', async () => {
    let inUse = await start();
    const idle = await start();
    await sleep(5);
    for (let count = 0; count < 104; count++) {
      await start({ refresh: false });
      if (count % 20 === 0) inUse = await sessions.refresh(inUse.refresh_token);
    }
    expect(await sessions.list(subject)).toHaveLength(100);
    expect(await codeOf(sessions.refresh(inUse.refresh_token))).toBe('ok');
    expect(await codeOf(sessions.refresh(idle.refresh_token))).toBe('invalid_token');
    await revoked(idle.token);
  });

  test('takes a BigInt or an ObjectId for the subject that its text names', async () => {
    const hex = randomUUID().replaceAll('-', '').slice(0, 24);
    for (const [id, text] of [
      [9007199254740993n, '9007199254740993'],
      [{ toHexString: () => hex }, hex],
    ] as const) {
      const [first, second] = [await start({ subject: id }), await start({ subject: text })];
      expect(claimsOf(first.token).sub).toBe(`shop:${text}`);
      expect(await codeOf(sessions.end(id as never))).toBe('invalid_request');
      await sessions.end(id, first.session_id);
      await sessions.endAll(id);
      await Promise.all([revoked(first.token), revoked(second.token)]);
    }
  });

  test('lets a client keep one refresh token, until its session ends', async () => {
    const own = (await IMPLEMENTATIONS[name]!({ rotateRefreshTokens: false, refreshGrace: 0 })).sessions;
    const { refresh_token } = await own.start({ subject, role: 'customer' });
    expect((await own.refresh(refresh_token)).refresh_token).toBe(refresh_token);
    await own.update(subject, { role: 'staff' });
    expect(claimsOf((await own.refresh(refresh_token)).token).role).toBe('staff');
    await own.endAll(subject);
    expect(await codeOf(own.refresh(refresh_token))).toBe('invalid_token');
  });

  test('can refuse a spent refresh token, and let its session live', async () => {
    const rig = await IMPLEMENTATIONS[name]!({ onRefreshReuse: 'refuse', refreshGrace: 0 });
    const first = await rig.sessions.start({ subject, role: 'customer' });
    const second = await rig.sessions.refresh(first.refresh_token);
    expect(await codeOf(rig.sessions.refresh(first.refresh_token))).toBe('revoked_token');
    expect(await codeOf(rig.verifier.verify(second.token))).toBe('ok');
    expect(await codeOf(rig.sessions.refresh(second.refresh_token))).toBe('ok');
  });

  test('keeps a subject to maxSessions, without counting keys, and lets no actor push a session out', async () => {
    const rig = await IMPLEMENTATIONS[name]!({ maxSessions: 2 });
    const login = (more = {}) => rig.sessions.start({ subject, role: 'customer', ...more });
    const { key } = await rig.apiKeys.create({ subject, role: 'customer', name: 'CI' });
    const first = await login();
    // So that no other was used in the same millisecond.
    await sleep(5);
    await Promise.all([login(), login(), login(), login()]);
    expect(await rig.sessions.list(subject)).toHaveLength(2);
    await eventually(async () =>
      expect(await codeOf(rig.verifier.verify(first.token))).toBe('revoked_token'),
    );

    await login({ actor: 'support' });
    expect(await rig.sessions.list(subject)).toHaveLength(3);
    const last = await login();
    const left = await rig.sessions.list(subject);
    expect(left).toHaveLength(2);
    expect(left.map(({ id }) => id)).toContain(last.session_id);
    expect(await codeOf(rig.apiKeys.exchange(key))).toBe('ok');
  });

  test("keeps one login's shorter lifetimes through a refresh", async () => {
    const lifeOf = async (options: object) => {
      const first = await start(options);
      const next = await sessions.refresh(first.refresh_token);
      const session = (await sessions.list(subject)).find(({ id }) => id === first.session_id)!;
      return { ttls: [first.expires_in, next.expires_in], ...session };
    };
    const brief = await lifeOf({ tokenTtl: '1 min', sessionIdle: '1.5h' });
    expect([brief.ttls, brief.expires_at - brief.last_used_at]).toEqual([[60, 60], 5400]);
    const capped = await lifeOf({ sessionMax: 3600 });
    expect([capped.ttls, capped.expires_at - capped.created_at]).toEqual([[600, 600], 3600]);
  });

  test('lets someone act as a user, with no proof of login, and end only that session', async () => {
    const [own, first] = [await start(), await start({ actor: 9n, methods: ['pwd', 'mfa'] })];
    const next = await sessions.refresh(first.refresh_token);
    for (const { token } of [first, next]) {
      const { act, amr, auth_time } = claimsOf(token);
      expect([act, amr, auth_time]).toEqual([{ sub: 'shop:9' }, undefined, undefined]);
    }
    const principal = await verifier.verify(next.token);
    expect(await codeOf(sessions.endAll(subject, { except: principal }))).toBe('forbidden');
    expect(await codeOf(sessions.end({ ...principal, act: { sub: 'service:a', act: principal.act } }))).toBe(
      'forbidden',
    );
    const exchanged = (act?: typeof principal.act) => ({ sub: 'service:a', act });
    for (const act of [exchanged(principal.act), exchanged(exchanged(principal.act))]) {
      expect(await codeOf(sessions.endAll(subject, { except: { ...principal, act } }))).toBe('forbidden');
    }
    await sessions.end(principal);
    await sessions.endAll(subject, { except: { ...claimsOf(own.token), act: exchanged() } });
    await revoked(next.token);
    expect(await verdict(own.token)).toBe('ok');
  });

  test('ends a session by its refresh token, spent or not', async () => {
    const [a, b, other] = [await start(), await start({ tokenTtl: 60 }), await start()];
    const next = await sessions.refresh(b.refresh_token);
    await sessions.end({ refreshToken: ` ${a.refresh_token}\n` });
    await sessions.end({ refreshToken: b.refresh_token });
    await Promise.all([revoked(a.token), revoked(next.token)]);
    for (const refreshToken of [a.refresh_token, other.token, `${other.refresh_token}x`, {} as never]) {
      expect(await codeOf(sessions.end({ refreshToken }))).toBe('invalid_token');
    }
    expect(await codeOf(sessions.end({ refreshToken: undefined }))).toBe('missing_token');
    expect((await sessions.list(subject)).map(({ id }) => id)).toEqual([other.session_id]);
  });

  test('updates only the sessions that have some claims, or that would change', async () => {
    const north = await start({ claims: { tenant: 'north', tags: [], odd: '\ud800' } });
    const [south, none] = [await start({ claims: { tenant: 'south', id: 1 } }), await start()];
    // So that the tokens are older than the updates by their `iat` too.
    await sleep(1000);
    await sessions.update(subject, { role: 'customer' }, { ifChanged: true });
    await sessions.update(subject, { role: 'staff' }, { where: { tenant: 'north', tags: {} } });
    await sessions.update(
      subject,
      { claims: { id: 1, tenant: 'south' } },
      { where: { id: 1 }, ifChanged: true },
    );
    const marker = await start({ subject: randomUUID() });
    await sessions.end({ refreshToken: marker.refresh_token });
    await revoked(marker.token);
    expect(await verdict(north.token)).toBe('ok');

    await sessions.update(subject, { role: 'staff' }, { where: { tenant: 'north' }, ifChanged: true });
    await revoked(north.token);
    expect([await verdict(south.token), await verdict(none.token)]).toEqual(['ok', 'ok']);
    const roleOf = async ({ refresh_token }: typeof north) =>
      claimsOf((await sessions.refresh(refresh_token)).token).role;
    expect([await roleOf(north), await roleOf(south)]).toEqual(['staff', 'customer']);

    for (const options of [
      { where: {} },
      { where: { tenant: undefined, id: 1 } },
      { where: { role: 'a' } },
      { if: true },
    ]) {
      expect(await codeOf(sessions.update(subject, { role: 'staff' }, options))).toBe('invalid_request');
    }
  });

  test('has the one role user where none is listed, and takes patterns', async () => {
    const plain = (await IMPLEMENTATIONS[name]!({ roles: undefined })).sessions;
    expect(claimsOf((await plain.start({ subject })).token).role).toBe('user');

    const open = (await IMPLEMENTATIONS[name]!({ roles: ['team.*', 'g*', 's*'] })).sessions;
    const { refresh_token } = await open.start({ subject: `${subject}2`, role: 'team.a' });
    await open.update(`${subject}2`, { role: 'team.b' });
    expect(claimsOf((await open.refresh(refresh_token)).token).role).toBe('team.b');
    for (const role of ['teamXa', 'team.*', 'team.a b', 'global_admin', 'service', undefined]) {
      expect(await codeOf(open.start({ subject, role }))).toBe('invalid_request');
    }
  });

  test('lists sessions, newest first', async () => {
    const first = await start({ address: '192.0.2.1', userAgent: `Firefox${'x'.repeat(999)}` });
    await sleep(5);
    const second = await start({ audience: 'inventory' });
    const time = expect.any(Number);
    const times = { created_at: time, last_used_at: time, expires_at: time };
    expect(await sessions.list(subject)).toEqual([
      { id: second.session_id, ...times, address: '', user_agent: '', audience: 'inventory' },
      { id: first.session_id, ...times, address: '192.0.2.1', user_agent: 'Firefox'.padEnd(160, 'x') },
    ]);
  });

  test.each([
    ['endAll', () => sessions.endAll(subject)],
    ['update', () => sessions.update(subject, { role: 'customer' })],
  ])('lets a login lose to an %s that came after its version', async (_name, change) => {
    const version = await sessions.version();
    await change();
    expect(await codeOf(start({ version }))).toBe('invalid_credentials');
    expect(await sessions.list(subject)).toEqual([]);
    expect(await codeOf(start({ version, subject: 'unaffected' }))).toBe('ok');
    expect(await codeOf(start({ version: await sessions.version() }))).toBe('ok');
    // A sharded realm counts by the clock, so a slightly higher number may be that of the change.
    expect(await codeOf(start({ version: version + 1e9 }))).toBe('invalid_credentials');
  });

  test("refuses another realm's or an account's refresh token or principal", async () => {
    const { token, refresh_token } = await start();
    const principal = await verifier.verify(token);
    for (const text of [
      refresh_token.replace('shop.', 'blog.'),
      refresh_token.slice(5),
      `${refresh_token}x`,
      7 as never,
    ]) {
      expect(await codeOf(sessions.refresh(text))).toBe('invalid_token');
    }
    expect(await codeOf(sessions.refresh(undefined))).toBe('missing_token');
    for (const sub of ['blog:1', 'ann', 'service:shop', 'shopping:1']) {
      expect(await codeOf(sessions.end({ ...principal, sub }))).toBe('forbidden');
    }
    expect(await codeOf(sessions.end({ ...principal, act: { sub: 'service:orders' } }))).toBe('forbidden');
    expect(await codeOf(sessions.refresh(refresh_token))).toBe('ok');
  });

  test.each<[object, RegExp]>([
    ...['', '.', '..', 'x'.repeat(255), '\ud800', 1.5, 2 ** 53, NaN, null, undefined, {}, true].map(
      (bad): [object, RegExp] => [{ subject: bad }, /^subject /],
    ),
    ...['admin', 'service', 'global_admin', 'Customer', '', undefined, ['customer']].map(
      (role): [object, RegExp] => [{ role }, /^role /],
    ),
    ...RESERVED.split(' ').map((claim): [object, RegExp] => [
      { claims: JSON.parse(`{"${claim}":1}`) },
      new RegExp(`^claims.${claim} is reserved`),
    ]),
    ...[NaN, new Date(), 5n, () => 1, [undefined], new Map(), { deep: Infinity }].map(
      (bad): [object, RegExp] => [{ claims: { bad } }, /^claims.bad /],
    ),
    ...[[], 'text', null, circular, { long: 'é'.repeat(1020) }].map((claims): [object, RegExp] => [
      { claims },
      /^claims /,
    ]),
    [{ audience: 'keymesh' }, /^audience /],
    [{ audience: '' }, /^audience /],
    [{ methods: 'pwd' }, /^methods /],
    [{ refresh: 'false' }, /^refresh /],
    [{ version: -1 }, /^version /],
    [{ actor: null }, /^actor /],
    ...[0, 1.5, 'soon', null, '11m'].map((tokenTtl): [object, RegExp] => [{ tokenTtl }, /^tokenTtl /]),
    [{ sessionIdle: '15 days' }, /^sessionIdle cannot be longer/],
    [{ sessionMax: '1y' }, /^sessionMax cannot be longer/],
    [{ claim: {} }, /unknown field, claim\b/],
  ])('refuses bad input %#, names it, and writes nothing', async (bad, message) => {
    const error = await start(bad).catch((refusal: unknown) => refusal);
    expect(error).toBeInstanceOf(KeymeshError);
    expect(error).toMatchObject({ code: 'invalid_request', message: expect.stringMatching(message) });
    expect(await sessions.list(subject)).toEqual([]);
  });

  test('refuses a bad change, and takes claims of exactly 2 KiB', async () => {
    const { token } = await start({ claims: { a: 'x'.repeat(2040) } });
    for (const change of [{}, { role: 'admin' }, { claims: { sub: 'x' } }, { roles: 'staff' }]) {
      expect(await codeOf(sessions.update(subject, change))).toBe('invalid_request');
    }
    expect(await codeOf(sessions.endAll(subject, { except: '' }))).toBe('invalid_request');
    expect(await codeOf(sessions.end(subject as never))).toBe('invalid_request');
    expect(await verdict(token)).toBe('ok');
  });
});

describe.each(Object.keys(IMPLEMENTATIONS).filter((name) => !name.startsWith('remote')))(
  'onRefresh, %s',
  (name) => {
    let sessions: Sessions;
    let verifier: TokenVerifier;
    const onRefresh = jest.fn();
    beforeAll(
      async () => ({ sessions, verifier } = await IMPLEMENTATIONS[name]!({ onRefresh, refreshGrace: 0 })),
    );
    beforeEach(() => onRefresh.mockReset());
    const start = (subject: string | number = randomUUID()) =>
      sessions.start({ subject, role: 'staff', claims: { tenant: 'a' } });

    test('gives the current role and claims, and a new role revokes the earlier tokens', async () => {
      const first = await start(7);
      onRefresh.mockResolvedValueOnce({ role: 'staff', claims: { tenant: 'b' } });
      const second = await sessions.refresh(first.refresh_token);
      expect(onRefresh.mock.calls).toEqual([
        ['7', { id: first.session_id, role: 'staff', claims: { tenant: 'a' } }],
      ]);
      expect(await codeOf(verifier.verify(first.token))).toBe('ok');
      onRefresh.mockReturnValueOnce({ id: 7, role: 'customer', passwordHash: 'secret' });
      const third = await verifier.verify((await sessions.refresh(second.refresh_token)).token);
      expect(third).toMatchObject({ role: 'customer', tenant: 'b' });
      expect(third).not.toHaveProperty('passwordHash');
      expect(await codeOf(verifier.verify(second.token))).toBe('revoked_token');
    });

    test.each([null, undefined, false])('ends the session at %s', async (result) => {
      const { token, refresh_token } = await start();
      onRefresh.mockResolvedValueOnce(result);
      expect(await codeOf(sessions.refresh(refresh_token))).toBe('revoked_token');
      expect(await codeOf(verifier.verify(token))).toBe('revoked_token');
    });

    test('spends nothing if it throws, or gives what the realm may not issue', async () => {
      const { refresh_token } = await start();
      const failure = new Error('the database is down');
      onRefresh
        .mockRejectedValueOnce(failure)
        .mockReturnValueOnce({ role: 'global_admin' })
        .mockReturnValueOnce({});
      await expect(sessions.refresh(refresh_token)).rejects.toBe(failure);
      expect(await codeOf(sessions.refresh(refresh_token))).toBe('invalid_request');
      expect(await codeOf(sessions.refresh(refresh_token))).toBe('ok');
    });

    test('is not asked about a token that is no good', async () => {
      const { refresh_token } = await start();
      onRefresh.mockReturnValueOnce({});
      await sessions.refresh(refresh_token);
      expect(await codeOf(sessions.refresh(refresh_token))).toBe('revoked_token');
      expect(onRefresh).toHaveBeenCalledTimes(1);
    });

    test('does not undo an update or an endAll that overtakes it', async () => {
      const { refresh_token } = await start('demoted');
      const stale = (change: Promise<void>) => change.then(() => ({ role: 'staff' }));
      onRefresh.mockImplementationOnce(() => stale(sessions.update('demoted', { role: 'customer' })));
      onRefresh.mockReturnValueOnce({ role: 'customer' });
      const next = await sessions.refresh(refresh_token);
      expect(claimsOf(next.token).role).toBe('customer');
      onRefresh.mockImplementationOnce(() => stale(sessions.endAll('demoted')));
      expect(await codeOf(sessions.refresh(next.refresh_token))).toBe('invalid_token');
    });

    testWithin(1000, 'turns no retry into a reuse, however long it takes', async () => {
      const { sessions: slow } = await IMPLEMENTATIONS[name]!({ onRefresh, refreshGrace: 1 });
      const stalled: (() => void)[] = [];
      const stall = async (token: string) => {
        const count = stalled.length;
        onRefresh.mockImplementationOnce(() => new Promise((done) => stalled.push(() => done({}))));
        const answer = slow.refresh(token);
        await eventually(() => stalled.length > count);
        return { answer };
      };
      onRefresh.mockReturnValue({});
      const { refresh_token } = await slow.start({ subject: randomUUID(), role: 'staff' });
      const [late, later] = [await stall(refresh_token), await stall(refresh_token)];
      const quick = await slow.refresh(refresh_token);
      await sleep(1100);
      stalled[0]!();
      expect((await late.answer).refresh_token).toBe(quick.refresh_token);

      const newest = await slow.refresh(quick.refresh_token);
      stalled[1]!();
      expect(await codeOf(later.answer)).toBe('conflict');
      expect(await codeOf(slow.refresh(newest.refresh_token))).toBe('ok');
      expect(await codeOf(slow.refresh(refresh_token))).toBe('revoked_token');
    });

    testWithin(3000, 'stops the grace during a retry, whether it fails, answers or still runs', async () => {
      const { sessions: slow } = await IMPLEMENTATIONS[name]!({ onRefresh, refreshGrace: 2 });
      const stalledRetry = async () => {
        onRefresh.mockReturnValue({});
        const { refresh_token } = await slow.start({ subject: randomUUID(), role: 'staff' });
        const successor = (await slow.refresh(refresh_token)).refresh_token;
        let answer!: Promise<string>;
        const settle = await new Promise<(result: unknown) => void>((called) => {
          onRefresh.mockImplementationOnce(() => new Promise(called));
          answer = codeOf(slow.refresh(refresh_token));
        });
        const finish = (fails = false) => {
          settle(fails ? Promise.reject(new Error('The database timed out.')) : {});
          return answer;
        };
        const retry = async () => (await slow.refresh(refresh_token)).refresh_token;
        return { successor, finish, retry };
      };
      const [failed, lost, running] = [await stalledRetry(), await stalledRetry(), await stalledRetry()];
      const [failedEarly, lostEarly] = [await stalledRetry(), await stalledRetry()];
      await Promise.all([failedEarly.finish(true), lostEarly.finish()]);
      await sleep(2100);

      expect(await failed.finish(true)).not.toBe('ok');
      expect(await lost.finish()).toBe('ok');
      for (const { retry, successor } of [failed, lost, running]) expect(await retry()).toBe(successor);
      expect(await running.finish()).toBe('ok');
      for (const { retry } of [failedEarly, lostEarly]) expect(await codeOf(retry())).toBe('revoked_token');
    });

    test('lets only one of two uses pass where there is no grace', async () => {
      const { refresh_token } = await start();
      onRefresh.mockImplementation(() => sleep(20, {}));
      const codes = await Promise.all([1, 2].map(() => codeOf(sessions.refresh(refresh_token))));
      expect(codes.sort()).toEqual(['ok', 'revoked_token']);
    });

    test('does not undo an update that found nothing to change, and may make one itself', async () => {
      const id = randomUUID();
      const { refresh_token } = await sessions.start({ subject: id, role: 'customer', actor: 9 });
      const save = (role: string) => async () => {
        await sessions.update(id, { role: 'customer' }, { ifChanged: true });
        return { role };
      };
      onRefresh.mockImplementationOnce(save('staff')).mockImplementation(save('customer'));
      expect(claimsOf((await sessions.refresh(refresh_token)).token).role).toBe('customer');
      expect(onRefresh.mock.lastCall[1]).toMatchObject({ claims: {}, actor: '9' });
    });

    test('cannot be set twice', () => {
      expect(() => sessions.onRefresh(() => null)).toThrow(/set already/);
    });
  },
);
