import {
  type App,
  bodyOf,
  type Cluster,
  type Credentials,
  publishForeignKey,
  startCluster,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { begin, WITH_FACTORS } from '../factors/steps.js';
import { outcome, refresh, userPath } from '../issuer/scene.js';

const PASSWORD = 'marble kite 8812 north';
const FORBIDDEN = '403 forbidden';
const EVERYTHING = [
  ...['read', 'invite', 'write', 'claims', 'delete', 'unlock'].map((verb) => `users:${verb}`),
  ...['factors:read', 'factors:reset', 'sessions:read', 'sessions:end', 'realms:read', 'realms:end'],
  ...['api-keys:read', 'api-keys:revoke'],
  ...['clients:read', 'clients:write', 'issuers:read', 'issuers:revoke', 'audit:read', 'policy:read'],
].map((name) => `keymesh:${name}`);

const ROLES = {
  clerk: {},
  auditor: { allow: ['keymesh:audit:read', 'keymesh:policy:read'], realms: ['shop'] },
  portal: { allow: ['keymesh:users:invite'], manages: ['clerk'] },
  manager: { allow: EVERYTHING, manages: ['clerk', 'local_client', 'manager'] },
  anything: { allow: ['*'] },
  service: { allow: EVERYTHING, manages: ['clerk'] },
  desk: { allow: ['keymesh:audit:read'] },
  auditing_desk: { includes: ['auditor', 'desk'] },
  treasurer: {},
};

let cluster: Cluster;
let issuer: App;

const apply = (roles: object) =>
  bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } }), 200);

beforeAll(async () => {
  const env = {
    ...WITH_FACTORS,
    KEYMESH_ROLES: 'local_client,local_admin,global_admin,service,desk,treasurer',
    KEYMESH_HELP_DESK_ROLE: 'desk',
    KEYMESH_SECOND_FACTOR_ROLES: 'treasurer',
  };
  cluster = await startCluster({ issuers: 2, env });
  // The policy is applied at the other one.
  issuer = cluster.issuers[1]!;
});
beforeEach(() => apply(ROLES));

const callWith = (token: string) => async (method: string, path: string, json?: object) =>
  outcome(await issuer.request(path.startsWith('/api') ? path : `/api/v1${path}`, { method, token, json }));

async function holderOf(role: string) {
  const user = await cluster.createUser({ role });
  const { token, refresh_token } = await cluster.login(user, { audience: 'keymesh' });
  return { ...user, token, refresh_token, call: callWith(token) };
}

/** The routes that this token reaches, and that of a user with no rights does not. */
async function routesOf(token: string) {
  const [plain, user] = [await holderOf('clerk'), await cluster.createUser({ role: 'clerk' })];
  const { paths } = await bodyOf(issuer.request('/docs/openapi.json'), 200);
  const routes: string[] = [];
  for (const [pattern, operations] of Object.entries<object>(paths)) {
    if (pattern.endsWith('logout')) continue;
    const path = pattern.replace('{username}', user.username).replace(/\{\w+\}/g, 'x');
    for (const method of Object.keys(operations).map((name) => name.toUpperCase())) {
      if (!['GET', 'POST', 'PATCH', 'PUT', 'DELETE'].includes(method)) continue;
      if ((await issuer.request(path, { method, token: plain.token })).status !== 403) continue;
      if ((await issuer.request(path, { method, token })).status !== 403)
        routes.push(`${method} ${pattern.slice('/api/v1'.length)}`);
    }
  }
  return routes.sort();
}

test('an auditor reads the trail and the policy, until the policy says otherwise', async () => {
  const auditor = await holderOf('auditor');
  const routes = await routesOf(auditor.token);
  expect(routes).toEqual(expect.arrayContaining(['GET /audit', 'GET /policy', 'GET /policy/history']));
  expect(routes.filter((route) => !/^GET .(audit|policy|roles|services|refusals)/.test(route))).toEqual([
    'GET /operations',
    'GET /routes',
    'POST /policy/preview',
  ]);
  expect(await bodyOf(issuer.request('/api/v1/me/rights', { token: auditor.token }), 200)).toEqual({
    admin: false,
    help_desk: false,
    operations: ROLES.auditor.allow,
    manages: [],
  });
  await apply({ ...ROLES, auditor: {} });
  expect(await auditor.call('GET', '/audit')).toBe(FORBIDDEN);
});

test("with every operation, the policy, import and export are still the admin's alone", async () => {
  const { call } = await holderOf('manager');
  for (const route of [
    'PUT /policy',
    'POST /policy/rollback',
    'POST /user-imports',
    'GET /user-exports',
    'POST /factor-reencryptions',
  ]) {
    expect([route, await call(...(route.split(' ') as [string, string]))]).toEqual([route, FORBIDDEN]);
  }
});

test('a portal, as a person or a client, creates users of the roles that it manages, and no more', async () => {
  const client = await cluster.createClient({ role: 'portal', audiences: ['keymesh'] });
  const person = await holderOf('portal');
  expect(await routesOf(person.token)).toEqual(['GET /roles', 'POST /users', 'POST /users/{username}/links']);
  for (const [index, call] of [person.call, callWith(await cluster.clientToken(client))].entries()) {
    const user = { username: `invited-${index}`, password: PASSWORD };
    for (const more of [
      { role: 'portal' },
      { role: 'global_admin' },
      { role: 'clerk', claims: { site: 'all' } },
    ]) {
      expect(await call('POST', '/users', { ...user, ...more })).toBe(FORBIDDEN);
    }
    expect(await call('POST', '/users', { ...user, role: 'clerk' })).toBe('201');
  }
  const operator = await Operator.loggedIn(issuer.url, person);
  expect(
    await operator.json(['users', 'create', 'by-command', '--role', 'clerk', '--no-password']),
  ).toMatchObject({
    role: 'clerk',
  });
});

test('a manager changes only accounts whose old and new role they manage, and never their own', async () => {
  const manager = await holderOf('manager');
  const attempts = (user: Credentials): [string, string, object?][] => [
    ['PATCH', userPath(user), { role: 'local_client' }],
    ['PATCH', userPath(user), { password: PASSWORD }],
    ['PATCH', userPath(user), { password_hash: null }],
    ['PATCH', userPath(user), { claims: { site: 'all' } }],
    ['PATCH', userPath(user), { disabled: true }],
    ['POST', `${userPath(user)}/unlock`],
    ['DELETE', `${userPath(user)}/factors`],
    ['DELETE', `${userPath(user)}/sessions`],
    ['DELETE', userPath(user)],
  ];
  for (const user of [
    manager,
    await holderOf('global_admin'),
    await holderOf('auditor'),
    await holderOf('desk'),
  ]) {
    for (const attempt of [
      ...attempts(user),
      ['PATCH', userPath(user), { username: 'taken-over' }] as const,
      ['DELETE', `${userPath(user)}/api-keys/x`, undefined] as const,
    ]) {
      expect([attempt, await manager.call(attempt[0], attempt[1], attempt[2])]).toEqual([attempt, FORBIDDEN]);
    }
    expect(outcome(await refresh(issuer, user.refresh_token))).toBe('200');
  }

  const clerk = await cluster.createUser({ role: 'clerk' });
  for (const role of ['global_admin', 'auditor']) {
    expect(await manager.call('PATCH', userPath(clerk), { role })).toBe(FORBIDDEN);
  }
  for (const attempt of attempts(clerk)) expect(await manager.call(...attempt)).toMatch(/^20[04]$/);
  expect(await manager.call('GET', '/users/admin/sessions')).toBe(FORBIDDEN);
});

test('a refusal names the role that is not managed, if the caller gave it or may read it', async () => {
  const writes = ['keymesh:users:write', 'keymesh:sessions:end', 'keymesh:clients:write'];
  await apply({ ...ROLES, writer: { allow: writes, manages: ['clerk'] } });
  const [clerk, auditor] = [await holderOf('clerk'), await holderOf('auditor')];
  const client = `/api/v1/clients/${(await cluster.createClient({ role: 'auditor' })).client_id}`;
  const namedTo = async (role: string) => {
    const { token } = await holderOf(role);
    const attempts: [string, string, object?][] = [
      ['PATCH', userPath(clerk), { role: 'auditor' }],
      ['POST', '/api/v1/clients', { client_id: 'named', role: 'auditor', audiences: ['inventory'] }],
      ['PATCH', userPath(auditor), { role: 'auditor' }],
      ['DELETE', `${userPath(auditor)}/sessions`],
      ['PATCH', client, { role: 'auditor' }],
    ];
    const bodies = attempts.map(([method, path, json]) =>
      bodyOf(issuer.request(path, { method, token, json }), 403),
    );
    return (await Promise.all(bodies)).map((body) => JSON.stringify(body).includes('the role auditor.'));
  };
  expect(await namedTo('manager')).toEqual([true, true, true, true, true]);
  expect(await namedTo('writer')).toEqual([true, true, false, false, false]);
});

test('a manager changes only clients that have a managed role and nothing more', async () => {
  const self = await cluster.createClient({ role: 'manager', audiences: ['keymesh'] });
  const call = callWith(await cluster.clientToken(self));
  const plain = { client_id: 'till', role: 'clerk', audiences: ['inventory'] };
  expect(await call('POST', '/clients', plain)).toBe('201');

  for (const more of [
    { role: 'service' },
    { role: 'global_admin' },
    { may_exchange: true },
    { audiences: ['keymesh'] },
    { audiences: ['keymesh'], realm: { name: 'shop', roles: ['auditor'] } },
  ]) {
    const { client_id } = await cluster.createClient({ role: 'clerk', ...more });
    expect([
      await call('POST', '/clients', { ...plain, client_id: 'new', ...more }),
      await call('PATCH', '/clients/till', more),
      await call('POST', `/clients/${client_id}/secret`, {}),
      await call('PATCH', `/clients/${client_id}`, {
        ...plain,
        client_id: undefined,
        may_exchange: false,
        realm: null,
      }),
      await call('DELETE', `/clients/${client_id}`),
    ]).toEqual(Array(5).fill(FORBIDDEN));
  }
  expect(await call('POST', `/clients/${self.client_id}/secret`, {})).toBe(FORBIDDEN);
  expect(await bodyOf(cluster.asAdmin('/api/v1/clients/till'), 200)).toMatchObject({
    ...plain,
    may_exchange: false,
  });
  expect([await call('POST', '/clients/till/secret', {}), await call('DELETE', '/clients/till')]).toEqual([
    '200',
    '204',
  ]);
});

test("no right comes from *, the role service, an ordinary or exchanged token, or a realm's user or client", async () => {
  const realm = { name: 'shop', roles: ['auditor'] };
  const clientToken = async (fields: object) =>
    cluster.clientToken(await cluster.createClient({ audiences: ['keymesh'], ...fields }));
  const foreign = await publishForeignKey(cluster.redis.client);
  const signed = (claims: object) => foreign.sign({ role: 'auditor', aud: 'keymesh', ...claims });
  expect(await callWith(signed({}))('GET', '/audit')).toBe('200');

  for (const token of [
    (await holderOf('anything')).token,
    (await holderOf('service')).token,
    await clientToken({ role: 'service' }),
    await clientToken({ role: 'auditor', realm }),
    await cluster.tokenFor('auditor'),
    signed({ sub: 'shop:1' }),
    signed({ act: { sub: 'service:orders' } }),
  ]) {
    expect(await callWith(token)('GET', '/audit')).toBe(FORBIDDEN);
    expect((await bodyOf(issuer.request('/api/v1/me/rights', { token }), 200)).operations).toEqual([]);
  }
});

test("the help desk gains nothing from the policy, and a role that includes it has the desk's rights too", async () => {
  const [desk, both, user] = [
    await holderOf('desk'),
    await holderOf('auditing_desk'),
    await cluster.createUser(),
  ];
  expect([await desk.call('GET', '/audit'), await both.call('GET', '/audit')]).toEqual([FORBIDDEN, '200']);
  for (const { call } of [desk, both]) {
    expect(await call('POST', `${userPath(user)}/unlock`)).toBe('200');
    expect(await call('POST', '/users/admin/unlock')).toBe(FORBIDDEN);
    expect(await call('PATCH', userPath(user), { disabled: true })).toBe(FORBIDDEN);
  }
  expect(await both.call('POST', `${userPath(both)}/unlock`)).toBe(FORBIDDEN);
});

test("the policy alone can give the desk's rights, and includes the desk's role only if it defines it", async () => {
  const allow = ['users:read', 'users:unlock', 'sessions:read', 'sessions:end'].map(
    (name) => `keymesh:${name}`,
  );
  await apply({ support: { allow, manages: ['local_client'] }, both: { includes: ['support'] } });
  const [{ call }, user] = [await holderOf('both'), await cluster.createUser()];
  expect(await call('POST', `${userPath(user)}/unlock`)).toBe('200');
  expect(await call('DELETE', `${userPath(user)}/sessions`)).toMatch(/^20[04]$/);

  const roles = { both: { includes: ['desk'] } };
  expect((await cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } })).status).toBe(400);
  await apply({ ...roles, desk: {} });
  expect(await call('POST', `${userPath(user)}/unlock`)).toBe('200');
});

test('a role that comes to include one with a second factor needs it at once', async () => {
  const auditor = await holderOf('auditor');
  await apply({
    ...ROLES,
    auditor: { ...ROLES.auditor, includes: ['clerk'] },
    clerk: { includes: ['treasurer'] },
  });
  const weak = '401 insufficient_user_authentication';
  expect(await auditor.call('GET', '/audit')).toBe(weak);
  expect(outcome(await refresh(issuer, auditor.refresh_token))).toBe(weak);
  expect(await begin(issuer, auditor)).toMatchObject({ error: 'second_factor_required', methods: [] });
  expect((await bodyOf(cluster.asAdmin(`${userPath(auditor)}/factors`), 200)).required).toBe(true);
});

test('a role can be given as soon as the policy has it, and no longer once it is gone', async () => {
  const token = await cluster.adminToken();
  const give = (name: string) =>
    Promise.all([
      callWith(token)('POST', '/users', { username: name, role: 'picker', password: null }),
      callWith(token)('POST', '/clients', { client_id: name, role: 'picker', audiences: ['inventory'] }),
      callWith(token)('POST', '/user-imports', {
        users: [{ username: `${name}2`, role: 'picker', password: null }],
      }),
    ]);
  await apply({ picker: {} });
  expect(await give('first')).toEqual(['201', '201', '200']);
  expect((await bodyOf(issuer.request('/api/v1/roles', { token }), 200)).roles).toContain('picker');
  await apply({});
  expect(await give('second')).toEqual(Array(3).fill('400 invalid_request'));
});
