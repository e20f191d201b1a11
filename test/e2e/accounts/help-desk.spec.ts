import {
  type App,
  bodyOf,
  type Cluster,
  type Credentials,
  nowSeconds,
  startCluster,
} from '../../support/index.js';
import { failure, Operator } from '../cli/operator.js';
import { FOREIGN_HASHES, FOREIGN_PASSWORD } from '../issuer/foreign-hashes.js';
import { logIn, outcome, QUICK, refresh, times, userPath } from '../issuer/scene.js';

const BCRYPT = Object.values(FOREIGN_HASHES).find((hash) => hash.startsWith('$2'))!;

let cluster: Cluster;
let issuer: App;
let desk: Credentials;
let token: string;

beforeAll(async () => {
  const limits = { KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '2', KEYMESH_THROTTLE_ACCOUNT: '5' };
  cluster = await startCluster({ env: { ...QUICK, ...limits, KEYMESH_HELP_DESK_ROLE: 'local_admin' } });
  issuer = cluster.issuer;
  desk = await cluster.createUser({ role: 'local_admin' });
  ({ token } = await cluster.login(desk, { audience: 'keymesh' }));
});

const asDesk = (path: string, method = 'GET') => issuer.request(path, { method, token });
const read = (user: { username: string }) => bodyOf(asDesk(userPath(user)), 200);
async function guessAt(user: Credentials, ...addresses: string[]) {
  for (const address of addresses) await logIn(issuer, { ...user, password: 'wrong' }, address);
}

async function namesWith(query: string) {
  const names: string[] = [];
  for (let cursor = ''; ;) {
    const page = await bodyOf(asDesk(`/api/v1/users?${query}${cursor && `&cursor=${cursor}`}`), 200);
    names.push(...page.items.map(({ username }: any) => username));
    if (!(cursor = page.next_cursor)) return names;
  }
}

test.each([
  ['one address', ['10.0.0.1', '10.0.0.1']],
  ['everywhere', times(5, (i) => `10.0.1.${i}`)],
])(
  'a user who is throttled from %s shows so, and is unlocked with their sessions intact',
  async (_, addresses) => {
    const user = await cluster.createUser();
    const { refresh_token } = await cluster.login(user);
    await guessAt(user, ...addresses.slice(1));
    expect((await read(user)).throttled_until).toBeNull();
    await guessAt(user, addresses[0]!);
    const { id, throttled_until } = await read(user);
    expect(Math.abs(throttled_until - nowSeconds() - 900)).toBeLessThan(60);
    expect(await namesWith('state=throttled')).toEqual([user.username]);
    expect(outcome(await logIn(issuer, user, '10.0.0.1'))).toBe('429 too_many_requests');

    expect(await bodyOf(asDesk(`${userPath(user)}/unlock`, 'POST'), 200)).toMatchObject({
      id,
      throttled_until: null,
    });
    expect(outcome(await logIn(issuer, user, '10.0.0.1'))).toBe('200');
    expect(outcome(await refresh(issuer, refresh_token))).toBe('200');
    const { items } = await bodyOf(cluster.asAdmin(`/api/v1/audit?event=user.unlocked&limit=1`), 200);
    expect(items).toMatchObject([{ actor: desk.username, target: user.username }]);
  },
);

test('users are filtered by role, state and hash across pages, and the imported hashes are counted down', async () => {
  const rows = times(2400, (i) => ({
    username: `many-${String(i).padStart(4, '0')}`,
    role: i % 300 === 0 ? 'service' : 'local_client',
    disabled: i % 800 === 0,
    password_hash: i % 1100 === 1 ? BCRYPT : null,
  }));
  for (let i = 0; i < rows.length; i += 100) {
    await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json: { users: rows.slice(i, i + 100) } }), 200);
  }
  type Row = (typeof rows)[number];
  const filters: [string, (row: Row) => unknown][] = [
    ['role=service', (row) => row.role === 'service'],
    ['state=disabled', (row) => row.disabled],
    ['role=service&state=enabled', (row) => row.role === 'service' && !row.disabled],
    ['role=service&state=disabled', (row) => row.role === 'service' && row.disabled],
    [
      'role=service&state=enabled&prefix=MANY-1',
      (row) => row.role === 'service' && row.username.startsWith('many-1'),
    ],
    ['hash=imported', (row) => row.password_hash],
    ['hash=bcrypt', (row) => row.password_hash],
    ['hash=none&state=disabled', (row) => row.disabled],
    ['role=servic&state=enabled', () => false],
  ];
  for (const [query, matches] of filters) {
    expect([query, await namesWith(`${query}&limit=2`)]).toEqual([
      query,
      rows.filter(matches).map((row) => row.username),
    ]);
  }
  expect((await asDesk('/api/v1/users?state=locked')).body.message).toBe(
    'state must be enabled, disabled, throttled or broken_seal.',
  );

  const summary = () => bodyOf(asDesk('/api/v1/user-summary'), 200);
  expect(await summary()).toMatchObject({
    disabled: 3,
    no_password: 2397,
    imported_hashes: 3,
    hash_kinds: { bcrypt: 3 },
  });
  const user = { username: 'many-0001', password: FOREIGN_PASSWORD };
  expect(await read(user)).toMatchObject({ hash_kind: 'bcrypt', last_login_at: null });
  await cluster.login(user);
  expect(await read(user)).toMatchObject({
    hash_kind: 'argon2id',
    last_login_at: expect.closeTo(nowSeconds(), -2),
  });
  expect(await summary()).toMatchObject({ imported_hashes: 2 });
});

describe('the help desk', () => {
  test("ends a user's sessions", async () => {
    const user = await cluster.createUser();
    const sessions = [await cluster.login(user), await cluster.login(user)];
    const { items } = await bodyOf(asDesk(`${userPath(user)}/sessions`), 200);
    expect(outcome(await asDesk(`${userPath(user)}/sessions/${items[0].id}`, 'DELETE'))).toBe('204');
    expect(outcome(await asDesk(`${userPath(user)}/sessions`, 'DELETE'))).toBe('204');
    for (const { refresh_token } of sessions) expect((await refresh(issuer, refresh_token)).status).toBe(401);
  });

  test('cannot touch an admin', async () => {
    const admin = await cluster.createUser({ role: 'global_admin' });
    const { refresh_token } = await cluster.login(admin);
    await guessAt(admin, '10.0.2.1', '10.0.2.1');
    const [{ id }] = (await cluster.asAdmin(`${userPath(admin)}/sessions`)).body.items;
    for (const [method, path] of [
      ['POST', 'unlock'],
      ['GET', 'sessions'],
      ['DELETE', 'sessions'],
      ['DELETE', `sessions/${id}`],
    ]) {
      expect(outcome(await asDesk(`${userPath(admin)}/${path}`, method))).toBe('403 forbidden');
    }
    expect(outcome(await logIn(issuer, admin, '10.0.2.1'))).toBe('429 too_many_requests');
    expect(outcome(await refresh(issuer, refresh_token))).toBe('200');
    expect(outcome(await cluster.asAdmin(`${userPath(admin)}/unlock`, { method: 'POST' }))).toBe('200');
  });

  test('has exactly these routes more than any user, of all that the issuer has', async () => {
    const user = await cluster.createUser();
    const plain = await cluster.login(await cluster.createUser(), { audience: 'keymesh' });
    const { paths } = await bodyOf(issuer.request('/docs/openapi.json'), 200);
    const extra: string[] = [];
    for (const [pattern, operations] of Object.entries<object>(paths)) {
      if (pattern.endsWith('logout')) continue;
      const path = pattern.replace('{username}', user.username).replace(/\{\w+\}/g, 'x');
      for (const method of Object.keys(operations).map((name) => name.toUpperCase())) {
        if (!['GET', 'POST', 'PATCH', 'PUT', 'DELETE'].includes(method)) continue;
        if ((await issuer.request(path, { method, token: plain.token })).status !== 403) continue;
        if ((await asDesk(path, method)).status !== 403)
          extra.push(`${method} ${pattern.slice('/api/v1'.length)}`);
      }
    }
    expect(extra.sort()).toEqual([
      'DELETE /users/{username}/sessions',
      'DELETE /users/{username}/sessions/{id}',
      'GET /data-loss',
      'GET /roles',
      'GET /user-summary',
      'GET /users',
      'GET /users/{username}',
      'GET /users/{username}/sessions',
      'POST /users/{username}/unlock',
    ]);
  });

  test("is never a realm's client's, nor that of the users whom it lets in", async () => {
    const realm = { name: 'blog', roles: ['local_admin'] };
    const client = await cluster.createClient({ role: 'local_admin', audiences: ['keymesh'], realm });
    const own = await cluster.clientToken(client, 'keymesh');
    const start = (json: object) =>
      issuer.request('/api/v1/subjects/1/sessions', { token: own, json: { role: 'local_admin', ...json } });
    expect((await start({ audience: 'keymesh' })).status).toBe(400);
    for (const other of [own, (await bodyOf(start({}), 201)).token]) {
      for (const [method, path] of [
        ['GET', '/api/v1/users'],
        ['POST', `${userPath(desk)}/unlock`],
        ['DELETE', `${userPath(desk)}/sessions`],
      ]) {
        expect(outcome(await issuer.request(path!, { method, token: other }))).toBe('403 forbidden');
      }
    }
  });

  test("is not an ordinary token of that role, a client's, or anyone's where no role is set", async () => {
    const client = await cluster.createClient({ role: 'local_admin', audiences: ['keymesh'] });
    for (const other of [(await cluster.login(desk)).token, await cluster.clientToken(client, 'keymesh')]) {
      expect(outcome(await issuer.request('/api/v1/users', { token: other }))).toBe('403 forbidden');
    }
    const unset = await cluster.addIssuer({ KEYMESH_HELP_DESK_ROLE: '' });
    expect(outcome(await unset.request('/api/v1/users', { token }))).toBe('403 forbidden');
    await unset.stop();
  });
});

describe('the command', () => {
  let admin: Operator;
  beforeAll(async () => {
    admin = await Operator.loggedIn(issuer.url);
  });

  test('lets the help desk find and unlock a user, and no more', async () => {
    const operator = await Operator.loggedIn(issuer.url, desk);
    const user = await cluster.createUser({ username: 'forgetful' });
    await guessAt(user, '10.0.3.1', '10.0.3.1');
    expect((await operator.run(['users', 'list', '--state', 'throttled', '--wide'])).stdout).toMatch(
      /^USERNAME.*LAST LOGIN.*\nforgetful +local_client +throttled +\S+ +- +argon2id +- +\d{4}-\S+ +[\da-f-]{36} +wrong_passwords\n$/,
    );
    expect((await operator.run(['users', 'summary'])).stdout).toMatch(
      /^throttled +1\n.*\nimported hashes left +\d/m,
    );
    expect((await operator.run(['users', 'unlock', 'Forgetful'])).stdout).toBe('Unlocked forgetful.\n');
    expect((await operator.run(['roles'])).stdout).toBe(
      'local_client\nlocal_admin (help desk)\nglobal_admin (admin)\nservice\n',
    );
    expect(await operator.run(['users', 'update', 'forgetful', '--role', 'global_admin'])).toEqual(
      failure(/needs the role global_admin/),
    );
  });

  test('renames, does without a password, and filters the audit trail', async () => {
    const { id } = await admin.json(['users', 'create', 'draft', '--role', 'service', '--no-password']);
    expect(await admin.json(['users', 'rename', 'draft', 'final'])).toMatchObject({
      id,
      username: 'final',
      hash_kind: null,
    });
    await admin.json(['users', 'password', 'final'], { input: 'marble kite 8812 north' });
    await admin.json(['users', 'password', 'final', '--remove']);
    expect((await admin.run(['users', 'show', 'final'])).stdout).toMatch(/^password +none$/m);
    expect(
      await admin.json(['audit', '--user', 'final', '--event', 'user.updated', '--since', '1h']),
    ).toMatchObject([{ detail: { password_reset: true } }, { detail: { password_removed: true } }]);
    expect(await admin.json(['audit', '--until', '1h'])).toEqual([]);
  });

  test("takes the start of a key's id only if it is no other's", async () => {
    const ids = ['abcd1111', 'abcd2222'].map((start) => `${start}-0000-4000-8000-000000000000`);
    const keys = cluster.redis.client;
    const [entry] = await keys.hvals('{keymesh}:keys');
    for (const iss of ids) await keys.hset('{keymesh}:keys', iss, entry!);

    expect(await admin.run(['issuers', 'revoke', 'abcd'])).toEqual(failure(/2 keys' ids start with abcd/));
    expect(await admin.run(['issuers', 'revoke', 'a'])).toEqual(failure(/at least 4 characters/));
    expect(await admin.json(['issuers', 'revoke', 'ABCD2'])).toEqual({ revoked: ids[1] });
    expect((await admin.run(['issuers', 'list'])).stdout).toMatch(/^abcd2222.* revoked.* - +-$/m);
  });
});
