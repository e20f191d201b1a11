import {
  claimsOf,
  type Cluster,
  eventually,
  foreignIssuer,
  nowSeconds,
  publishForeignKey,
  request,
  startCluster,
} from '../../support/index.js';
import { startFront } from './front.js';
import { describeOnTerminal, failure, Operator } from './operator.js';

const PASSWORD = 'marble kite 8812 north';

let cluster: Cluster;
let admin: Operator;

beforeAll(async () => {
  cluster = await startCluster({ issuers: 2 });
  admin = await Operator.loggedIn(cluster.issuer.url);
});

const statusOf = async (token: string) => (await cluster.issuer.request('/api/v1/verify', { token })).status;
const refused = (token: string) => eventually(async () => expect(await statusOf(token)).toBe(401));

test('users are created, listed, changed and deleted, whatever their name holds', async () => {
  const username = 'zoë/../山田?#%';
  await admin.json(['users', 'create', username, '--role', 'local_client'], { input: `${PASSWORD}\n` });
  expect((await admin.run(['users', 'list', '--prefix', 'zo'])).stdout).toMatch(
    /^USERNAME {8}ROLE {10}STATUS {3}CREATED\nzoë\/\.\.\/山田\?#% {2}local_client {2}enabled {2}\d{4}-\S+Z\n$/,
  );
  await admin.json(['users', 'password', username], { input: `${PASSWORD}!` });
  await cluster.login({ username, password: `${PASSWORD}!` });
  const changed = await admin.json(['users', 'update', username, '--role', 'local_admin', '--disable']);
  expect(changed).toMatchObject({ username, role: 'local_admin', disabled: true });
  expect(await admin.json(['users', 'update', username, '--enable'])).toMatchObject({ disabled: false });
  await admin.json(['users', 'delete', username]);
  expect(await admin.json(['users', 'list', '--prefix', 'zo'])).toEqual([]);
  expect(await admin.run(['users', 'show', username])).toEqual(failure(/^error: .*user/i));
  expect(await admin.run(['sessions', 'revoke', '..', '--user', 'admin'])).toEqual(
    failure(/cannot be empty/),
  );
});

test('a client is created, changed, given a new secret and deleted', async () => {
  const client = await admin.json([
    'clients',
    'create',
    'billing',
    '--role',
    'service',
    '--audience',
    'a,b',
    '--audience',
    'c',
  ]);
  expect(client).toMatchObject({ audiences: ['a', 'b', 'c'], may_exchange: false });
  expect(claimsOf(await cluster.clientToken(client, 'a')).sub).toBe('service:billing');

  const { publicKey, privateKey } = foreignIssuer();
  const update = ['clients', 'update', 'billing'];
  admin.write('key.json', JSON.stringify(privateKey.export({ format: 'jwk' })));
  expect(await admin.run([...update, '--jwks', 'key.json'])).toEqual(
    failure(/private key, which was not sent/),
  );
  admin.write('key.json', JSON.stringify(publicKey.export({ format: 'jwk' })));
  expect(await admin.json([...update, '--jwks', 'key.json', '--exchange'])).toHaveProperty(
    'jwks.keys.0.kty',
    'EC',
  );
  const withoutKeys = await admin.json([...update, '--no-jwks']);
  expect([withoutKeys.jwks, withoutKeys.may_exchange]).toEqual([undefined, true]);

  const { stdout } = await admin.run(['clients', 'rotate-secret', 'billing', '--overlap', '0']);
  const client_secret = /^secret +(\S+)$/m.exec(stdout)![1]!;
  expect(await cluster.clientToken({ ...client, client_secret }, 'a')).toBeDefined();
  await expect(cluster.clientToken(client, 'a')).rejects.toThrow(/401/);
  expect((await admin.run(['clients', 'list'])).stdout).toMatch(
    /^billing +service +a,b,c +yes +no +- +enabled/m,
  );
  await admin.json(['clients', 'delete', 'billing']);
  expect(await admin.json(['clients', 'list'])).toEqual([]);
});

test('an app that logs users in is registered with no role, and later becomes a service', async () => {
  const uris = ['https://wiki.example.com/cb?a=1,2', 'http://localhost/cb'];
  const create = ['clients', 'create', 'wiki'];
  expect((await admin.run(create)).stderr).toContain('--redirect-uri');
  const login = [
    ...uris.flatMap((uri) => ['--redirect-uri', uri]),
    '--backchannel-logout-uri',
    'http://wiki/out',
  ];
  expect(await admin.json([...create, ...login, '--no-pkce'])).toMatchObject({
    role: '',
    audiences: ['wiki'],
    redirect_uris: uris,
    backchannel_logout_uri: 'http://wiki/out',
    public: false,
    require_pkce: false,
  });

  const stop = ['--no-redirect-uri', '--no-backchannel-logout-uri', '--pkce', '--role', 'service'];
  expect(await admin.json(['clients', 'update', 'wiki', ...stop])).not.toHaveProperty('redirect_uris');
  await admin.json(['clients', 'delete', 'wiki']);
});

test("a user's sessions are ended one by one, or all at once", async () => {
  const user = await cluster.createUser();
  const older = await cluster.login(user);
  const [{ id }] = await admin.json(['sessions', 'list', '--user', user.username]);
  const newer = await cluster.login(user);
  await admin.json(['sessions', 'revoke', id, '--user', user.username]);
  await refused(older.token);
  expect(await statusOf(newer.token)).toBe(200);
  await admin.json(['sessions', 'revoke', '--all', '--user', user.username]);
  await refused(newer.token);
});

test("revoking the key that signed one's own token does not log one out", async () => {
  const { token } = await admin.json(['token', 'print']);
  const { iss } = claimsOf(token);
  await admin.json(['issuers', 'revoke', iss]);
  await refused(token);
  expect((await admin.run(['issuers', 'list'])).stdout).toMatch(new RegExp(`^${iss} .* revoked`, 'm'));
});

test("other people's text reaches the terminal as text", async () => {
  const user = await cluster.createUser();
  const json = { username: user.username, password: user.password };
  await request(`${cluster.issuer.url}/api/v1/login`, { json, headers: { 'user-agent': 'a\x9b2Jb' } });
  const list = ['sessions', 'list', '--user', user.username];
  expect((await admin.run(list)).stdout).toContain('\\u009b2Jb');
  expect((await admin.run([...list, '--json'])).stdout).toContain('\\u009b2Jb');

  const key = await publishForeignKey(cluster.redis.client);
  const { stdout } = await admin.run(['token', 'inspect', key.sign({ sub: '\x1b[2J\nAccepted' })]);
  expect(stdout).toContain('\\u001b[2J\\u000aAccepted');
});

describe('token inspect', () => {
  const inspect = async (input: string, ...args: string[]) => {
    const { code, stdout } = await admin.run(['token', 'inspect', '--json', ...args], { input });
    return { code, ...JSON.parse(stdout) };
  };

  test('accepts a token as it was pasted, and says where it is good', async () => {
    const token = await cluster.clientToken(await cluster.createClient(), 'inventory');
    expect(await inspect(`"Bearer ${token.replace(/.{70}/g, '$&\r\n')}"\n`)).toMatchObject({
      code: 0,
      verdict: 'accepted',
      reason: expect.stringContaining('only at inventory'),
      claims: claimsOf(token),
    });
    expect(await inspect(await cluster.adminToken())).toMatchObject({
      code: 0,
      reason: expect.stringContaining('at no service'),
    });
  });

  test('gives the reason for each refusal', async () => {
    const key = await publishForeignKey(cluster.redis.client);
    const [header, , signature] = key.sign().split('.');
    const { token: loggedOut } = await cluster.login(await cluster.createUser());
    await cluster.issuer.request('/api/v1/logout', { token: loggedOut, json: {} });
    await refused(loggedOut);
    for (const [token, args, error, reason] of [
      [key.sign({ exp: nowSeconds() - 3600 }), [], 'expired_token', /expired/],
      [loggedOut, [], 'revoked_token', /session has ended/],
      [
        [header, key.sign({ role: 'x' }).split('.')[1], signature].join('.'),
        [],
        'invalid_token',
        /signature/,
      ],
      [key.sign({ aud: 'orders' }), ['--audience', 'inventory'], 'invalid_token', /another audience/],
      [key.sign(), ['--role', 'local_admin'], 'forbidden', /role local_admin/],
      [key.sign({}, { alg: 'HS256' }), [], 'invalid_token', /not ES256/],
      ['nonsense', [], 'invalid_token', /not a JWT/],
    ] as const) {
      expect(await inspect(token, ...args)).toMatchObject({
        code: 1,
        verdict: 'refused',
        error,
        reason: expect.stringMatching(reason),
      });
    }
  });

  test('asks about an operation, for a narrow token and for an admin token too', async () => {
    const json = { roles: { local_client: { allow: ['stock:read', 'stock:count'] } } };
    expect((await cluster.asAdmin('/api/v1/policy', { method: 'PUT', json })).status).toBe(200);
    const key = await publishForeignKey(cluster.redis.client);
    const narrow = key.sign({ scope: 'stock:read', aud: 'scoped:inventory' });
    const adminToken = await cluster.adminToken();
    const verdicts = await Promise.all(
      [
        [narrow, 'stock:read'],
        [narrow, 'stock:count'],
        [key.sign(), 'stock:write'],
        [adminToken, 'keymesh:users:read'],
        [adminToken, 'stock:read'],
      ].map(async ([token, operation]) => (await inspect(token!, '--operation', operation!)).error),
    );
    expect(verdicts).toEqual([undefined, 'forbidden', 'forbidden', undefined, 'forbidden']);
  });

  test('never calls a token accepted without an issuer', async () => {
    const { code, stdout } = await new Operator().run([
      'token',
      'inspect',
      'Bearer',
      await cluster.tokenFor('local_client'),
    ]);
    expect(stdout).toMatch(/^role +local_client$[^]*^Not checked: /m);
    expect(code).toBe(1);
  });
});

describe('audit', () => {
  test('shows the latest events, oldest first', async () => {
    const users = [await cluster.createUser(), await cluster.createUser()];
    expect(await admin.json(['audit', '--limit', '2'])).toMatchObject(
      users.map(({ username }) => ({ event: 'user.created', actor: 'admin', target: username })),
    );
  });

  test('--follow misses and repeats nothing across an outage and a revoked token', async () => {
    const front = await startFront(cluster.issuer.url);
    const operator = await Operator.loggedIn(front.url);
    const follower = operator.start(['audit', '--follow', '--limit', '1', '--json']);
    await follower.waitForOutput(/login\.succeeded/);
    front.intercept = ({ response }) => response.destroy();
    await follower.waitForOutput(/Still trying/);
    const during = await cluster.createUser();
    await cluster.asAdmin(
      `/api/v1/issuers/${claimsOf(operator.savedLogin(front.url).issuer.token).iss}/revoke`,
      { method: 'POST' },
    );
    front.intercept = undefined;
    await follower.waitForOutput(/key\.revoked/);

    const events = follower.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(events.filter(({ target }) => target === during.username)).toHaveLength(1);
    await follower.stop('SIGINT');
  });

  test('--follow ends quietly once its reader has gone', async () => {
    const follower = admin.start(['audit', '--follow']);
    await follower.waitForOutput(/^TIME/);
    follower.child.stdout.destroy();
    await cluster.createUser();
    expect([await follower.exited, follower.stderr]).toEqual([0, '']);
  });
});

describeOnTerminal('on a terminal', () => {
  test('deleting asks first, and no is the default', async () => {
    const { username } = await cluster.createUser();
    const exists = async () => (await cluster.asAdmin(`/api/v1/users/${username}`)).status === 200;
    expect((await admin.onTerminal(['users', 'delete', username], [/\[y\/N\]/, '\r'])).code).toBe(1);
    expect(await exists()).toBe(true);
    expect((await admin.onTerminal(['users', 'delete', username], [/\[y\/N\]/, 'y\r'])).code).toBe(0);
    expect(await exists()).toBe(false);
  });

  test('a new password is typed twice', async () => {
    const create = ['users', 'create', 'typo', '--role', 'local_client'];
    const result = await admin.onTerminal(create, [/Password:/, `${PASSWORD}\r`], [/Once more:/, 'other\r']);
    expect(result).toEqual({ code: 1, screen: expect.stringContaining('differ') });
  });

  test('a token may be pasted in several lines', async () => {
    const token = await cluster.tokenFor('local_client');
    const result = await admin.onTerminal(
      ['token', 'inspect'],
      [/Token:/, `${token.replace(/.{70}/g, '$&\r')}\r`],
    );
    expect(result).toEqual({ code: 0, screen: expect.stringContaining('Accepted') });
  });
});
