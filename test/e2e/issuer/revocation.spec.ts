import { randomUUID } from 'node:crypto';
import {
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  type Credentials,
  eventually,
  publishForeignKey,
  startCluster,
} from '../../support/index.js';
import { atService, logIn, logOut, outcome, QUICK, refresh, refusedAt, times, userPath } from './scene.js';

let cluster: Cluster;
let services: App[];
let signer: App;
const revokedSoFar: string[] = [];

beforeAll(async () => {
  cluster = await startCluster({ issuers: 2, services: ['inventory'], env: QUICK });
  services = [cluster.inventory, await cluster.startInventory()];
  signer = cluster.issuers[1]!;
});

interface Scene {
  user: Credentials;
  token: string;
  siblingToken: string;
}

const loginId = (token: string): string => claimsOf(token).sid.split('.')[1];
const patch = (json: object) => (scene: Scene) =>
  cluster.asAdmin(userPath(scene.user), { method: 'PATCH', json });
const remove = (path: (scene: Scene) => string) => (scene: Scene) =>
  cluster.asAdmin(userPath(scene.user) + path(scene), { method: 'DELETE' });

// Tokens come from the second issuer, and each trigger is pulled at the first.
describe.each([
  { trigger: 'logout', pull: ({ token }: Scene) => logOut(cluster.issuer, token), siblingLives: true },
  { trigger: 'logout everywhere', pull: (s: Scene) => logOut(cluster.issuer, s.siblingToken, { all: true }) },
  {
    trigger: 'ending a session from another',
    pull: (s: Scene) =>
      cluster.issuer.request(`/api/v1/me/sessions/${loginId(s.token)}`, {
        method: 'DELETE',
        token: s.siblingToken,
      }),
    siblingLives: true,
  },
  {
    trigger: 'an admin ending a session',
    pull: remove((s) => `/sessions/${loginId(s.token)}`),
    siblingLives: true,
  },
  { trigger: 'an admin ending all sessions', pull: remove(() => '/sessions') },
  {
    trigger: 'a password change from another session',
    pull: ({ user, siblingToken }: Scene) =>
      cluster.issuer.request('/api/v1/me/password', {
        token: siblingToken,
        json: { current_password: user.password, new_password: 'quite another one 83' },
      }),
    siblingLives: true,
  },
  { trigger: 'a password reset', pull: patch({ password: 'quite another one 83' }) },
  { trigger: 'disabling', pull: patch({ disabled: true }) },
  { trigger: 'deleting', pull: remove(() => '') },
  { trigger: 'a role change', pull: patch({ role: 'local_admin' }), carriesOnAs: 'local_admin' },
  {
    trigger: "revoking the issuer's key",
    pull: ({ token }: Scene) =>
      cluster.asAdmin(`/api/v1/issuers/${claimsOf(token).iss}/revoke`, { method: 'POST' }),
    carriesOnAs: 'local_client',
  },
])('$trigger', ({ pull, siblingLives = false, carriesOnAs }) => {
  test('refuses the right tokens at two services, cached or not', async () => {
    const user = await cluster.createUser();
    const first = await cluster.login(user, { at: signer });
    const uncached = await bodyOf(refresh(signer, first.refresh_token), 200);
    const sibling = await cluster.login(user, { at: signer });
    const stranger = await cluster.tokenFor('local_client');
    for (const service of services) expect(await atService(service, first.token)).toBe('200');

    expect((await pull({ user, token: first.token, siblingToken: sibling.token })).status).toBeLessThan(300);

    const { sid, iss, exp } = claimsOf(uncached.token);
    const scores = await cluster.redis.client.zmscore('{keymesh}:revoked', sid, iss);
    expect(Math.max(...scores.map(Number))).toBeGreaterThanOrEqual(Number(exp) + 60);
    expect(outcome(await cluster.issuer.request('/api/v1/me', { token: first.token }))).toBe(
      '401 revoked_token',
    );
    for (const service of services) {
      await refusedAt(service, first.token);
      expect(await atService(service, uncached.token)).toBe('401 revoked_token');
      expect(await atService(service, sibling.token)).toBe(siblingLives ? '200' : '401 revoked_token');
      expect(await atService(service, stranger)).toBe('200');
    }
    revokedSoFar.push(first.token);

    await eventually(async () => (await signer.request('/api/v1/me', { token: first.token })).status === 401);
    const next = await refresh(signer, uncached.refresh_token);
    expect(next.status).toBe(carriesOnAs ? 200 : 401);
    if (carriesOnAs) {
      expect(claimsOf(next.body.token).role).toBe(carriesOnAs);
      expect(await atService(services[0]!, next.body.token)).toBe('200');
    }
  });
});

test('a service that starts later refuses them all', async () => {
  const late = await cluster.startInventory();
  const answers = await Promise.all(revokedSoFar.map((token) => atService(late, token)));
  expect(answers).toEqual(Array(11).fill('401 revoked_token'));
});

test('undoing a change brings no token back', async () => {
  const user = await cluster.createUser();
  const before = await cluster.login(user);
  for (const json of [
    { role: 'service' },
    { role: 'local_client' },
    { disabled: true },
    { disabled: false },
  ]) {
    await bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
  }
  await refusedAt(cluster.inventory, before.token);
  expect((await refresh(signer, before.refresh_token)).status).toBe(401);
  expect(await atService(cluster.inventory, (await cluster.login(user)).token)).toBe('200');
});

test('a change that changes nothing revokes nothing', async () => {
  const user = await cluster.createUser();
  const { token } = await cluster.login(user);
  await cluster.asAdmin(userPath(user), { method: 'PATCH', json: { role: 'local_client', disabled: false } });
  expect(outcome(await cluster.issuer.request('/api/v1/me', { token }))).toBe('200');
});

test('after the token life is shortened, a revocation still outlasts the longer token', async () => {
  const brief = await cluster.addIssuer({ KEYMESH_TOKEN_TTL: '30s' });
  const long = await cluster.login(await cluster.createUser());
  const short = await bodyOf(refresh(brief, long.refresh_token), 200);
  await logOut(brief, short.token);

  const { sid, exp } = claimsOf(long.token);
  expect(Number(await cluster.redis.client.zscore('{keymesh}:revoked', sid))).toBe(Number(exp) + 60);
});

test("a user's 101st session ends the least recently used", async () => {
  const user = await cluster.createUser();
  const oldest = await cluster.login(user);
  const second = await cluster.login(user);
  await Promise.all(times(98, () => cluster.login(user)));
  expect(outcome(await cluster.issuer.request('/api/v1/me', { token: oldest.token }))).toBe('200');

  expect((await logIn(cluster.issuer, user)).status).toBe(200);
  await refusedAt(cluster.inventory, oldest.token);
  const { items } = await bodyOf(cluster.issuer.request('/api/v1/me/sessions', { token: second.token }), 200);
  expect(items).toHaveLength(100);
  expect(items.at(-1)).toMatchObject({ id: loginId(second.token), current: true, address: '127.0.0.1' });
});

test("nobody can end another user's session", async () => {
  const [victim, token] = [await cluster.tokenFor('local_client'), await cluster.tokenFor('local_client')];
  const answer = await cluster.issuer.request(`/api/v1/me/sessions/${loginId(victim)}`, {
    method: 'DELETE',
    token,
  });
  expect(outcome(answer)).toBe('404 not_found');
  expect(outcome(await cluster.issuer.request('/api/v1/me', { token: victim }))).toBe('200');
});

test('a session that is bound to a service can log out', async () => {
  const { token } = await cluster.login(await cluster.createUser(), { audience: 'inventory' });
  expect(outcome(await cluster.issuer.request('/api/v1/logout', { method: 'POST', token }))).toBe('204');
  await refusedAt(cluster.inventory, token);
});

test("another program's token logs out by its sid or jti, and without either is told why not", async () => {
  const foreign = await publishForeignKey(cluster.redis.client);
  for (const token of [foreign.sign({ sid: randomUUID() }), foreign.sign({ jti: randomUUID() })]) {
    expect(outcome(await logOut(cluster.issuer, token))).toBe('204');
    await refusedAt(cluster.inventory, token);
  }
  for (const json of [{}, { all: true }]) {
    expect((await logOut(cluster.issuer, foreign.sign(), json)).body.message).toMatch(/no sid or jti/);
  }
});
