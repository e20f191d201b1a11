import { hash } from 'node:crypto';
import { RemoteSessions } from '@keymesh/client';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithRelease,
  eventually,
  freePort,
  startCluster,
} from '../../support/index.js';
import { atService, logOut, outcome, QUICK, refresh, refusedAt } from '../issuer/scene.js';
import { codeOf, startShop } from './shop-app.js';

const REALM = { name: 'blog', roles: ['local_client', 'editor'] };
const READER = { role: 'local_client' };

let cluster: Cluster;
beforeAll(async () => {
  const roles = {
    KEYMESH_ROLES: 'local_client,service,boss,desk',
    KEYMESH_ADMIN_ROLE: 'boss',
    KEYMESH_HELP_DESK_ROLE: 'desk',
  };
  cluster = await startCluster({
    services: ['inventory'],
    env: { ...QUICK, ...roles, KEYMESH_REFRESH_GRACE: '0' },
  });
});

async function realmClient(realm = REALM) {
  const client = await cluster.createClient({ audiences: ['keymesh'], realm });
  const token = await cluster.clientToken(client);
  const call = (method: string, path: string, json?: object) =>
    cluster.issuer.request(`/api/v1/${path}`, { method, token, json });
  const change = (json: object) =>
    cluster.asAdmin(`/api/v1/clients/${client.client_id}`, { method: 'PATCH', json });
  const start = (subject: string, json: object = READER) =>
    bodyOf(call('POST', `subjects/${subject}/sessions`, json), 201);
  return { client, call, change, start };
}

const trail = async () => (await bodyOf(cluster.asAdmin('/api/v1/audit?limit=1000'), 200)).items as any[];
const shop = async (options: object = {}) =>
  (
    await startShop({
      redis: cluster.redis.url,
      roles: ['local_client', 'boss'],
      refreshGrace: 0,
      ...options,
    })
  ).sessions;

describe('a client with a realm', () => {
  test.each([
    [{ audiences: ['inventory'] }, /needs keymesh among/],
    [{ role: 'boss' }, /cannot have the admin role/],
    [{ may_exchange: true }, /cannot have may_exchange/],
    [{ realm: { name: 'blog', roles: ['boss'] } }, /realm.roles cannot include the admin role/],
    [{ realm: { name: 'blog', roles: ['global_admin'] } }, /realm.roles cannot include global_admin/],
    [{ realm: { name: 'service', roles: ['editor'] } }, /^realm.name/],
  ])('cannot be created or changed to have %j', async (fields, message) => {
    const json = { client_id: 'bad', role: 'service', audiences: ['keymesh'], realm: REALM, ...fields };
    const { change, start } = await realmClient();
    for (const answer of [await cluster.asAdmin('/api/v1/clients', { json }), await change(fields)]) {
      expect([answer.status, answer.body.message]).toEqual([400, expect.stringMatching(message)]);
    }
    await start('unchanged');
  });

  test('may call its own routes and no other, and nobody else may call those', async () => {
    const { call } = await realmClient();
    for (const path of [
      'users',
      'clients',
      'audit',
      'issuers',
      'me/sessions',
      'realms/blog/subjects/1/sessions',
    ]) {
      expect(outcome(await call('GET', path))).toBe('403 forbidden');
    }
    const plain = await cluster.clientToken(await cluster.createClient({ audiences: ['keymesh'] }));
    for (const token of [plain, await cluster.adminToken(), await cluster.tokenFor('local_client')]) {
      expect(
        outcome(await cluster.issuer.request('/api/v1/subjects/1/sessions', { token, json: READER })),
      ).toBe('403 forbidden');
    }
  });

  test("cannot reach another realm's subject, or an account", async () => {
    const [blog, wiki] = [await realmClient(), await realmClient({ ...REALM, name: 'wiki' })];
    const user = await cluster.createUser();
    const [own, account] = [await wiki.start('7'), await cluster.login(user)];
    for (const subject of ['7', 'wiki%3A7', user.username])
      await bodyOf(blog.call('DELETE', `subjects/${subject}/sessions`), 204);
    expect(outcome(await blog.call('DELETE', `subjects/7/sessions/${own.session_id}`))).toBe('404 not_found');
    for (const { refresh_token } of [own, account]) await bodyOf(refresh(cluster.issuer, refresh_token), 200);
  });

  test('loses its tokens when its realm changes, and its sessions refresh only while it may issue their role', async () => {
    const { call, change, start } = await realmClient();
    const [reader, editor] = [await start('1'), await start('2', { role: 'editor' })];
    expect(
      (await bodyOf(change({ realm: { ...REALM, roles: ['editor', 'local_client'] } }), 200)).realm.name,
    ).toBe('blog');
    await bodyOf(call('GET', 'subjects/1/sessions'), 200);

    await bodyOf(change({ realm: { ...REALM, roles: ['local_client'] } }), 200);
    expect(outcome(await call('GET', 'subjects/1/sessions'))).toBe('401 revoked_token');
    expect(outcome(await refresh(cluster.issuer, editor.refresh_token))).toBe('403 forbidden');
    await bodyOf(change({ disabled: true }), 200);
    expect(outcome(await refresh(cluster.issuer, reader.refresh_token))).toBe('403 forbidden');
    await bodyOf(change({ disabled: false }), 200);
    const next = await bodyOf(refresh(cluster.issuer, reader.refresh_token), 200);
    expect(await bodyOf(change({ realm: null }), 200)).not.toHaveProperty('realm');
    expect(outcome(await refresh(cluster.issuer, next.refresh_token))).toBe('403 forbidden');
  });

  test('has every call audited', async () => {
    const { client, call, start } = await realmClient();
    const { session_id } = await start('9');
    await call('GET', 'subjects/9/sessions');
    await call('PATCH', 'subjects/9', { claims: { private: 'hunter2' } });
    await call('PATCH', 'subjects/9', { role: 'boss' });
    await call('DELETE', `subjects/9/sessions/${session_id}`);
    await call('DELETE', 'subjects/9/sessions');
    const entries = (await trail()).filter(({ actor }) => actor === `service:${client.client_id}`).reverse();
    expect(entries.map(({ event }) => event).join(' ')).toBe(
      'login.succeeded sessions.listed subject.updated realm.refused session.ended session.ended',
    );
    expect(JSON.stringify(entries)).not.toContain('hunter2');
  });

  test('RemoteSessions gets past a dead issuer and a revoked token, and blames no user for its own faults', async () => {
    const { client, change } = await realmClient();
    const issuers = [`http://127.0.0.1:${await freePort()}`, cluster.issuer.url];
    const options = {
      issuers,
      realm: 'blog',
      clientId: client.client_id,
      clientSecret: client.client_secret,
    };
    const sessions = new RemoteSessions(options);
    await sessions.start({ subject: 1, ...READER });
    await change({ realm: { ...REALM, roles: ['local_client'] } });
    await sessions.start({ subject: 1, ...READER });

    const mistaken = new RemoteSessions({ ...options, realm: 'wiki' });
    await expect(mistaken.endAll(1)).rejects.toMatchObject({
      code: 'unavailable',
      message: expect.stringContaining('realm is blog'),
    });
    expect(await codeOf(new RemoteSessions({ ...options, clientSecret: 'wrong' }).list(1))).toBe(
      'unavailable',
    );
  });
});

describe('the server, beside an embedded realm', () => {
  test("lets an admin list and end a realm's sessions, and the user log out", async () => {
    const sessions = await shop();
    const start = () => sessions.start({ subject: 'a/B', ...READER });
    const [a, b, c] = [await start(), await start(), await start()];
    const path = '/api/v1/realms/shop/subjects/a%2FB/sessions';
    expect((await bodyOf(cluster.asAdmin(path), 200)).items).toHaveLength(3);
    expect(
      (await bodyOf(cluster.issuer.request('/api/v1/me/sessions', { token: a.token }), 200)).items,
    ).toHaveLength(3);
    await bodyOf(cluster.asAdmin(`${path}/${a.session_id}`, { method: 'DELETE' }), 204);
    await bodyOf(logOut(cluster.issuer, b.token), 204);
    expect(await atService(cluster.inventory, c.token)).toBe('200');
    await bodyOf(cluster.asAdmin(path, { method: 'DELETE' }), 204);
    for (const { token } of [a, b, c]) await refusedAt(cluster.inventory, token);
  });

  test("refreshes within the realm's own limits, unless the session needs onRefresh", async () => {
    const plain = await (await shop({ tokenTtl: '1m' })).start({ subject: 1, ...READER });
    expect(await bodyOf(refresh(cluster.issuer, plain.refresh_token), 200)).toMatchObject({
      expires_in: 60,
      session_id: plain.session_id,
    });
    const sessions = await shop({ onRefresh: () => ({}) });
    const { refresh_token } = await sessions.start({ subject: 1, ...READER });
    expect(outcome(await refresh(cluster.issuer, refresh_token))).toBe('403 forbidden');
    expect(await codeOf(sessions.refresh(refresh_token))).toBe('ok');
  });

  test("goes by the realm's grace, idle time and roles, and not by its own", async () => {
    const lenient = await cluster.addIssuer({ KEYMESH_REFRESH_GRACE: '1m' });
    const reuseAt = async (issuer: typeof lenient, refreshGrace: number) => {
      const sessions = await shop({ refreshGrace });
      const { refresh_token } = await sessions.start({ subject: 1, ...READER });
      await bodyOf(refresh(issuer, refresh_token), 200);
      return outcome(await refresh(issuer, refresh_token));
    };
    expect([await reuseAt(lenient, 0), await reuseAt(cluster.issuer, 60)]).toEqual([
      '401 revoked_token',
      '200',
    ]);

    const options = { realm: 'lasting', roles: ['local_client'], sessionIdle: '200d', sessionMax: '300d' };
    const app = await startShop({ redis: cluster.redis.url, ...options });
    const lasting = app.sessions;
    const first = await lasting.start({ subject: 1, ...READER });
    const next = await bodyOf(refresh(cluster.issuer, first.refresh_token), 200);
    const { expires_at, last_used_at } = (await lasting.list(1))[0]!;
    expect(expires_at - last_used_at).toBe(200 * 86_400);

    await app.close();
    await shop({ realm: 'lasting', roles: ['editor'] });
    expect(outcome(await refresh(cluster.issuer, next.refresh_token))).toBe('403 forbidden');
  });

  test("goes by the running app's roles again after a script has booted with fewer", async () => {
    const { refresh_token } = await (await shop({ realm: 'seeded' })).start({ subject: 1, ...READER });
    await (await startShop({ redis: cluster.redis.url, realm: 'seeded', roles: ['editor'] })).close();
    await eventually(async () => outcome(await refresh(cluster.issuer, refresh_token)) === '200');
  });

  test.each([
    ['without', undefined],
    ['with', () => ({})],
  ])(
    "an app %s onRefresh refreshes a client's session only while the client may",
    async (_name, onRefresh) => {
      const app = await shop({ realm: 'blog', roles: REALM.roles, onRefresh });
      const { client, change, start } = await realmClient();
      const [reader, editor] = [await start('1'), await start('2', { role: 'editor' })];
      await change({ realm: { ...REALM, roles: ['local_client'] } });
      expect(await codeOf(app.refresh(editor.refresh_token))).toBe('forbidden');
      await change({ disabled: true });
      expect(await codeOf(app.refresh(reader.refresh_token))).toBe('forbidden');
      await change({ disabled: false });
      const { refresh_token } = await app.refresh(reader.refresh_token);

      await bodyOf(cluster.asAdmin(`/api/v1/clients/${client.client_id}`, { method: 'DELETE' }), 204);
      expect(await codeOf(app.refresh(refresh_token))).toBe('forbidden');
      await cluster.createClient({ client_id: client.client_id, audiences: ['keymesh'], realm: REALM });
      expect(await codeOf(app.refresh(refresh_token))).toBe('forbidden');
      expect(outcome(await refresh(cluster.issuer, refresh_token))).toBe('403 forbidden');
    },
  );

  test('serves a session by the rules that it started with', async () => {
    const sessions = await shop({ realm: 'rules', rotateRefreshTokens: false, roles: ['team-*'] });
    const kept = await sessions.start({ subject: 1, role: 'team-a', tokenTtl: '1m' });
    expect(await bodyOf(refresh(cluster.issuer, kept.refresh_token), 200)).toMatchObject({
      refresh_token: kept.refresh_token,
      expires_in: 60,
    });

    const first = await (await shop({ onRefreshReuse: 'refuse' })).start({ subject: 'reuser', ...READER });
    const second = await bodyOf(refresh(cluster.issuer, first.refresh_token), 200);
    expect(outcome(await refresh(cluster.issuer, first.refresh_token))).toBe('401 revoked_token');
    await bodyOf(refresh(cluster.issuer, second.refresh_token), 200);
    expect((await trail())[0]).toMatchObject({
      event: 'refresh.reused',
      target: 'shop:reuser',
      detail: { ended: false },
    });
  });

  test('lets someone who acts as a user log out, do nothing else, and names them in the trail', async () => {
    const sessions = await shop();
    const start = () => sessions.start({ subject: 'helped', ...READER, actor: 'sam' });
    const [a, b] = [await start(), await start()];
    const refused = [
      await logOut(cluster.issuer, a.token, { all: true }),
      await cluster.issuer.request('/api/v1/logout', { json: { refresh_token: a.refresh_token, all: true } }),
      await cluster.issuer.request('/api/v1/me/sessions', { token: a.token }),
    ];
    expect(refused.map(outcome)).toEqual(['403 forbidden', '403 forbidden', '403 forbidden']);
    await bodyOf(logOut(cluster.issuer, a.token), 204);
    await sessions.end({ refreshToken: b.refresh_token });
    const entries = (await trail()).filter(({ target }) => target === 'shop:helped').reverse();
    expect(entries.map(({ event, actor }) => `${event} ${actor}`)).toEqual(
      ['login.succeeded', 'login.succeeded', 'logout', 'logout'].map((event) => `${event} shop:sam`),
    );
  });

  test('keeps its admin and help-desk roles from a pattern', async () => {
    const sessions = await shop({ realm: 'open', roles: ['*'] });
    for (const role of ['boss', 'desk']) {
      expect(await codeOf(sessions.start({ subject: 1, role }))).toBe('invalid_request');
      expect(await codeOf(sessions.update(1, { role }))).toBe('invalid_request');
    }
    expect(await codeOf(sessions.start({ subject: 1, role: 'desk2' }))).toBe('ok');
  });

  test('keeps its admin role from the realm', async () => {
    const sessions = await shop();
    for (const call of [
      () => sessions.start({ subject: 1, role: 'boss' }),
      () => sessions.update(1, { role: 'boss' }),
    ]) {
      await expect(call()).rejects.toThrow(/admin role/);
    }
  });

  test('keeps claims, amr and auth_time through an exchange', async () => {
    const claims = { tenant: 'a', none: [], big: 9007199254740991 };
    const { token } = await (await shop()).start({ subject: 1, ...READER, claims, methods: ['pwd'] });
    const { client_id, client_secret } = await cluster.createClient({ may_exchange: true });
    const form = {
      client_id,
      client_secret,
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token: token,
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
    };
    const { access_token } = await bodyOf(cluster.issuer.request('/oauth/token', { form }), 200);
    expect(claimsOf(access_token)).toMatchObject({
      ...claims,
      sub: 'shop:1',
      amr: ['pwd'],
      auth_time: claimsOf(token).iat,
    });
  });

  test("keeps its audit entries and its pulse whatever a realm's limit and traffic", async () => {
    const user = await cluster.createUser();
    await cluster.login(user);
    const sessions = await shop({ realm: 'noisy', auditLimit: 10 });
    for (let subject = 0; subject < 30; subject++) await sessions.start({ subject, ...READER });
    const logins = (await trail())
      .filter(({ event }) => event === 'login.succeeded')
      .map(({ target }) => target as string);
    expect(logins.filter((target) => target.startsWith('noisy:'))).toHaveLength(10);
    expect(logins).toContain(user.username);
    expect(await cluster.redis.client.exists('{keymesh}:pulse', '{keymesh}:pulse:noisy')).toBe(2);
  });
});

describeWithRelease('52eff4c', 'an issuer that knows no realms, beside an embedded one', (release) => {
  let old: Cluster;
  let sessions: Awaited<ReturnType<typeof shop>>;
  let close: () => Promise<void>;
  beforeAll(async () => {
    old = await startCluster({ released: release, services: ['inventory'], env: QUICK });
    ({ sessions, close } = await startShop({ redis: old.redis.url, roles: ['local_client'] }));
  });

  test("cannot parse the realm's refresh token, and leaves its session alone", async () => {
    const { token, refresh_token } = await sessions.start({ subject: 1, ...READER, claims: { tenant: 'a' } });
    expect(await atService(old.inventory, token)).toBe('200');
    for (const text of [refresh_token, refresh_token.slice('shop.'.length)]) {
      expect(outcome(await refresh(old.issuer, text))).toBe('401 invalid_token');
    }
    expect(await codeOf(sessions.refresh(refresh_token))).toBe('ok');
    const account = await old.login(await old.createUser());
    expect(await codeOf(sessions.refresh(account.refresh_token))).toBe('invalid_token');
    await bodyOf(refresh(old.issuer, account.refresh_token), 200);
  });

  test("logs the realm's user out everywhere", async () => {
    const [a, b] = [
      await sessions.start({ subject: 2, ...READER }),
      await sessions.start({ subject: 2, ...READER }),
    ];
    await bodyOf(logOut(old.issuer, a.token, { all: true }), 204);
    await refusedAt(old.inventory, b.token);
    expect(await codeOf(sessions.refresh(b.refresh_token))).toBe('invalid_token');
  });

  test.each(['the released issuer', 'the embedded one'])(
    '%s restores a lost logout, and ends its session again',
    async (who) => {
      const { client } = old.redis;
      const app = await startShop({ redis: old.redis.url, realm: 'restored', roles: ['local_client'] });
      const { token, refresh_token } = await app.sessions.start({ subject: who, ...READER });
      const { sid } = claimsOf(token);
      const key = `{keymesh}:logins:${sid.split('.')[0]}`;
      const before = await client.hgetall(key);
      await app.sessions.endAll(who);
      await refusedAt(old.inventory, token);
      await (who === 'the embedded one' ? old.issuer.stop() : Promise.all([app.close(), close()]));

      await client.multi().hset(key, before).zrem('{keymesh}:revoked', sid).exec();
      await eventually(async () => (await client.zscore('{keymesh}:revoked', sid)) !== null);
      const later = await startShop({ redis: old.redis.url, realm: 'restored', roles: ['local_client'] });
      expect(await codeOf(later.sessions.refresh(refresh_token))).toBe('invalid_token');
    },
  );
});

describeWithRelease('f554c0b', 'a released issuer, beside sessions with new rules', (released) => {
  test('refreshes none of them, however their token is spelt, and ends them all', async () => {
    const old = await startCluster({ released, env: QUICK });
    const options = { redis: old.redis.url, roles: ['local_client'] };
    const { sessions, verifier } = await startShop(options);
    const start = async (rules: object, login: object = {}) =>
      (await startShop({ ...options, ...rules })).sessions.start({ subject: 1, ...READER, ...login });
    await bodyOf(refresh(old.issuer, (await start({ refreshGrace: 5 })).refresh_token), 200);

    const pairs = [
      await start({ rotateRefreshTokens: false }),
      await start({ onRefreshReuse: 'refuse' }),
      await start({}, { sessionMax: '1h' }),
      await start({}, { actor: 9 }),
    ];
    for (const { refresh_token } of pairs) {
      const bytes = Buffer.from(refresh_token.slice(-108), 'base64url').subarray(0, -8);
      const checksum = hash('sha256', Buffer.concat([bytes, Buffer.from('shop')]), 'buffer').subarray(0, 8);
      for (const text of [refresh_token, `shop.${Buffer.concat([bytes, checksum]).toString('base64url')}`]) {
        expect(outcome(await refresh(old.issuer, text))).toBe('401 invalid_token');
      }
      expect(await codeOf(sessions.refresh(refresh_token))).toBe('ok');
    }
    await bodyOf(old.asAdmin('/api/v1/realms/shop/subjects/1/sessions', { method: 'DELETE' }), 204);
    expect(await sessions.list(1)).toEqual([]);
    for (const { token } of pairs)
      await eventually(async () => (await codeOf(verifier.verify(token))) === 'revoked_token');
  });
});
