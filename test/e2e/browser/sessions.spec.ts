import { type BackChannelLogout, handleOf, RefreshToken } from '@keymesh/issuer/engine';
import { bodyOf, claimsOf, eventually, startRedis, type TestRedis, TestRoot } from '../../support/index.js';
import { outcome, times, userPath } from '../issuer/scene.js';
import { recordOf } from '../trust/engines.js';
import {
  ADDRESS,
  ASKED,
  Browser,
  childIdOf,
  type Client,
  isRefused,
  PROOF,
  type Server,
  startServer,
  unprefixed,
} from './session-scene.js';

const PREFIX = '{keymesh}:';
const OUTBOX = `${PREFIX}logouts`;
const HOUR = 3_600_000;

describe.each(['without', 'with'])('single sign-on %s trust', (mode) => {
  const hasTrust = mode === 'with';
  const heard: BackChannelLogout[] = [];
  let redis: TestRedis;
  let env: Record<string, string>;
  let servers: Server[];
  let one: Server;
  let two: Server;
  let wiki: Client;
  let chat: Client;
  let aheadMs = 0;

  beforeAll(async () => {
    redis = await startRedis();
    env = {
      KEYMESH_REDIS_URL: redis.url,
      KEYMESH_SESSION_IDLE: '10h',
      KEYMESH_SESSION_MAX: '30h',
      KEYMESH_REFRESH_GRACE: '0s',
      KEYMESH_SECOND_FACTOR_ROLES: 'local_admin',
      ...(hasTrust && (await new TestRoot().serverEnv())),
    };
    servers = [(one = await startServer(env, heard)), (two = await startServer(env, heard))];
    for (const { clocks } of servers.map(({ engine }) => engine.store)) {
      const now = clocks.scriptNow.bind(clocks);
      clocks.scriptNow = () => now() + aheadMs;
    }
    [wiki, chat] = [await one.newClient({ audiences: ['inventory', 'keymesh'] }), await one.newClient()];
  });

  afterEach(() => void (aheadMs = 0));

  async function signedIn(client = wiki) {
    const user = await one.api.createUser();
    const browser = await new Browser(servers).logIn(user);
    return { user, browser, child: await browser.signIn(client) };
  }
  type Scene = Awaited<ReturnType<typeof signedIn>>;
  type Child = Scene['child'];

  const refresh = ({ refreshToken }: Child, client = wiki) => two.apps.refresh(refreshToken, client, ADDRESS);
  const sessionsOf = async (user: Scene['user']): Promise<any[]> =>
    (await bodyOf(one.api.asAdmin(`${userPath(user)}/sessions`), 200)).items;
  const asAdmin = (method: string, path: string, json?: object) =>
    one.api.asAdmin(path, { method, json }).then(({ status }) => expect(status).toBeLessThan(300));
  const eventsOf = async (event: string): Promise<any[]> =>
    (await one.api.asAdmin(`/api/v1/audit?event=${event}`)).body.items;
  const isRevoked = ({ token }: Child) => {
    const { sid, via } = claimsOf(token);
    return [sid, ...via].some((id) => one.engine.mirror.isRevoked(id));
  };
  const wasHeard = ({ session }: Child) => heard.some(({ sid }) => sid === session.sid);

  async function expectEnded(child: Child, client = wiki) {
    await isRefused(refresh(child, client));
    await eventually(() => isRevoked(child) && wasHeard(child));
    const { sid, issuer, account } = child.session;
    expect(heard).toContainEqual({
      clientId: client.id,
      clientUid: client.uid,
      uid: account.id,
      sid,
      issuer,
    });
  }

  test("gives a client a session of its own, with the login's methods and time", async () => {
    const user = await one.api.createUser({ claims: { warehouse: 'north' } });
    const browser = await new Browser(servers).logIn(user, ['fed']);
    expect(browser.setCookie).toMatch(
      /^keymesh_session=[\w-]+; Max-Age=108000; Path=\/; HttpOnly; SameSite=Lax$/,
    );
    const { id, uid, authTime } = (await browser.current())!;
    aheadMs = 5000;
    const child = await browser.signIn(wiki);
    const session = { sid: `${id}.${childIdOf(child)}`, scopes: ASKED.scopes, methods: ['fed'], authTime };
    expect(child).toMatchObject({ nonce: ASKED.nonce, session });

    const next = await refresh(child);
    for (const claims of [claimsOf(child.token), claimsOf(next.token)]) {
      expect(claims).toMatchObject({ sub: user.username, uid, role: user.role, warehouse: 'north' });
      expect(claims).toMatchObject({
        aud: 'inventory',
        client_id: wiki.id,
        amr: ['fed'],
        auth_time: authTime,
      });
      expect(claims.scope).toBeUndefined();
      expect(await one.apps.find(claims)).toMatchObject(session);
    }
    expect(await one.apps.inspect(next.refreshToken, wiki)).toMatchObject(session);
    expect(await one.apps.inspect(next.refreshToken, chat)).toBeUndefined();
    expect(await one.apps.inspect(child.refreshToken, wiki)).toBeUndefined();
    const listed = await sessionsOf(user);
    expect(listed).toHaveLength(2);
    expect(listed.find(({ browser }) => browser)).toMatchObject({ id });
    expect(listed.find(({ client_id }) => client_id === wiki.id)).toMatchObject({
      id: childIdOf(child),
      user_agent: 'Firefox',
    });
    expect(await one.apps.find(claimsOf((await one.api.login(user)).token))).toBeUndefined();
  });

  test('gives a client with no other audience than keymesh tokens for itself', async () => {
    const client = await one.newClient({ audiences: ['keymesh'] });
    expect(claimsOf((await signedIn(client)).child.token).aud).toBe(client.id);
  });

  test('takes no cookie or refresh token for another, however it is spelled', async () => {
    const { user, browser, child } = await signedIn();
    const ordinary = (await one.api.login(user)).refresh_token;
    for (const token of [browser.value, child.refreshToken].flatMap((each) => [each, unprefixed(each)])) {
      for (const path of ['refresh', 'refresh/step-up/options', 'logout']) {
        const answer = await one.request(`/api/v1/${path}`, { json: { refresh_token: token } });
        expect(outcome(answer)).toBe('401 invalid_token');
      }
    }
    for (const token of [ordinary, unprefixed(child.refreshToken), 'junk']) {
      const forged = browser.copy(`keymesh_session=kmb_${token}`);
      expect(await forged.current()).toBeUndefined();
      await forged.logOut();
    }
    for (const token of [ordinary, unprefixed(browser.value)]) {
      await isRefused(refresh({ ...child, refreshToken: `kmc_${token}` }));
    }
    await isRefused(refresh(child, chat));
    await one.apps.revoke(child.refreshToken, chat, ADDRESS);
    expect(await sessionsOf(user)).toHaveLength(3);
    await refresh(child);
  });

  describe('a code', () => {
    test('gives nothing, and is not spent, without its client, address and verifier', async () => {
      const { browser } = await signedIn();
      const code = await browser.code(wiki);
      expect(JSON.stringify(await redis.client.hgetall(`${PREFIX}spares`))).not.toContain(code.slice(34, 66));
      const redeem = (changes = {}, client = wiki, text = code) =>
        one.apps.redeemCode(text, client, { ...PROOF, ...changes });
      await isRefused(redeem({}, chat));
      await isRefused(redeem({ redirectUri: `${ASKED.redirectUri}/` }), 'redirect_uri');
      await isRefused(redeem({ redirectUri: undefined }), 'redirect_uri');
      await isRefused(redeem({ codeVerifier: ASKED.codeChallenge }), 'code_verifier');
      await isRefused(redeem({ codeVerifier: undefined }), 'code_verifier');
      for (const text of ['', 'junk', code.replace(/.{32}\./, `${'A'.repeat(32)}.`)])
        await isRefused(redeem({}, wiki, text));
      await redeem();

      const plain = await browser.code(wiki, { redirectUri: ASKED.redirectUri, scopes: [] });
      await isRefused(redeem({}, wiki, plain), 'code_verifier');
      expect((await redeem({ codeVerifier: undefined }, wiki, plain)).session.scopes).toEqual([]);
    });

    test('ends its session when it is replayed, but not for whoever has only seen it', async () => {
      const { user, browser, child: sibling } = await signedIn();
      const code = await browser.code(wiki);
      const first = await one.apps.redeemCode(code, wiki, PROOF);
      await isRefused(two.apps.redeemCode(code, chat, PROOF));
      await isRefused(two.apps.redeemCode(code, wiki, { ...PROOF, codeVerifier: 'guess' }));
      const child = await refresh(first);

      await isRefused(two.apps.redeemCode(code, wiki, PROOF), 'used before');
      await expectEnded(child);
      await isRefused(two.apps.redeemCode(code, wiki, PROOF));
      await refresh(sibling);
      await eventually(async () =>
        (await eventsOf('code.replayed')).some(({ target }) => target === user.username),
      );
    });

    test('starts one session when it is redeemed twice at once', async () => {
      const code = await (await signedIn()).browser.code(wiki);
      const results = await Promise.allSettled(servers.map(({ apps }) => apps.redeemCode(code, wiki, PROOF)));
      const children = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
      expect(children).toHaveLength(1);
      await expectEnded(children[0]!);
    });

    test('dies after a minute, and with its parent', async () => {
      const { browser } = await signedIn();
      const code = await browser.code(wiki);
      aheadMs = 61_000;
      await isRefused(one.apps.redeemCode(code, wiki, PROOF));
      aheadMs = 0;
      await browser.logOut();
      await isRefused(one.apps.redeemCode(code, wiki, PROOF), 'session has ended');
    });

    test('is one of a bounded number, which are swept', async () => {
      const { user, browser } = await signedIn();
      const session = (await browser.current())!;
      const held = async () =>
        (await redis.client.hkeys(`${PREFIX}spares`)).filter((name) =>
          name.startsWith(`code:${handleOf(user.username)}`),
        );
      aheadMs = -10 * 60_000;
      await one.apps.issueCode(session, wiki, ASKED);
      await eventually(async () => (await held()).length === 0);
      // So that none is swept before they are counted.
      aheadMs = 10 * 60_000;
      await Promise.all(times(300, () => one.apps.issueCode(session, wiki, ASKED)));
      expect(await held()).toHaveLength(256);
    });
  });

  test.each<[string, (scene: Scene) => Promise<unknown>]>([
    ['a logout', ({ browser }) => browser.copy().logOut()],
    ["another account's login", async ({ browser }) => browser.copy().logIn(await one.api.createUser())],
    [
      'an admin',
      async ({ user, browser }) =>
        asAdmin('DELETE', `${userPath(user)}/sessions/${(await browser.current())!.id}`),
    ],
    ['ending all', ({ user }) => asAdmin('DELETE', `${userPath(user)}/sessions`)],
    ['a ban', ({ user }) => asAdmin('PATCH', userPath(user), { disabled: true })],
    [
      'a new password',
      ({ user }) => asAdmin('PATCH', userPath(user), { password: 'nine violet harbours 73' }),
    ],
    ['deleting the account', ({ user }) => asAdmin('DELETE', userPath(user))],
  ])("ends the browser's session and its children by %s", async (_, end) => {
    const scene = await signedIn();
    const second = await scene.browser.signIn(chat);
    await end(scene);
    expect(await scene.browser.current()).toBeUndefined();
    await eventually(() => wasHeard(scene.child) && wasHeard(second));
    await expectEnded(scene.child);
    await expectEnded(second, chat);
  });

  test("ends a child alone when its token is reused or revoked, and leaves another browser's", async () => {
    const { user, browser, child } = await signedIn();
    const elsewhere = await (await new Browser(servers).logIn(user)).signIn(wiki);
    const next = await refresh(child);
    await isRefused(refresh(child), 'used before');
    await expectEnded(next);
    const revoked = await browser.signIn(wiki);
    expect(await one.apps.revoke(revoked.refreshToken, wiki, ADDRESS)).toBe(true);
    await expectEnded(revoked);
    await browser.logOut();
    expect(browser.setCookie).toContain('Max-Age=0');
    expect(isRevoked(await refresh(elsewhere))).toBe(false);
  });

  test('adopts the children at a new login, also in two tabs, and raises neither them nor an earlier code', async () => {
    const { user, browser, child } = await signedIn();
    const [otherTab, code] = [browser.copy(), await browser.code(chat)];
    await browser.logIn(user, ['fed']);
    expect(await otherTab.current()).toBeUndefined();
    await otherTab.logIn(user, ['fed']);
    expect((await otherTab.current())!.methods).toEqual(['fed']);
    const [next, late] = [await refresh(child), await one.apps.redeemCode(code, chat, PROOF)];
    expect([next.session.methods, late.session.methods]).toEqual([['pwd'], ['pwd']]);
    expect(isRevoked(child)).toBe(false);
    expect(await sessionsOf(user)).toHaveLength(3);

    await otherTab.logOut();
    await expectEnded(next);
    await expectEnded(late, chat);
  });

  test('follows a new role, and stops at one that needs a second factor', async () => {
    const { user, browser, child } = await signedIn();
    await asAdmin('PATCH', userPath(user), { role: 'service' });
    expect(isRevoked(child)).toBe(true);
    const next = await refresh(child);
    expect([claimsOf(next.token).role, (await browser.current())!.role]).toEqual(['service', 'service']);
    expect(isRevoked(next)).toBe(false);

    const code = await browser.code(wiki);
    await asAdmin('PATCH', userPath(user), { role: 'local_admin' });
    expect(await browser.current()).toBeUndefined();
    await isRefused(refresh(next), 'second factor');
    await isRefused(one.apps.redeemCode(code, wiki, PROOF));
  });

  test('stays awake while it or a child is used, up to its maximum age', async () => {
    const { browser, child } = await signedIn();
    aheadMs = 8 * HOUR;
    const next = await refresh(child);
    for (const hours of [16, 24]) {
      aheadMs = hours * HOUR;
      expect(await browser.current()).toBeDefined();
    }
    aheadMs = 30 * HOUR + 1000;
    expect(await browser.current()).toBeUndefined();
    await isRefused(refresh(next), 'expired');
  });

  test('goes idle, and its logout still reaches the apps', async () => {
    const { user, browser, child } = await signedIn();
    aheadMs = 11 * HOUR;
    expect(await browser.current()).toBeUndefined();
    await isRefused(refresh(child), 'expired');
    aheadMs = 0;
    for (const id of child.session.sid.split('.')) {
      await (await recordOf(redis.client, PREFIX, user.username, id)).edit({ ends: 1, exp: 1 });
    }
    await redis.client.zadd(`${PREFIX}session-expiries`, 0, handleOf(user.username));
    await one.engine.sessions.sweep();
    await browser.logOut();
    await expectEnded(child);
  });

  test.each<[string, (id: string) => Promise<unknown>]>([
    [
      'disabled for a while',
      async (id) => {
        for (const disabled of [true, false]) await asAdmin('PATCH', `/api/v1/clients/${id}`, { disabled });
      },
    ],
    [
      'replaced by a namesake',
      (id) => asAdmin('DELETE', `/api/v1/clients/${id}`).then(() => one.newClient({ client_id: id })),
    ],
  ])('stops the tokens, codes and children of a client that is %s', async (_, change) => {
    const client = await one.newClient();
    const { browser, child } = await signedIn(client);
    const code = await browser.code(client);
    await isRefused(refresh(child, { ...client, disabled: true }));
    await change(client.id);
    expect(isRevoked(child)).toBe(true);
    const present = await one.clientNamed(client.id);
    await isRefused(refresh(child, present));
    await isRefused(one.apps.redeemCode(code, present, PROOF));
    expect(isRevoked(await browser.signIn(present))).toBe(false);
  });

  test('keeps an account to 100 sessions, and pushes out only children for their sake', async () => {
    const { user, browser: idle, child: oldest } = await signedIn();
    const ordinary = await one.api.login(user);
    const busy = await new Browser(servers).logIn(user);
    for (let count = 0; count < 160; count++) await busy.signIn(chat);
    await one.api.login(user);
    expect(await sessionsOf(user)).toHaveLength(100);
    expect(await idle.current()).toBeDefined();
    await bodyOf(one.request('/api/v1/refresh', { json: { refresh_token: ordinary.refresh_token } }), 200);
    await expectEnded(oldest);
  });

  test("ends the children of a browser's session that the limit pushes out", async () => {
    const { user, browser, child } = await signedIn();
    for (let count = 0; count < 99; count++) await new Browser(servers).logIn(user);
    expect(await browser.current()).toBeUndefined();
    await eventually(() => wasHeard(child));
    expect(await sessionsOf(user)).toHaveLength(99);
  });

  test('ends an idle session again, with its children, when a failover has lost its logout', async () => {
    const { user, browser, child } = await signedIn();
    const key = `${PREFIX}logins:${handleOf(user.username)}`;
    for (const id of child.session.sid.split('.')) {
      await (await recordOf(redis.client, PREFIX, user.username, id)).edit({ exp: 1 });
    }
    const before = await redis.client.hgetall(key);
    await browser.copy().logOut();
    const [, parentSid] = claimsOf(child.token).via;
    await eventually(() => servers.every(({ engine }) => engine.mirror.isRevoked(parentSid)));
    await redis.client.hset(key, before);
    expect(await browser.current()).toBeUndefined();
    await redis.client.zrem(`${PREFIX}revoked`, parentSid);
    await eventually(async () => (await redis.client.hlen(key)) === 0);
  });

  test('serves nothing that Redis has lost, and a ban still reaches the tokens', async () => {
    const { user, browser, child } = await signedIn();
    const code = await browser.code(wiki);
    await redis.client.del(`${PREFIX}logins:${handleOf(user.username)}`);
    expect(await browser.current()).toBeUndefined();
    await isRefused(refresh(child));
    await isRefused(one.apps.redeemCode(code, wiki, PROOF));
    await asAdmin('DELETE', `${userPath(user)}/sessions`);
    await eventually(() => isRevoked(child));
    expect(await (await browser.logIn(user)).current()).toBeDefined();
  });

  test(`${hasTrust ? 'keeps out' : 'lets in'} whoever writes secrets of their own into a session`, async () => {
    const { user, browser, child } = await signedIn();
    const takeOver = async (use: 'browser' | 'child', id: string) => {
      const token = RefreshToken.createFor(use, handleOf(user.username), id);
      const record = await recordOf(redis.client, PREFIX, user.username, id);
      await record.edit({ fixed: token.fixedDigest, rotating: token.rotatingDigest });
      return token.reveal();
    };
    const refreshToken = await takeOver('child', childIdOf(child));
    const [{ status }] = await Promise.allSettled([refresh({ ...child, refreshToken })]);
    const cookie = await takeOver('browser', (await browser.current())!.id);
    const session = await browser.copy(`keymesh_session=${cookie}`).current();
    expect([status, session?.username]).toEqual(
      hasTrust ? ['rejected', undefined] : ['fulfilled', user.username],
    );
  });

  describe('the outbox', () => {
    /** Has the delivery of this child's logout go another way. */
    function divert(child?: Child, deliver?: () => Promise<void>) {
      for (const { engine } of servers) {
        engine.logouts.deliverWith(async (logout) => {
          if (logout.sid === child?.session.sid) await deliver!();
          heard.push(logout);
        });
      }
    }
    const entriesOf = async (child: Child) =>
      (await redis.client.zrange(OUTBOX, '0', '-1')).filter((entry) => entry.includes(childIdOf(child)));
    const makeDue = async (child: Child) => {
      for (const entry of await entriesOf(child)) await redis.client.zadd(OUTBOX, 'XX', 0, entry);
    };
    afterEach(() => divert());

    test('tries six times, and then audits that it has given up', async () => {
      const { user, browser, child } = await signedIn();
      let tries = 0;
      divert(child, () => {
        tries++;
        return Promise.reject(new Error('It answered 502.'));
      });
      await browser.logOut();
      await eventually(async () => {
        await makeDue(child);
        one.engine.logouts.sendSoon();
        return (await entriesOf(child)).length === 0;
      });
      await eventually(async () => {
        const details = (await eventsOf('logout.undelivered')).filter(
          ({ target }) => target === user.username,
        );
        expect(details.map(({ detail }) => detail)).toContainEqual({
          client: wiki.id,
          session: childIdOf(child),
          reason: 'It answered 502.',
        });
      });
      expect(tries).toBe(6);
    });

    test('passes a logout on, by a heartbeat, when the lease of its sender has run out', async () => {
      const { browser, child } = await signedIn();
      let isClaimed = false;
      divert(child, () => new Promise(() => (isClaimed = true)));
      await browser.logOut();
      await eventually(() => isClaimed);
      divert();
      await makeDue(child);
      await eventually(async () => wasHeard(child) && (await entriesOf(child)).length === 0);
    });

    test('is bounded, and never keeps a session from ending', async () => {
      const [first, second] = [await signedIn(), await signedIn()];
      await eventually(async () => (await redis.client.zcard(OUTBOX)) === 0);
      await redis.client.zadd(OUTBOX, ...times(10_000, (index) => [9e12, `waiting ${index}`]).flat());
      await first.browser.logOut();
      await expectEnded(first.child);
      await eventually(async () => (await redis.client.zcard(OUTBOX)) === 9999);

      await redis.client.set(OUTBOX, 'not a sorted set');
      await second.browser.logOut();
      await one.engine.heartbeat.beatNow();
      await redis.client.del(OUTBOX);
      expect(await sessionsOf(second.user)).toEqual([]);
    });
  });

  if (hasTrust) {
    test('believes no session, code or logout that was changed in Redis', async () => {
      const { user, browser, child } = await signedIn();
      const [parentId, childId] = child.session.sid.split('.');
      const parent = await recordOf(redis.client, PREFIX, user.username, parentId);
      const own = await recordOf(redis.client, PREFIX, user.username, childId);
      const [parentText, ownText, code] = [await parent.text(), await own.text(), await browser.code(wiki)];

      for (const change of [
        { methods: ['pwd', 'mfa'] },
        { authTime: 4e9 },
        { seal: undefined },
        { tokenSeal: undefined },
      ]) {
        await parent.edit(change);
        expect(await browser.current()).toBeUndefined();
        await isRefused(one.apps.redeemCode(code, wiki, PROOF));
        await parent.put(parentText);
      }
      await parent.edit({ used: Date.now() + 11 * HOUR, ends: Date.now() + 21 * HOUR });
      aheadMs = 11 * HOUR;
      expect(await browser.current()).toBeUndefined();
      aheadMs = 0;
      await parent.put(parentText);

      await own.edit({ clientId: chat.id, clientUid: chat.uid, clientSid: chat.sid });
      await isRefused(refresh(child, chat));
      await redis.client.zadd(
        OUTBOX,
        0,
        `0 ${handleOf(user.username)} ${childId} ${await own.text()}`,
        0,
        'junk',
      );
      await own.put(ownText);
      one.engine.logouts.sendSoon();
      await eventually(async () => (await redis.client.zcard(OUTBOX)) === 0);
      expect(wasHeard(child)).toBe(false);

      const name = `code:${handleOf(user.username)}:${code.split('.')[1]}`;
      const stored = (await redis.client.hget(`${PREFIX}spares`, name))!;
      await redis.client.hset(`${PREFIX}spares`, name, stored.replace('pwd', 'mfa'));
      await isRefused(one.apps.redeemCode(code, wiki, PROOF));
      await redis.client.hset(`${PREFIX}spares`, name, stored);
      await one.apps.redeemCode(code, wiki, PROOF);
      await refresh(child);
    });

    test('serves no session that is put back after a change of password', async () => {
      const { user, browser, child } = await signedIn();
      const code = await browser.code(wiki);
      const key = `${PREFIX}logins:${handleOf(user.username)}`;
      const before = await redis.client.hgetall(key);
      await asAdmin('PATCH', userPath(user), { password: 'nine violet harbours 73' });
      for (const [id, json] of Object.entries(before)) {
        await redis.client.hset(key, id, JSON.stringify({ ...JSON.parse(json), generation: 'unrevokd' }));
      }
      expect(await browser.current()).toBeUndefined();
      await isRefused(one.apps.redeemCode(code, wiki, PROOF));
      await isRefused(refresh(child));
    });

    test('leaves nothing for `trust seal` to do', async () => {
      const { user } = await signedIn();
      const options = { takeUnsealed: false, dryRun: true, ownerOf: () => Promise.resolve(undefined) };
      const { refused, sealed } = await one.engine.sessionSeals.sealAll(options);
      expect([sealed, refused.filter((name) => name.includes(handleOf(user.username)))]).toEqual([0, []]);
    });
  } else {
    test.each([
      ['https://id.example', /^__Host-keymesh_session=.*; Path=\/; HttpOnly; Secure; SameSite=Lax$/],
      [
        'https://example.com/auth/',
        /^__Secure-keymesh_session=.*; Path=\/auth; HttpOnly; Secure; SameSite=Lax$/,
      ],
    ])('sets the strictest cookie that %s allows', async (url, line) => {
      const server = await startServer({ ...env, KEYMESH_PUBLIC_URL: url }, heard);
      const browser = await new Browser([server]).logIn(await one.api.createUser());
      expect(browser.setCookie).toMatch(line);
      const child = await browser.signIn(wiki);
      expect((await refresh(child)).session.issuer).toBe(url.replace(/\/$/, ''));
      expect(await browser.copy(`keymesh_session=${browser.value}`).current()).toBeUndefined();
    });
  }
});
