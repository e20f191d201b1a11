import { hashSync } from '@node-rs/bcrypt';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  startCluster,
  testRoot,
  testWithin,
} from '../../support/index.js';
import { DECOMPOSED_HASH, FOREIGN_HASHES, FOREIGN_PASSWORD } from './foreign-hashes.js';
import { logIn, metric, outcome, QUICK, userPath } from './scene.js';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ root: await testRoot(), issuers: 2, env: QUICK });
});

const importUser = (username: string, password_hash: string) =>
  bodyOf(cluster.asAdmin('/api/v1/users', { json: { username, password_hash, role: 'local_client' } }), 201);

async function storedHash(username: string) {
  const { items } = await bodyOf(
    cluster.asAdmin(`/api/v1/user-exports?prefix=${encodeURIComponent(username)}`),
    200,
  );
  return items[0].password_hash;
}

test('a login gives the token of the contract, which nobody may cache', async () => {
  const user = await cluster.createUser({ role: 'local_admin' });
  const { status, headers, body } = await logIn(cluster.issuer, user);

  expect([status, headers.get('cache-control')]).toEqual([200, 'no-store']);
  expect(body).toEqual({
    token: expect.any(String),
    token_type: 'Bearer',
    expires_in: 600,
    refresh_token: expect.any(String),
  });
  expect(Buffer.from(body.token.split('.')[0], 'base64url').toString()).toBe('{"alg":"ES256","typ":"JWT"}');
  const claims = claimsOf(body.token);
  expect(Object.keys(claims).sort()).toEqual('amr auth_time exp iat iss jti role sid sub uid'.split(' '));
  expect((await cluster.issuers[1]!.request('/api/v1/me', { token: body.token })).body).toEqual({
    sub: user.username,
    role: 'local_admin',
    iss: claims.iss,
    exp: Number(claims.iat) + 600,
  });
});

test('an unknown user, a disabled one and a wrong password get one answer', async () => {
  const [user, disabled] = [await cluster.createUser(), await cluster.createUser()];
  await cluster.asAdmin(userPath(disabled), { method: 'PATCH', json: { disabled: true } });
  const answers = await Promise.all(
    [{ ...user, password: 'wrong' }, { ...user, username: 'nobody' }, disabled].map((who) =>
      logIn(cluster.issuer, who),
    ),
  );

  expect(answers.map(outcome)).toEqual(Array(3).fill('401 invalid_credentials'));
  expect(new Set(answers.map(({ text }) => text)).size).toBe(1);
  expect(answers[0]!.headers.get('www-authenticate')).toBe('Bearer');
});

describe('as people type it', () => {
  const password = ' crème brûlée + 100% ';
  beforeAll(() => cluster.createUser({ username: 'Zoë', password }));

  test.each([
    ['another case and outer spaces', { json: { username: '  ZOË\t', password } }],
    [
      'decomposed letters',
      { json: { username: 'Zoë'.normalize('NFD'), password: password.normalize('NFD') } },
    ],
    ['a form', { form: { username: 'zoë', password } }],
    [
      "a form with fields named like an object's own",
      {
        body: `__proto__=a&__proto__=b&constructor=c&toString=d&${String(new URLSearchParams({ username: 'zoë', password }))}`,
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
      },
    ],
    [
      'JSON with a byte order mark',
      {
        body: `\ufeff${JSON.stringify({ username: 'zoë', password })}`,
        headers: { 'content-type': 'application/json' },
      },
    ],
    [
      'JSON that curl labels as a form',
      {
        body: JSON.stringify({ username: 'zoë', password }),
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
      },
    ],
  ])('%s', async (_name, options) => {
    const { token } = await bodyOf(cluster.issuer.request('/api/v1/login', options), 200);
    expect(claimsOf(token).sub).toBe('zoë');
  });

  test('there is one account for all spellings', async () => {
    const json = { username: 'ZOË ', password, role: 'local_client' };
    expect(outcome(await cluster.asAdmin('/api/v1/users', { json }))).toBe('409 conflict');
  });

  test('a password is neither trimmed nor cut short', async () => {
    const long = await cluster.createUser({ password: `${'ab1-x'.repeat(204)}tail` });
    expect(outcome(await logIn(cluster.issuer, long))).toBe('200');
    expect(
      (await logIn(cluster.issuer, { ...long, password: long.password.replace(/l$/, 'L') })).status,
    ).toBe(401);
    expect((await logIn(cluster.issuer, { username: 'zoë', password: password.trim() })).status).toBe(401);
  });
});

describe('a hash from another system', () => {
  test.each(Object.entries(FOREIGN_HASHES))('%s verifies, then becomes argon2id', async (name, hash) => {
    const user = { username: `${name}!`, password: FOREIGN_PASSWORD };
    await importUser(user.username, hash);

    expect((await logIn(cluster.issuer, { ...user, password: 'another' })).status).toBe(401);
    expect(await storedHash(user.username)).toBe(hash);
    expect((await logIn(cluster.issuer, user)).status).toBe(200);
    expect(await storedHash(user.username)).toMatch(/^\$argon2id\$v=19\$m=1024,t=2,p=1\$/);
    expect((await logIn(cluster.issuers[1]!, user)).status).toBe(200);
  });

  test('one made from decomposed letters verifies as typed, and afterwards in either form', async () => {
    await importUser('decomposed', DECOMPOSED_HASH);
    for (const form of ['NFD', 'NFC', 'NFD']) {
      const user = { username: 'decomposed', password: FOREIGN_PASSWORD.normalize(form) };
      expect((await logIn(cluster.issuer, user)).status).toBe(200);
    }
  });

  test('an issuer with the default cost upgrades to it, and ends no session by that', async () => {
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    const issuer = await cluster.addIssuer({ KEYMESH_ARGON2_MEMORY: '' });
    await cluster.login(user, { at: issuer });

    expect(await storedHash(user.username)).toMatch(/^\$argon2id\$v=19\$m=19456,t=2,p=1\$/);
    expect((await issuer.request('/api/v1/me', { token })).status).toBe(200);
  });
});

describe('while a login is being hashed', () => {
  const password = 'the old password';
  const slowHash = hashSync(password, 14);
  /** The least that this hash takes. */
  const HASH_MS = 500;
  let users = 0;

  async function beginLogin() {
    const [slowIssuer, user] = [cluster.issuers[1]!, { username: `hashed-${++users}`, password }];
    await importUser(user.username, slowHash);
    const login = logIn(slowIssuer, user);
    await eventually(async () => (await metric(slowIssuer, 'keymesh_hash_queue_running')) === 1, {
      interval: 5,
    });
    return { slowIssuer, user, login };
  }

  for (const [what, change] of [
    ['the password changes', { method: 'PATCH', json: { password: 'a new password 4471' } }],
    ['the user is disabled', { method: 'PATCH', json: { disabled: true } }],
    ['the user is deleted', { method: 'DELETE' }],
  ] as const) {
    testWithin(HASH_MS, `${what}, and that login fails`, async () => {
      const { slowIssuer, user, login } = await beginLogin();
      expect((await cluster.asAdmin(userPath(user), change)).status).toBeLessThan(300);

      expect(outcome(await login)).toBe('401 invalid_credentials');
      // The password did match: it is the later check that refused.
      const { items } = await bodyOf(cluster.asAdmin('/api/v1/audit?limit=1'), 200);
      expect(items[0].event).toMatch(/^user\./);
      expect((await logIn(slowIssuer, user)).status).toBe(401);
    });
  }

  testWithin(HASH_MS, 'the role changes, and the token has the new one', async () => {
    const { user, login } = await beginLogin();
    await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { role: 'local_admin' } });
    expect(claimsOf((await bodyOf(login, 200)).token).role).toBe('local_admin');
  });
});
