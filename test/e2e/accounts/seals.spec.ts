import { createHash } from 'node:crypto';
import {
  ADMIN,
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  type Credentials,
  eventually,
  startCluster,
  testRoot,
  type TestRoot,
} from '../../support/index.js';
import { failure, Operator } from '../cli/operator.js';
import {
  addTotp,
  begin,
  logInWithPasskeyAlone,
  post,
  userWithPasskey,
  userWithTotp,
  WITH_FACTORS,
} from '../factors/steps.js';
import { logIn, outcome, refresh, tally, userPath } from '../issuer/scene.js';
import { editRecord, userKeyOf } from './records.js';

const WRONG = '401 invalid_credentials';
const BROKEN = '409 conflict';
const NEW_PASSWORD = 'marble kite 8812 north';

let root: TestRoot;
let cluster: Cluster;
let one: App;
let two: App;
let redis: Cluster['redis']['client'];

beforeAll(async () => {
  root = await testRoot();
  const env = {
    ...WITH_FACTORS,
    KEYMESH_HELP_DESK_ROLE: 'local_admin',
    KEYMESH_THROTTLE_ACCOUNT_ADDRESS: '3',
  };
  cluster = await startCluster({ issuers: 2, root, env });
  [one, two] = cluster.issuers as [App, App];
  redis = cluster.redis.client;
}, 120_000);

type Named = Pick<Credentials, 'username'>;
type TestClient = Awaited<ReturnType<Cluster['createClient']>>;

const digestOf = (text: string) => createHash('sha256').update(text).digest().toString('base64url', 0, 16);
const textOf = async (user: Named) => (await redis.get(userKeyOf(user.username)))!;
const recordOf = async (user: Named) => JSON.parse(await textOf(user));
const patch = (path: string, json: object) => cluster.asAdmin(path, { method: 'PATCH', json });
const remove = (path: string) => cluster.asAdmin(path, { method: 'DELETE' });
const reportsOf = async (name: string) =>
  (await bodyOf(cluster.asAdmin(`/api/v1/audit?event=seal.broken&user=${name}`), 200)).items;

describe('an account', () => {
  test.each([
    ['role', { role: 'global_admin' }],
    ['claims', { claims: '{"warehouse":"all"}' }],
    ['id', { id: 'someone-else' }],
    ['lack of an id', { id: undefined }],
    ['stamp', { stamp: 'AAAAAAAA' }],
    ['unknown field', { later: true }],
    ['lack of a seal', { seal: undefined }],
    ['field of another type', { hash: { a: 1 }, throttle: 7 }],
  ])('with a new %s gives no token by any way, and stays as it is', async (_, fields) => {
    const user = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(user);
    const { key } = await bodyOf(
      post(one, '/me/api-keys', { name: 'CI', password: user.password }, token),
      201,
    );
    const honest = await textOf(user);
    await editRecord(cluster, user, fields);
    const forged = await textOf(user);

    expect(outcome(await logIn(one, user))).toBe(WRONG);
    expect((await refresh(two, refresh_token)).status).toBe(401);
    expect((await post(one, '/refresh/step-up', { refresh_token, password: user.password })).status).toBe(
      401,
    );
    expect((await post(two, '/api-keys/exchange', { key })).status).toBe(401);
    expect(await textOf(user)).toBe(forged);
    expect(await reportsOf(user.username)).toContainEqual(
      expect.objectContaining({ detail: expect.objectContaining({ kind: 'account' }) }),
    );

    await redis.set(userKeyOf(user.username), honest);
    expect(outcome(await refresh(one, refresh_token))).toBe('200');
    expect(outcome(await post(one, '/api-keys/exchange', { key }))).toBe('200');
  });

  test("takes neither another's hash nor another's whole record, and is not changed by wrong passwords", async () => {
    const [writer, victim] = [await cluster.createUser(), await cluster.createUser({ role: 'global_admin' })];
    const asVictim = { username: victim.username, password: writer.password };
    await editRecord(cluster, victim, { hash: (await recordOf(writer)).hash });
    const forged = await textOf(victim);
    for (let tries = 0; tries < 3; tries++) expect(outcome(await logIn(one, asVictim))).toBe(WRONG);
    expect((await logIn(one, asVictim)).status).toBe(429);
    expect(await textOf(victim)).toBe(forged);

    await redis.set(userKeyOf(victim.username), await textOf(writer));
    expect(outcome(await logIn(one, asVictim))).toBe(WRONG);
    await bodyOf(remove(userPath(victim)), 204);
    expect(outcome(await logIn(one, writer))).toBe('200');
  });

  test('cannot be enabled, or rid of its second factor, or given a password by way of the repair', async () => {
    const [writer, disabled] = [await cluster.createUser(), await cluster.createUser()];
    await bodyOf(patch(userPath(disabled), { disabled: true }), 200);
    await editRecord(cluster, disabled, { disabled: false });
    expect(outcome(await logIn(one, disabled))).toBe(WRONG);

    const enrolled = await userWithTotp(cluster);
    const honest = await textOf(enrolled);
    await editRecord(cluster, enrolled, { factors: undefined });
    expect(outcome(await logIn(one, enrolled))).toBe(WRONG);

    await redis.set(userKeyOf(enrolled.username), honest);
    await editRecord(cluster, enrolled, { hash: (await recordOf(writer)).hash });
    const exposed = await textOf(enrolled);
    expect(outcome(await logIn(one, { ...enrolled, password: writer.password }))).toBe(WRONG);
    expect(await textOf(enrolled)).toBe(exposed);
  });

  test("does not take a writer's passkey, in its record or by the index", async () => {
    const [writer, victim] = [await userWithPasskey(cluster), await cluster.createUser()];
    const { factors } = await recordOf(writer);
    await redis.hset('{keymesh}:passkey-users', factors.passkeyUser, digestOf(victim.username));
    expect(outcome(await logInWithPasskeyAlone(one, writer.key))).toBe(WRONG);
    await editRecord(cluster, victim, { factors });
    expect(outcome(await logInWithPasskeyAlone(one, writer.key))).toBe(WRONG);
  });

  test('that is broken gets no new seal from any change, is shown as such, and only an admin deletes it', async () => {
    const user = await cluster.createUser({ role: 'global_admin' });
    const { token } = await cluster.login(user);
    const desk = (
      await cluster.login(await cluster.createUser({ role: 'local_admin' }), { audience: 'keymesh' })
    ).token;
    await editRecord(cluster, user, { role: 'local_client' });
    const [path, forged] = [userPath(user), await textOf(user)];
    const row = { username: user.username, role: 'local_client', password: NEW_PASSWORD };

    const answers = await Promise.all([
      patch(path, { disabled: false }),
      patch(path, { password: NEW_PASSWORD }),
      patch(path, { username: `${user.username}-2` }),
      cluster.asAdmin(`${path}/unlock`, { method: 'POST' }),
      remove(`${path}/factors`),
      cluster.asAdmin('/api/v1/user-imports', { json: { users: [row], overwrite: true } }),
      cluster.asAdmin(`/api/v1/user-exports?prefix=${user.username}`),
      one.request(`${path}/unlock`, { method: 'POST', token: desk }),
      one.request(`${path}/sessions`, { method: 'DELETE', token: desk }),
    ]);
    expect(answers.map(outcome)).toEqual(answers.map(() => BROKEN));
    const own = { current_password: user.password, new_password: NEW_PASSWORD };
    expect(outcome(await post(one, '/me/password', own, token))).toBe(WRONG);
    await bodyOf(
      cluster.asAdmin(`/api/v1/factor-reencryptions?prefix=${user.username}`, { method: 'POST' }),
      200,
    );
    expect(await textOf(user)).toBe(forged);

    const shown = {
      username: user.username,
      role: '',
      seal_broken: true,
      login_obstacles: [{ reason: 'broken_seal' }],
    };
    expect(await bodyOf(cluster.asAdmin(path), 200)).toMatchObject(shown);
    expect((await bodyOf(cluster.asAdmin(`/api/v1/users?prefix=${user.username}`), 200)).items).toMatchObject(
      [shown],
    );
    await bodyOf(remove(`${path}/sessions`), 204);
    await bodyOf(remove(path), 204);
    expect(await redis.zscore('{keymesh}:role-holders', `global_admin:${user.username}`)).toBeNull();
    await cluster.createUser({ username: user.username });
  });

  test.each(['', 'null', '[]', '"text"', '{"username":', '{"createdAt":1e999}', 'a list'])(
    'that holds %j is refused, listed and deleted',
    async (junk) => {
      const user = await cluster.createUser();
      const { refresh_token } = await cluster.login(user);
      const key = userKeyOf(user.username);
      await (junk === 'a list' ? redis.multi().del(key).rpush(key, 'x').exec() : redis.set(key, junk));
      expect(outcome(await logIn(one, user))).toBe(WRONG);
      expect((await refresh(one, refresh_token)).status).toBe(401);
      const { items } = await bodyOf(cluster.asAdmin(`/api/v1/users?prefix=${user.username}`), 200);
      expect(items).toMatchObject([{ seal_broken: true }]);
      await bodyOf(remove(userPath(user)), 204);
      expect(await redis.exists(key)).toBe(0);
    },
  );

  test.each([
    '"newKind":1e999',
    '"realHash":"\\ud800"',
    '"networks":["\\ud800"]',
    '"throttle":{"stamp":"\\ud800","ends":1}',
    '"throttle":{"stamp":"a","ends":1,"more":1e999}',
    '"lastLoginAt":1e300',
  ])('with %s, which no seal covers, is shown as broken, loses no session, and is deleted', async (field) => {
    const user = await cluster.createUser();
    const { refresh_token } = await cluster.login(user);
    await redis.set(userKeyOf(user.username), `${(await textOf(user)).slice(0, -1)},${field}}`);
    expect((await refresh(one, refresh_token)).status).toBe(401);
    expect(await redis.hlen(`{keymesh}:logins:${digestOf(user.username)}`)).toBe(1);
    expect(await bodyOf(cluster.asAdmin(userPath(user)), 200)).toMatchObject({ seal_broken: true });
    await bodyOf(remove(userPath(user)), 204);
  });

  test('does not inherit the sessions or keys of an earlier one with its name', async () => {
    const earlier = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(earlier);
    const { key } = await bodyOf(
      post(one, '/me/api-keys', { name: 'CI', password: earlier.password }, token),
      201,
    );
    const sessionsKey = `{keymesh}:logins:${digestOf(earlier.username)}`;
    const sessions = await redis.hgetall(sessionsKey);
    await redis.del(userKeyOf(earlier.username), sessionsKey);
    await cluster.createUser({ username: earlier.username, role: 'global_admin' });

    await redis.hset(sessionsKey, sessions);
    expect((await refresh(one, refresh_token)).status).toBe(401);
    expect((await post(one, '/api-keys/exchange', { key })).status).toBe(401);
    await bodyOf(remove(userPath(earlier)), 204);
  });

  test('takes every one of many changes at once, at two issuers', async () => {
    const user = await cluster.createUser();
    const token = await cluster.adminToken();
    const answers = await Promise.all(
      Array.from({ length: 100 }, (_, index) => {
        const at = index % 2 ? one : two;
        return index % 10 === 0
          ? at.request(`${userPath(user)}/unlock`, { method: 'POST', token })
          : at.request(userPath(user), { method: 'PATCH', json: { claims: { index } }, token });
      }),
    );
    expect(tally(answers)).toEqual({ '200': 100 });
    expect(claimsOf((await cluster.login(user)).token)).toHaveProperty('index');
  });
});

describe('a session or API key', () => {
  const sessionsKeyOf = ({ username }: Named) => `{keymesh}:logins:${digestOf(username)}`;
  async function logInWithKey(user: Credentials) {
    const { token, refresh_token } = await cluster.login(user);
    const { key } = await bodyOf(
      post(one, '/me/api-keys', { name: 'CI', password: user.password }, token),
      201,
    );
    return { refresh_token, key };
  }
  const use = async ({ refresh_token, key }: { refresh_token: string; key: string }) => [
    outcome(await refresh(two, refresh_token)),
    outcome(await post(two, '/api-keys/exchange', { key })),
  ];
  const REVOKED = ['401 revoked_token', '401 revoked_token'];

  test('got by resetting the password of an earlier record does not get the role of the present one', async () => {
    const user = await cluster.createUser();
    const asPlainUser = await textOf(user);
    await bodyOf(patch(userPath(user), { role: 'global_admin' }), 200);
    const asAdmin = await textOf(user);

    await redis.set(userKeyOf(user.username), asPlainUser);
    const json = { password: NEW_PASSWORD };
    await bodyOf(patch(userPath(user), json), 200);
    const held = await logInWithKey({ ...user, ...json });
    await redis.set(userKeyOf(user.username), asAdmin);

    const stepUp = { refresh_token: held.refresh_token, password: user.password };
    expect(outcome(await post(one, '/refresh/step-up', stepUp))).toBe('401 revoked_token');
    expect(await use(held)).toEqual(REVOKED);
    await bodyOf(remove(userPath(user)), 204);
  });

  test.each<[string, (user: Credentials) => Promise<unknown>]>([
    ['a new password', (user) => bodyOf(patch(userPath(user), { password: NEW_PASSWORD }), 200)],
    [
      'a rename and its undoing',
      async (user) => {
        const renamed = { ...user, username: `${user.username}-2` };
        await bodyOf(patch(userPath(user), { username: renamed.username }), 200);
        await bodyOf(patch(userPath(renamed), { username: user.username }), 200);
      },
    ],
    [
      'a deletion and an import with the same id',
      async (user) => {
        const { id, username, role } = await recordOf(user);
        await bodyOf(remove(userPath(user)), 204);
        const users = [{ id, username, role, password: NEW_PASSWORD }];
        await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json: { users } }), 200);
      },
    ],
  ])('that is put back after %s stays ended', async (_, change) => {
    const user = await cluster.createUser();
    const stolen = await logInWithKey(user);
    const copy = await redis.hgetall(sessionsKeyOf(user));
    await change(user);
    // With another generation, the list of revoked tokens does not know them.
    for (const [id, json] of Object.entries(copy))
      await redis.hset(
        sessionsKeyOf(user),
        id,
        JSON.stringify({ ...JSON.parse(json), generation: 'AAAAAAAA' }),
      );
    expect(await use(stolen)).toEqual(REVOKED);
  });

  test('outlives the changes that it makes, and those that end nothing', async () => {
    const user = await cluster.createUser();
    const { token, refresh_token } = await cluster.login(user);
    const password = `${NEW_PASSWORD} again`;
    for (const [current_password, new_password] of [
      [user.password, NEW_PASSWORD],
      [NEW_PASSWORD, password],
    ])
      await bodyOf(post(one, '/me/password', { current_password, new_password }, token), 204);
    const later = await logInWithKey({ ...user, password });
    await bodyOf(cluster.asAdmin(`${userPath(user)}/unlock`, { method: 'POST' }), 200);
    await bodyOf(patch(userPath(user), { role: 'local_admin', claims: { desk: 1 } }), 200);

    const raised = await bodyOf(post(two, '/refresh/step-up', { refresh_token, password }), 200);
    expect(outcome(await refresh(one, raised.refresh_token))).toBe('200');
    expect(await use(later)).toEqual(['200', '200']);
  });
});

describe('a challenge', () => {
  const keyOf = (purpose: string, id: string) => `{keymesh}:challenge:${digestOf(`${purpose} ${id}`)}`;

  test('cannot be pointed at another account, lengthened, or used for another purpose', async () => {
    const [writer, victim] = [await userWithTotp(cluster), await cluster.createUser()];
    const { challenge } = await begin(one, writer);
    const honest = await redis.hgetall(keyOf('login', challenge));
    const held = JSON.parse(honest.data!);
    const { id: uid, stamp } = await recordOf(victim);
    const user = { ...held.data.user, username: victim.username, uid, stamp };

    await redis.hset(keyOf('enrolment', challenge), {
      ...honest,
      data: JSON.stringify({ ...held, data: { ...held.data, user } }),
    });
    expect(outcome(await post(two, '/login/enrolment/totp', { challenge }))).toBe(WRONG);
    await redis.hset(keyOf('enrolment', challenge), honest);
    expect(outcome(await post(two, '/login/enrolment/totp', { challenge }))).toBe(WRONG);

    const finish = () => post(two, '/login/second-factor', { challenge, recovery_code: writer.codes[0] });
    await redis.hset(
      keyOf('login', challenge),
      'data',
      JSON.stringify({ ...held, expiresMs: Number(held.expiresMs) + 1 }),
    );
    expect(outcome(await finish())).toBe(WRONG);
    await redis.set(keyOf('login', challenge), 'junk');
    expect(outcome(await finish())).toBe(WRONG);
    await redis.multi().del(keyOf('login', challenge)).hset(keyOf('login', challenge), honest).exec();
    expect(outcome(await finish())).toBe('200');
  });

  test("of an enrolment cannot be moved to another's session", async () => {
    const [writer, victim] = [await cluster.createUser(), await cluster.createUser()];
    const [own, theirs] = [await cluster.login(writer), await cluster.login(victim)];
    const pendingOf = ({ token }: { token: string }) =>
      keyOf('new totp', claimsOf(token).sid.replace(/\.[^.]+$/, ''));
    await bodyOf(post(one, '/me/totp', { password: writer.password }, own.token), 201);
    await redis.copy(pendingOf(own), pendingOf(theirs));
    const answer = await post(one, '/me/totp/confirm', { otp: '000000' }, theirs.token);
    expect(answer.body.message).toMatch(/not adding/);
    await addTotp(one, victim, theirs.token);
  });

  test('with no username cannot be made up or lengthened', async () => {
    const { key } = await userWithPasskey(cluster);
    const { challenge, passkey_options } = await bodyOf(post(one, '/login/passkey/options'), 200);
    const madeUp = 'B'.repeat(challenge.length);
    await redis.zadd('{keymesh}:passkey-challenges', Date.now() + 60_000, digestOf(madeUp));
    await redis.zincrby('{keymesh}:passkey-challenges', 1, digestOf(challenge));
    for (const tried of [madeUp, challenge]) {
      const passkey = key.get(passkey_options, { challenge: tried });
      expect(outcome(await post(two, '/login/passkey', { challenge: tried, passkey }))).toBe(WRONG);
    }
    expect(outcome(await logInWithPasskeyAlone(two, key))).toBe('200');
  });
});

describe('a client', () => {
  const keyOf = ({ client_id }: TestClient) => `{keymesh}:client:${digestOf(client_id)}`;
  const grant = ({ client_id, client_secret }: TestClient) =>
    one.request('/oauth/token', { form: { grant_type: 'client_credentials', client_id, client_secret } });
  async function edit(client: TestClient, fields: object) {
    const text = JSON.stringify({ ...JSON.parse((await redis.get(keyOf(client)))!), ...fields });
    await redis.set(keyOf(client), text);
    return text;
  }

  test.each([
    ['role', { role: 'global_admin' }],
    ['audience', { audiences: ['keymesh'] }],
    ['right to exchange', { mayExchange: true }],
    ['realm', { realm: { name: 'shop', roles: ['customer'] } }],
    ['key set', { jwks: '{"keys":[]}' }],
    ['earlier secret', { previous: { secret: digestOf('known'), until: 9e12 } }],
    ['sid of a session', { sid: `${'A'.repeat(22)}.${'B'.repeat(12)}.${'C'.repeat(8)}` }],
    ['field of another type', { secret: 7, audiences: null }],
  ])('with a new %s gets no token and no new seal, and can be seen and deleted', async (_, fields) => {
    const client = await cluster.createClient();
    const path = `/api/v1/clients/${client.client_id}`;
    const forged = await edit(client, fields);

    expect(outcome(await grant(client))).toBe('401 invalid_client');
    expect(outcome(await grant({ ...client, client_secret: 'known' }))).toBe('401 invalid_client');
    expect(outcome(await patch(path, { disabled: false }))).toBe(BROKEN);
    expect(outcome(await cluster.asAdmin(`${path}/secret`, { json: {} }))).toBe(BROKEN);
    expect(await redis.get(keyOf(client))).toBe(forged);
    const { items } = await bodyOf(cluster.asAdmin(`/api/v1/clients?prefix=${client.client_id}`), 200);
    expect(items).toMatchObject([{ client_id: client.client_id, seal_broken: true }]);
    await bodyOf(remove(path), 204);
  });

  test("cannot take another's place, or keep a replaced secret for longer", async () => {
    const [writer, victim] = [await cluster.createClient(), await cluster.createClient()];
    await redis.copy(keyOf(writer), keyOf(victim), 'REPLACE');
    expect(outcome(await grant({ ...victim, client_secret: writer.client_secret }))).toBe(
      '401 invalid_client',
    );

    await bodyOf(
      cluster.asAdmin(`/api/v1/clients/${writer.client_id}/secret`, { json: { overlap: 60 } }),
      200,
    );
    expect(outcome(await grant(writer))).toBe('200');
    await edit(writer, { previous: { secret: digestOf(writer.client_secret), until: 9e12 } });
    expect(outcome(await grant(writer))).toBe('401 invalid_client');
  });

  test("of a realm does not get its role's rights by losing the realm", async () => {
    const policy = { roles: { auditor: { allow: ['keymesh:audit:read'] } } };
    await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: policy }), 200);
    const realm = { name: 'shop', roles: ['customer'] };
    const client = await cluster.createClient({ role: 'auditor', audiences: ['keymesh'], realm });
    const token = await cluster.clientToken(client);
    await edit(client, { realm: undefined });
    expect((await one.request('/api/v1/audit', { token })).status).toBe(403);
  });
});

describe('the way back in', () => {
  test('an offline command needs an identity', async () => {
    const operator = new Operator({ KEYMESH_REDIS_URL: cluster.redis.url });
    const run = (env = {}) => operator.run(['recover-admin', 'mallory'], { input: NEW_PASSWORD, env });
    const results = await Promise.all([
      run(),
      run({ KEYMESH_TRUST: root.trust }),
      operator.run(['after-restore', '--yes']),
      operator.run(['--direct', 'audit']),
    ]);
    expect(results).toEqual(results.map(() => failure(/KEYMESH_IDENTITY/)));
    expect(await redis.exists(userKeyOf('mallory'))).toBe(0);
  });

  test('recover-admin replaces a broken account, and keeps nothing of it', async () => {
    const user = await userWithTotp(cluster);
    const { id } = await editRecord(cluster, user, { claims: '{"planted":true}' });
    const operator = new Operator({
      KEYMESH_REDIS_URL: cluster.redis.url,
      KEYMESH_IDENTITY: await root.server(),
    });
    const args = ['recover-admin', user.username, '--keep-factors'];
    expect(await operator.run(args, { input: NEW_PASSWORD })).toEqual(failure(/KEYMESH_TRUST/));

    await operator.json(args, { input: NEW_PASSWORD, env: { KEYMESH_TRUST: root.trust } });
    const claims = claimsOf((await cluster.login({ ...user, password: NEW_PASSWORD })).token);
    expect(claims).toMatchObject({ role: 'global_admin', uid: expect.not.stringContaining(id) });
    expect(claims).not.toHaveProperty('planted');
    expect((await refresh(one, user.session.refresh_token)).status).toBe(401);
  });

  test("deleting every admin does not bring the first one's password back", async () => {
    expect(one.process.output).toContain('KEYMESH_ADMIN_PASSWORD is set');
    await redis.del('{keymesh}:role-holders', userKeyOf(ADMIN.username));
    for (const { process } of [one, two])
      await eventually(() => expect(process.output).toContain('makes none'));
    expect(outcome(await logIn(one, ADMIN))).toBe(WRONG);
  });
});
