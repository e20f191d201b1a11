import { RemoteSessions } from '@keymesh/client';
import { bodyOf, type Cluster, publishForeignKey, startCluster } from '../../support/index.js';
import { logInWith, newDataKey, userWithPasskey, userWithTotp, WITH_FACTORS } from '../factors/steps.js';
import { logIn, outcome, times, userPath } from '../issuer/scene.js';
import { Operator } from './operator.js';

let cluster: Cluster;
let admin: Operator;

beforeAll(async () => {
  cluster = await startCluster({
    env: {
      ...WITH_FACTORS,
      KEYMESH_ROLES: 'local_client,auditor,desk,service,global_admin',
      KEYMESH_HELP_DESK_ROLE: 'desk',
      KEYMESH_SECOND_FACTOR_ROLES: 'auditor',
    },
  });
  admin = await Operator.loggedIn(cluster.issuer.url);
});

const get = (path: string) => bodyOf(cluster.asAdmin(`/api/v1${path}`), 200);
const change = (user: { username: string }, json: object) =>
  bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
const reasons = (user: any) => user.login_obstacles.map(({ reason }: any) => reason);

/** The `field` of every item, read two at a time. */
async function listed(path: string, field: string) {
  const values: string[] = [];
  for (let cursor = ''; ;) {
    const page = await get(`${path}&limit=2${cursor && `&cursor=${cursor}`}`);
    values.push(...page.items.map((item: any) => item[field]));
    if (!(cursor = page.next_cursor)) return values;
  }
}

describe('what keeps a user out', () => {
  test("wrong codes count as throttled, and the help desk's unlock says that it left them", async () => {
    const desk = await Operator.loggedIn(cluster.issuer.url, await cluster.createUser({ role: 'desk' }));
    const user = await userWithTotp(cluster);
    await Promise.all(times(10, () => logInWith(cluster.issuer, user, { otp: user.app.wrong })));
    const otp = user.app.next();
    expect(await listed('/users?state=throttled', 'username')).toEqual([user.username]);
    expect(await get('/user-summary')).toMatchObject({ throttled: 1 });

    expect(await desk.run(['users', 'unlock', user.username])).toMatchObject({
      stdout: expect.stringContaining('still locked by wrong codes'),
      stderr: expect.stringMatching(
        /app's codes are refused\. They can still use a recovery code\..*Only an admin/,
      ),
    });
    expect(outcome(await logInWith(cluster.issuer, user, { otp }))).toBe('429 too_many_requests');
    expect(await admin.run(['users', 'unlock', user.username])).toMatchObject({
      stdout: `Unlocked ${user.username}.\n`,
      stderr: '',
    });
    expect(outcome(await logInWith(cluster.issuer, user, { otp }))).toBe('200');
  });

  test('a passkey is a way in, and a reset that takes the only one says so', async () => {
    const user = await userWithPasskey(cluster);
    expect(reasons(await change(user, { password: null }))).toEqual([]);
    expect((await admin.run(['factors', 'reset', user.username])).stdout).toContain('cannot log in until');
    expect(reasons(await change(user, { disabled: true, role: 'auditor' }))).toEqual([
      'disabled',
      'no_credential',
      'must_enrol',
    ]);
  });

  test('an issuer names the factors that it cannot check, and a role that it does not list', async () => {
    const [withApp, withPasskey] = [await userWithTotp(cluster), await userWithPasskey(cluster)];
    const unlisted = await cluster.createUser({ role: 'service' });
    const other = await cluster.addIssuer({
      KEYMESH_DATA_KEYS: newDataKey(),
      KEYMESH_PUBLIC_URL: 'http://auth.example.com',
      KEYMESH_ROLES: 'local_client,auditor,desk,global_admin',
    });
    const token = await cluster.adminToken();
    const obstacles = async (user: { username: string }) =>
      (await bodyOf(other.request(userPath(user), { token }), 200)).login_obstacles;

    expect(await obstacles(withApp)).toMatchObject([
      { reason: 'unusable_factor', message: expect.stringMatching(/KEYMESH_DATA_KEYS.*a recovery code/) },
    ]);
    expect(outcome(await logInWith(other, withApp, { otp: withApp.app.next() }))).toBe('503 unavailable');
    expect(await obstacles(withPasskey)).toMatchObject([
      { message: expect.stringContaining('their passkeys') },
    ]);
    expect(await obstacles(unlisted)).toMatchObject([{ message: expect.stringContaining('stops no login') }]);
    expect(outcome(await logIn(other, unlisted))).toBe('200');
    await other.kill();
  });
});

describe('a search', () => {
  test('pages through clients whatever the case', async () => {
    const ids = ['PAYOUT', 'Payments', 'pAY', 'payroll', 'pay-x'].sort();
    for (const client_id of [...ids, 'Packing', 'quota']) await cluster.createClient({ client_id });
    expect(await listed('/clients?prefix=%20Pay', 'client_id')).toEqual(ids);
  });

  test('finds the events by and about a client, in order, also once it is deleted', async () => {
    const client = await cluster.createClient({
      client_id: 'Ops',
      role: 'global_admin',
      audiences: ['keymesh'],
    });
    const token = await cluster.clientToken(client);
    const json = { username: 'hired', role: 'local_client', password: null };
    await bodyOf(cluster.issuer.request('/api/v1/users', { json, token }), 201);
    await bodyOf(cluster.issuer.request('/api/v1/clients/Ops/secret', { json: {}, token }), 200);
    const events = ['client.secret_rotated', 'user.created', 'client.created'];

    for (const typed of ['Ops', 'ops', '%20OPS%20'])
      expect(await listed(`/audit?user=${typed}`, 'event')).toEqual(events);
    expect(await listed('/audit?user=Service:%20ops', 'event')).toEqual(events.slice(0, 2));
    expect(await listed('/audit?user=ops&event=user.created', 'target')).toEqual(['hired']);
    expect((await get('/audit?user=ops&after=0-0&limit=2')).items).toMatchObject([
      { event: 'client.created' },
      { event: 'user.created' },
    ]);
    await bodyOf(cluster.asAdmin('/api/v1/clients/Ops', { method: 'DELETE' }), 204);
    expect(await listed('/audit?user=Ops', 'event')).toEqual(['client.deleted', ...events]);
  });

  test('forgives a stray space in a realm, and tells an unknown realm from no session', async () => {
    const realm = { name: 'shop', roles: ['customer'] };
    const client = await cluster.createClient({ audiences: ['keymesh'], realm });
    await cluster.redis.client.hset('{keymesh}:realm-roles', 'blog', ' reader team-* ');
    expect((await get('/realms')).items).toEqual([
      { name: 'blog', roles: ['reader', 'team-*'], embedded: true, clients: 0 },
      { ...realm, embedded: false, clients: 1 },
    ]);
    const credentials = { clientId: client.client_id, clientSecret: client.client_secret };
    const sessions = new RemoteSessions({ issuers: [cluster.issuer.url], realm: 'shop', ...credentials });
    await sessions.start({ subject: 'Ann', role: 'customer' });

    const list = (user: string) => admin.run(['sessions', 'list', '--user', user]);
    expect((await list(' Shop : Ann ')).stdout.trim().split('\n')).toHaveLength(2);
    expect((await list('shop:Bob')).stderr).toBe('There are no sessions.\n');
    expect((await list('shpo:Ann')).stderr).toBe(
      'No app or client has the realm shpo. Known realms: blog, shop.\n',
    );
    expect(await listed(`/audit?user=${encodeURIComponent('Shop: Ann ')}`, 'target')).toEqual(['shop:Ann']);
    expect((await admin.run(['clients', 'update', client.client_id, '--disable'])).stderr).toContain(
      'the users of shop keep their tokens',
    );
  });
});

test('token inspect takes a curl option, and judges the realm', async () => {
  const token = (await publishForeignKey(cluster.redis.client)).sign({ sub: 'shop:42', aud: 'inventory' });
  const inspect = async (realm: string) =>
    (await admin.run(['token', 'inspect', '-H', `Authorization: Bearer ${token}`, '--realm', realm])).stdout;
  expect(await inspect('blog,shop')).toMatch(/^Accepted: .*only at inventory/m);
  expect(await inspect('blog')).toMatch(/^Refused \(invalid_token\): .*another realm/m);
});
