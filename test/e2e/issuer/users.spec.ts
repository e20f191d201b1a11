import {
  ADMIN,
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  onCleanup,
  publishForeignKey,
  startCluster,
} from '../../support/index.js';
import { FOREIGN_HASHES } from './foreign-hashes.js';
import { logIn, outcome, QUICK, tally, times, userPath } from './scene.js';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ issuers: 3, env: QUICK });
});

const password_hash = FOREIGN_HASHES['PHP bcrypt'];
const row = (username: string, fields = {}) => ({ username, role: 'local_client', password_hash, ...fields });
const importBatch = (users: unknown[], options = {}) =>
  cluster.asAdmin('/api/v1/user-imports', { json: { users, ...options } });
const names = ({ items }: { items: { username: string }[] }) => items.map(({ username }) => username);

test('issuers that start together create one first admin', async () => {
  const { items } = await bodyOf(cluster.asAdmin('/api/v1/audit?after=0-0'), 200);
  expect(items.filter(({ event }: any) => event === 'user.created')).toHaveLength(1);
});

test('every admin route refuses all but an admin token', async () => {
  const { paths } = await bodyOf(cluster.issuer.request('/docs/openapi.json'), 200);
  const routes = Object.entries<object>(paths)
    .filter(
      ([path]) =>
        /^\/api\/v1\/(user|clients|issuers|audit|roles|factor|policy|provider)/.test(path) &&
        !path.endsWith('jwks.json'),
    )
    .flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method.toUpperCase(), path] as const),
    );
  expect(routes).toHaveLength(44);

  const foreign = await publishForeignKey(cluster.redis.client);
  const admin = { role: 'global_admin', aud: 'keymesh' };
  const refused = [
    [undefined, '401 missing_token'],
    [(await cluster.login(ADMIN)).token, '403 forbidden'],
    [(await cluster.login(ADMIN, { audience: 'inventory' })).token, '401 invalid_token'],
    [(await cluster.login(await cluster.createUser(), { audience: 'keymesh' })).token, '403 forbidden'],
    [foreign.sign({ ...admin, act: { sub: 'service:orders' } }), '403 forbidden'],
    [foreign.sign({ ...admin, aud: ['keymesh', 'inventory'] }), '403 forbidden'],
  ] as const;
  for (const [method, path] of routes) {
    for (const [token, expected] of refused) {
      const answer = await cluster.issuer.request(path.replace(/\{\w+\}/g, 'x'), { method, token });
      expect(`${method} ${path} ${outcome(answer)}`).toBe(`${method} ${path} ${expected}`);
    }
  }
  const ordinary = await cluster.issuer.request('/api/v1/users', { token: refused[1][0] });
  expect(ordinary.body.message).toContain('"audience":"keymesh"');
});

describe.each([
  ['user', async () => userPath(await cluster.createUser()), (i: number) => ({ claims: { site: i } })],
  [
    'client',
    async () => `/api/v1/clients/${(await cluster.createClient()).client_id}`,
    (i: number) => ({ audiences: [`site${i}`] }),
  ],
])('If-Match on a %s', (_kind, create, edit) => {
  const tagOf = async (path: string) => (await cluster.asAdmin(path)).headers.get('etag')!;
  const send = (method: string, path: string, tag: string, json?: object) =>
    cluster.asAdmin(path, { method, json, headers: { 'if-match': tag } });

  test('lets one of the edits through that race at three issuers', async () => {
    const path = await create();
    const [token, headers] = [await cluster.adminToken(), { 'if-match': await tagOf(path) }];
    const answers = await Promise.all(
      times(9, (i) =>
        cluster.issuers[i % 3]!.request(path, { method: 'PATCH', token, headers, json: edit(i) }),
      ),
    );
    expect(tally(answers)).toEqual({ 200: 1, '412 conflict': 8 });
    const winner = answers.findIndex(({ status }) => status === 200);
    expect((await cluster.asAdmin(path)).body).toMatchObject(edit(winner));
    expect(answers[winner]!.headers.get('etag')).toBe(await tagOf(path));
  });

  test('is optional, may be weak, a list or *, and guards a deletion', async () => {
    const path = await create();
    const first = await tagOf(path);
    expect(outcome(await send('PATCH', path, `"other", W/${first}`, edit(1)))).toBe('200');
    expect(outcome(await send('PATCH', path, '*', edit(2)))).toBe('200');
    expect(outcome(await send('PATCH', path, 'no quotes', edit(3)))).toBe('400 invalid_request');
    const disabled = await cluster.asAdmin(path, { method: 'PATCH', json: { disabled: true } });
    expect(outcome(await send('DELETE', path, first))).toBe('412 conflict');
    expect(outcome(await send('DELETE', path, disabled.headers.get('etag')!))).toBe('204');
    expect(outcome(await send('PATCH', path, first, edit(4)))).toBe('404 not_found');
  });
});

test("a user's ETag changes with their password, and not with a login", async () => {
  const user = await cluster.createUser();
  const tag = async () => (await cluster.asAdmin(userPath(user))).headers.get('etag');
  const first = await tag();
  await cluster.login(user);
  expect(await tag()).toBe(first);
  await bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json: { password_hash } }), 200);
  expect(await tag()).not.toBe(first);
});

test.each(['a/b?c#d%e', '<img src=x>', '{tag}*[x]\\', 'sam@example.com', '名前 😀', '__proto__'])(
  'the name %s stays text from creation to deletion',
  async (username) => {
    const user = await cluster.createUser({ username });
    const { token } = await cluster.login(user);
    const verified = await cluster.issuer.request('/api/v1/verify', { token });

    expect(decodeURIComponent(verified.headers.get('x-auth-user')!)).toBe(username);
    expect((await cluster.asAdmin(userPath(user))).body).toEqual({
      id: claimsOf(token).uid,
      username,
      role: 'local_client',
      disabled: false,
      created_at: expect.any(Number),
      last_login_at: expect.any(Number),
      hash_kind: 'argon2id',
      second_factors: [],
      throttled_until: null,
      login_obstacles: [],
    });
    expect(outcome(await cluster.asAdmin(userPath(user), { method: 'DELETE' }))).toBe('204');
    expect(outcome(await cluster.asAdmin(userPath(user)))).toBe('404 not_found');
    expect(
      names((await cluster.asAdmin(`/api/v1/users?prefix=${encodeURIComponent(username)}`)).body),
    ).toEqual([]);
  },
);

test.each([
  [{ username: 'service:orders' }, /^username must not contain a colon/],
  [{ username: 'ad\u200bmin' }, /^username must not contain control or invisible/],
  [{ username: 'zo\ufffd' }, /wrong text encoding/],
  [{ username: '  ' }, /^username must not be empty/],
  [{ role: 'root' }, /^role must be one of local_client, /],
  [{ role: ['local_client', 'local_admin'] }, /^role must be a string/],
  [{ password: undefined }, /^password or password_hash is required/],
  [{ password_hash }, /^password and password_hash cannot both/],
  [
    { password: undefined, password_hash: '5f4dcc3b5aa765d61d8327deb882cf99' },
    /^password_hash is not a whole/,
  ],
  [{ disable: true }, /unknown field, disable/],
])('creating a user with %j is refused with the cause', async (fields, message) => {
  const json = { username: 'refused', role: 'local_client', password: 'fine and long 6620', ...fields };
  const { status, body } = await cluster.asAdmin('/api/v1/users', { json });
  expect([status, body]).toEqual([
    400,
    { error: 'invalid_request', message: expect.stringMatching(message) },
  ]);
});

test('pages cover a prefix exactly, in order, and read only their own rows', async () => {
  const wanted = [...times(25, (i) => `page-${String(i).padStart(2, '0')}`), 'page-é', 'page-😀'];
  await bodyOf(importBatch([...wanted, 'page', 'page.', 'pagf'].map((name) => row(name))), 200);
  const monitor = await cluster.redis.client.monitor();
  onCleanup(() => monitor.disconnect());
  const commands: string[] = [];
  monitor.on('monitor', (_time, args: string[]) => commands.push(args.slice(0, 2).join(' ').toLowerCase()));

  const found = [];
  let cursor = '';
  do {
    const page = await bodyOf(cluster.asAdmin(`/api/v1/users?prefix=PAGE-&limit=9&cursor=${cursor}`), 200);
    found.push(names(page));
    cursor = page.next_cursor;
  } while (cursor);

  expect(found).toEqual([wanted.slice(0, 9), wanted.slice(9, 18), wanted.slice(18)]);
  await cluster.redis.client.echo('done');
  await eventually(() => commands.includes('echo done'));
  monitor.disconnect();
  // Heartbeats read these two meanwhile.
  const others = commands.filter((command) => !/:(issuer-clocks|key-index)$/.test(command));
  expect(others.filter((command) => /^(scan|keys|zrange) /.test(command))).toEqual([]);
});

test('a password change needs the current password, and keeps the session that made it', async () => {
  const user = await cluster.createUser();
  const { token } = await cluster.login(user);
  const change = (current_password: string) =>
    cluster.issuer.request('/api/v1/me/password', {
      token,
      json: { current_password, new_password: 'the next one 5150' },
    });

  expect(outcome(await change('a guess'))).toBe('401 invalid_credentials');
  expect(outcome(await change(user.password))).toBe('204');
  expect((await logIn(cluster.issuer, user)).status).toBe(401);
  expect((await logIn(cluster.issuer, { ...user, password: 'the next one 5150' })).status).toBe(200);
  expect((await cluster.issuer.request('/api/v1/me', { token })).status).toBe(200);
});

test('racing creations of one name make one user', async () => {
  const token = await cluster.adminToken();
  const answers = times(9, (i) =>
    cluster.issuers[i % 3]!.request('/api/v1/users', { token, json: row('twin') }),
  );
  expect(tally(await Promise.all(answers))).toEqual({ '201': 1, '409 conflict': 8 });
});

describe('an import batch', () => {
  test('with a bad row changes nothing, and names every bad row', async () => {
    const users = [row('batch-a'), row('batch:b'), 7, row('BATCH-A'), row('batch-c', { role: 'root' })];
    const [dry, real] = [await importBatch(users, { dry_run: true }), await importBatch(users)];

    expect([dry.status, real.status]).toEqual([200, 400]);
    expect(real.body.problems).toEqual(dry.body.problems);
    expect(real.body.problems.map(({ index }: any) => index)).toEqual([1, 2, 3, 4]);
    expect((await cluster.asAdmin('/api/v1/users/batch-a')).status).toBe(404);
  });

  test('overwrites only when told to, and then revokes', async () => {
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    const me = async () => outcome(await cluster.issuer.request('/api/v1/me', { token }));

    expect((await importBatch([row(user.username)])).body).toMatchObject({ skipped: 1 });
    expect(await me()).toBe('200');
    expect((await importBatch([row(user.username)], { overwrite: true })).body).toMatchObject({ updated: 1 });
    expect(await me()).toBe('401 revoked_token');
    expect((await importBatch([row(user.username)], { overwrite: true })).body).toMatchObject({ skipped: 1 });
  });
});

describe('the last admin', () => {
  const REMOVALS = [
    { method: 'DELETE' },
    { method: 'PATCH', json: { disabled: true } },
    { method: 'PATCH', json: { role: 'local_admin' } },
  ];
  // Its rights do not depend on any user's, so no racing request fails for lack of them.
  let token: string;
  beforeAll(async () => {
    token = await cluster.clientToken(
      await cluster.createClient({ role: 'global_admin', audiences: ['keymesh'] }),
    );
  });

  test('cannot be deleted, disabled or demoted, and a disabled admin does not count', async () => {
    await bodyOf(importBatch([row('dormant', { role: 'global_admin', disabled: true })]), 200);
    for (const removal of REMOVALS)
      expect(outcome(await cluster.asAdmin(userPath(ADMIN), removal))).toBe('409 conflict');
    const json = { users: [row('admin')], overwrite: true };
    expect(outcome(await cluster.issuer.request('/api/v1/user-imports', { token, json }))).toBe(
      '409 conflict',
    );
  });

  test('survives requests that race at three issuers', async () => {
    let survivor = ADMIN.username;
    for (let round = 0; round < 10; round++) {
      const fresh = times(5, (i) => `admin-${round}-${i}`);
      const users = fresh.map((name) => row(name, { role: 'global_admin' }));
      await bodyOf(cluster.issuer.request('/api/v1/user-imports', { token, json: { users } }), 200);
      const admins = [survivor, ...fresh];
      const answers = await Promise.all(
        admins.map((username, i) =>
          cluster.issuers[i % 3]!.request(userPath({ username }), { token, ...REMOVALS[(i + round) % 3] }),
        ),
      );
      const refused = admins.filter((_, i) => answers[i]!.status >= 300);
      expect(answers.filter(({ status }) => status >= 300).map(outcome)).toEqual(['409 conflict']);
      survivor = refused[0]!;
    }
  });

  test('comes back from the settings if Redis loses everything', async () => {
    await cluster.redis.client.flushall();
    await eventually(async () => (await logIn(cluster.issuer, ADMIN)).status === 200, { interval: 500 });
  });
});
