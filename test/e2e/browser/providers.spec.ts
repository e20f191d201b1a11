import { digest } from '@keymesh/issuer/engine';
import { bodyOf, type Cluster, freePort, startCluster, Visitor } from '../../support/index.js';
import { failure, Operator } from '../cli/operator.js';
import { newDataKey } from '../factors/steps.js';
import { QUICK, userPath } from '../issuer/scene.js';
import { answering, CLIENT, newPerson, UpstreamProvider } from './upstream-provider.js';

const SITE = 'https://auth.example.com';
const DISCOVERY = '/.well-known/openid-configuration';
const [OLD_KEY, NEW_KEY] = [newDataKey(), newDataKey()];
const KEY = `{keymesh}:provider:${digest('corp')}`;

let cluster: Cluster;
let corp: UpstreamProvider;
let operator: Operator;

const browser = () => new Visitor(cluster.issuers, { publicUrl: SITE });
const create = (fields: object) =>
  cluster.asAdmin('/api/v1/providers', { json: { id: 'new', issuer: corp.issuer, ...CLIENT, ...fields } });
const change = (json: object, headers = {}) =>
  cluster.asAdmin('/api/v1/providers/corp', { method: 'PATCH', json, headers });

beforeAll(async () => {
  [cluster, corp] = await Promise.all([
    startCluster({ env: { ...QUICK, KEYMESH_PUBLIC_URL: SITE, KEYMESH_DATA_KEYS: OLD_KEY } }),
    UpstreamProvider.start(SITE, 'corp'),
  ]);
  operator = new Operator({ KEYMESH_URL: cluster.issuer.url, KEYMESH_TOKEN: await cluster.adminToken() });
  expect((await browser().open('/login')).status).toBe(404);
  const flags = [
    '--issuer',
    corp.issuer + DISCOVERY,
    '--client-id',
    CLIENT.client_id,
    '--name',
    'Corp',
    '--email-domains',
    '@Example.com, bücher.example',
  ];
  await operator.json(['providers', 'create', 'Corp', ...flags], {
    input: `\uFEFF${CLIENT.client_secret} \r\n`,
  });
});

afterEach(() => corp.routes.clear());

test('the command adds a provider as people type it, and its secret is never shown or stored as it is', async () => {
  expect(await operator.json(['providers', 'list'])).toEqual([
    {
      id: 'corp',
      name: 'Corp',
      issuer: corp.issuer,
      client_id: CLIENT.client_id,
      redirect_uri: `${SITE}/login/providers/corp/callback`,
      email_domains: ['example.com', 'xn--bcher-kva.example'],
      disabled: false,
      created_at: expect.any(Number),
    },
  ]);
  expect(await cluster.redis.client.get(KEY)).not.toContain('stream_secret');
});

test('only an admin manages providers, whatever the policy allows', async () => {
  const roles = { local_admin: { allow: ['keymesh:clients:read', 'keymesh:clients:write'] } };
  await cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } });
  const { token } = await cluster.login(await cluster.createUser({ role: 'local_admin' }), {
    audience: 'keymesh',
  });
  expect((await cluster.issuer.request('/api/v1/clients', { token })).status).toBe(200);
  for (const route of [
    'GET providers',
    'POST providers',
    'GET providers/corp',
    'PATCH providers/corp',
    'DELETE providers/corp',
    'POST provider-reencryptions',
  ]) {
    const [method, path] = route.split(' ');
    expect([route, (await cluster.issuer.request(`/api/v1/${path}`, { method, token })).status]).toEqual([
      route,
      403,
    ]);
  }
});

test('refuses what could not work, and names the cause', async () => {
  const metadata = await (await fetch(corp.issuer + DISCOVERY)).json();
  const cases: [object, RegExp, object?][] = [
    [{ id: 'corp' }, /exists already/],
    [{ id: 'a/b' }, /^id must/],
    [{ issuer: corp.issuer.replace('http', 'ftp') }, /https URL/],
    [{ issuer: `${corp.issuer}?tenant=1` }, /no user, query/],
    [{ issuer: `http://127.0.0.1:${await freePort()}` }, /cannot be reached \(ECONNREFUSED\)/],
    [{ issuer: `${corp.issuer}/typo` }, /HTTP status 404/],
    [{ email_domains: ['*.example.com'] }, /^email_domains.0 must/],
    [{ client_secret: '' }, /^client_secret must/],
    [{}, /one tenant's URL/, { issuer: `${corp.issuer}/{tenantid}/v2.0` }],
    [{}, /authorization_endpoint/, { authorization_endpoint: 'javascript:alert(1)' }],
  ];
  for (const [fields, message, discovered] of cases) {
    if (discovered) corp.routes.set(DISCOVERY, answering(200, { ...(metadata as object), ...discovered }));
    expect((await create(fields)).body.message).toMatch(message);
  }
  expect((await cluster.asAdmin('/api/v1/providers/new')).status).toBe(404);
});

test("a change is held to If-Match, and another issuer is never sent the old one's secret", async () => {
  const etag = (await cluster.asAdmin('/api/v1/providers/corp')).headers.get('etag')!;
  expect((await operator.json(['providers', 'update', 'corp', '--no-email-domains'])).email_domains).toEqual(
    [],
  );
  expect((await change({ name: 'Late' }, { 'if-match': etag })).status).toBe(412);

  const other = await UpstreamProvider.start(SITE, 'corp');
  expect((await change({ issuer: other.issuer })).body.message).toMatch(/^client_secret is needed/);
  const record = (await cluster.redis.client.get(KEY))!;
  await cluster.redis.client.set(KEY, JSON.stringify({ ...JSON.parse(record), issuer: other.issuer }));
  const visitor = browser();
  const page = await visitor.submit(await visitor.open('/login'), {}, 'Corp');
  await cluster.redis.client.set(KEY, record);
  expect(page.alert).toMatch(/no key in KEYMESH_DATA_KEYS reads/);
});

test('an export carries the links, and an import gives none to two accounts', async () => {
  const [user, person] = [await cluster.createUser(), newPerson({ email: 'ann@example.org' })];
  await corp.link(browser(), 'Corp', user, person);
  const links = await operator.json(['providers', 'links', user.username]);
  expect(links).toMatchObject([{ provider: 'corp', subject: person.sub, email: 'ann@example.org' }]);

  for (const file of ['users.csv', 'users.jsonl']) {
    await operator.json(['users', 'export', file]);
    await bodyOf(cluster.asAdmin(userPath(user), { method: 'DELETE' }), 204);
    expect(await operator.json(['users', 'import', file])).toMatchObject({ created: 1 });
    expect((await bodyOf(cluster.asAdmin(`${userPath(user)}/provider-links`), 200)).items).toEqual(links);
  }
  expect((await corp.logIn(browser(), 'Corp', person)).text).toContain(user.username);

  const row = (username: string, subject: string) => ({
    username,
    role: 'local_client',
    password: null,
    provider_links: [{ issuer: corp.issuer, subject }],
  });
  const json = { users: [row('copy', person.sub), row('first', 'new'), row('second', 'new')], dry_run: true };
  expect((await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json }), 200)).problems).toEqual([
    { index: 0, message: expect.stringContaining(user.username) },
    { index: 2, message: expect.stringContaining('first') },
  ]);

  await operator.json(['providers', 'unlink', user.username, 'corp']);
  expect((await corp.logIn(browser(), 'Corp', person)).status).toBe(403);
});

test('recovering an admin removes their links', async () => {
  const [user, person] = [await cluster.createUser({ role: 'global_admin' }), newPerson()];
  await corp.link(browser(), 'Corp', user, person);
  expect((await corp.logIn(browser(), 'Corp', person)).text).toContain(user.username);
  const options = { input: 'another plum of 4417 lanterns\n', env: { KEYMESH_REDIS_URL: cluster.redis.url } };
  await operator.json(['recover-admin', user.username], options);
  expect((await corp.logIn(browser(), 'Corp', person)).status).toBe(403);
});

test('the secret follows a rotation of the data key', async () => {
  const restart = async (keys: string) => {
    await cluster.issuer.kill();
    await cluster.issuer.start({ KEYMESH_DATA_KEYS: keys });
  };
  await restart(NEW_KEY);
  expect((await bodyOf(cluster.asAdmin('/api/v1/providers/corp'), 200)).secret_unreadable).toBe(true);
  expect(await operator.run(['factors', 'reencrypt'])).toMatchObject({
    ...failure(/missing key/),
    stdout: expect.stringContaining('the provider corp'),
  });

  await restart(`${NEW_KEY},${OLD_KEY}`);
  expect(await operator.json(['factors', 'reencrypt'])).toEqual({ reencrypted: 1, unreadable: [] });
  await restart(NEW_KEY);
  const [user, person] = [await cluster.createUser(), newPerson()];
  await corp.link(browser(), 'Corp', user, person);
  expect((await corp.logIn(browser(), 'Corp', person)).text).toContain(user.username);
});
