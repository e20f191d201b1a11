import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  request,
  startCluster,
  testRoot,
} from '../../support/index.js';
import { failure, Operator } from '../cli/operator.js';
import { logInWith, post, userWithTotp, WITH_FACTORS } from '../factors/steps.js';
import { atService, logIn, logOut, outcome, refresh, refusedAt, userPath } from '../issuer/scene.js';

const CLAIMS = { warehouse: 'nörd, "1"', docks: [], level: 9007199254740991, limits: {} };

let cluster: Cluster;
let issuer: App;

beforeAll(async () => {
  cluster = await startCluster({ root: await testRoot(), env: WITH_FACTORS, services: ['inventory'] });
  issuer = cluster.issuer;
});

const change = (user: { username: string }, json: object) =>
  cluster.asAdmin(userPath(user), { method: 'PATCH', json });

test("an account's claims are in the tokens of a login, a refresh and an exchange, exactly", async () => {
  const user = await cluster.createUser({ claims: CLAIMS });
  const login = await cluster.login(user);
  const refreshed = await bodyOf(refresh(issuer, login.refresh_token), 200);
  const client = await cluster.createClient({ may_exchange: true });
  const form = {
    client_id: client.client_id,
    client_secret: client.client_secret,
    grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
    subject_token: refreshed.token,
    subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
  };
  const exchanged = await bodyOf(request(`${issuer.url}/oauth/token`, { form }), 200);
  for (const token of [login.token, refreshed.token, exchanged.access_token]) {
    expect(claimsOf(token)).toEqual(expect.objectContaining({ ...CLAIMS, sub: user.username }));
  }
  expect(await bodyOf(cluster.asAdmin(userPath(user)), 200)).toMatchObject({
    claims: CLAIMS,
    hash_kind: 'argon2id',
  });
  expect(outcome(await post(issuer, '/logout', { refresh_token: refreshed.refresh_token }))).toBe('204');
  await refusedAt(cluster.inventory, refreshed.token);
});

test('they are in the tokens of a second step and a step-up', async () => {
  const user = await userWithTotp(cluster);
  await bodyOf(change(user, { claims: CLAIMS }), 200);
  const login = await bodyOf(logInWith(issuer, user, { recovery_code: user.codes[0] }), 200);
  const proof = { refresh_token: user.session.refresh_token, recovery_code: user.codes[1] };
  const raised = await bodyOf(post(issuer, '/refresh/step-up', proof), 200);
  const refreshed = await bodyOf(refresh(issuer, raised.refresh_token), 200);
  for (const { token } of [login, raised, refreshed]) expect(claimsOf(token)).toMatchObject(CLAIMS);
  expect(outcome(await logOut(issuer, raised.token))).toBe('204');
});

test('a change revokes the tokens and keeps the session, and any other change keeps the claims', async () => {
  const user = await cluster.createUser();
  let session = await cluster.login(user);
  for (const claims of [{ warehouse: 'north' }, { warehouse: 'south' }, {}]) {
    await bodyOf(change(user, { claims }), 200);
    await refusedAt(cluster.inventory, session.token);
    session = await bodyOf(refresh(issuer, session.refresh_token), 200);
    expect(claimsOf(session.token).warehouse).toBe(claims.warehouse);

    expect((await bodyOf(change(user, { disabled: false }), 200)).claims?.warehouse).toBe(claims.warehouse);
    await bodyOf(change(user, { claims }), 200);
    expect(await atService(cluster.inventory, session.token)).toBe('200');
    expect(outcome(await logIn(issuer, user))).toBe('200');
  }
  expect(await bodyOf(cluster.asAdmin(userPath(user)), 200)).not.toHaveProperty('claims');
});

test.each([
  ['{"role":"global_admin"}', 'claims.role is reserved'],
  ['{"scope":"a"}', 'claims.scope is reserved'],
  ['{"__proto__":{}}', 'claims.__proto__ is reserved'],
  ['["a"]', 'claims must be a plain object'],
  ['null', 'claims must be a plain object'],
  [`{"a":"${'x'.repeat(2048)}"}`, 'at most 2048 bytes'],
])('bad claims are refused in a change and in an import (%#)', async (json, message) => {
  const user = await cluster.createUser({ claims: CLAIMS });
  const claims: unknown = JSON.parse(json);
  expect(await change(user, { claims })).toMatchObject({
    status: 400,
    body: { message: expect.stringContaining(message) },
  });
  const batch = { users: [{ ...user, claims }], overwrite: true };
  expect((await cluster.asAdmin('/api/v1/user-imports', { json: batch })).body.message).toContain(message);
  expect((await bodyOf(cluster.asAdmin(userPath(user)), 200)).claims).toEqual(CLAIMS);
});

test('the command sets and shows them, and an export brings them back', async () => {
  const admin = await Operator.loggedIn(issuer.url);
  const user = await cluster.createUser();
  const flags = ['--claim', 'site=a=1', '--claim', 'dock=1', '--claim', 'dock=2'];
  expect((await admin.run(['users', 'update', user.username, ...flags])).stdout).toMatch(
    /^claims +\{"site":"a=1","dock":\["1","2"\]\}$/m,
  );
  await admin.json(['users', 'export', 'users.csv']);
  await admin.json(['users', 'update', user.username, '--claims', '{}']);
  expect(await admin.json(['users', 'import', 'users.csv', '--overwrite'])).toMatchObject({ updated: 1 });
  expect(claimsOf((await cluster.login(user)).token)).toMatchObject({ site: 'a=1', dock: ['1', '2'] });

  admin.write('bad.csv', 'username,role,password_hash,claims\nzoe,service,,north\n');
  expect(await admin.run(['users', 'import', 'bad.csv'])).toEqual(
    failure(/line 2: the claims must be a JSON/i),
  );
});
