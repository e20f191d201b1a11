import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { handleOf } from '@keymesh/issuer/engine';
import { Redis } from 'ioredis';
import {
  type Credentials,
  describeWith,
  eventually,
  IssuerApi,
  mainOf,
  onCleanup,
  pasteTour,
  request,
  type RequestOptions,
  runProcess,
  startApp,
} from '../../support/index.js';
import { type Visit, Visitor } from '../../support/visitor.js';
import { addTotp, begin, logInWith } from '../factors/steps.js';
import { type Demo, newDemo, TOUR } from './demo-process.js';
import { isAlive } from './process-table.js';

jest.setTimeout(180_000);

const CHOSEN_PASSWORD = String.raw`it's "$HOME" & 100% \ ünusual`;

let demo: Demo;
let api: IssuerApi;

const issuerOf = (running: Demo, offset: number) => ({
  request: (path: string, options?: RequestOptions) => request(running.url(offset) + path, options),
});

const stateFile = (name: string) => join(demo.folder, '.keymesh', name);

/** The command, as the manual runs it on the demo's Redis. */
const keymesh = (args: string[], input?: string) =>
  runProcess(process.execPath, [mainOf('cli'), ...args], {
    cwd: demo.folder,
    env: { KEYMESH_REDIS_URL_FILE: '.keymesh/redis-url', HOME: demo.folder, XDG_CONFIG_HOME: undefined },
    input,
  });

async function promoteInRedis(username: string) {
  const redis = new Redis(readFileSync(stateFile('redis-url'), 'utf8'), { disableClientInfo: true });
  onCleanup(() => redis.disconnect());
  const key = `{keymesh}:user:${handleOf(username)}`;
  await redis.set(key, JSON.stringify({ ...JSON.parse((await redis.get(key))!), role: 'global_admin' }));
  redis.disconnect();
}

const statusAt = async (offset: number, path: string, token: string) =>
  (await request(`${demo.url(offset)}/api/v1/${path}`, { token })).status;

/** One browser, which goes from site to site. It ends at the first page that is no redirect. */
function browser() {
  const sites = new Map<string, Visitor>();
  const at = ({ origin }: URL) =>
    sites.get(origin) ?? sites.set(origin, new Visitor([{ url: origin }])).get(origin)!;
  async function arrive(step: Promise<Visit>): Promise<Visit> {
    const visit = await step;
    return visit.location ? arrive(at(visit.location).open(visit.location)) : visit;
  }
  return {
    open: (url: string) => arrive(at(new URL(url)).open(url)),
    submit: (page: Visit, fields = {}) => arrive(at(page.url).submit(page, fields)),
  };
}

beforeAll(async () => {
  demo = await (await newDemo()).start();
  api = new IssuerApi(() => demo.url(1), demo.account('admin'));
});

describe('at the first start', () => {
  test('it prints the mails, whose links are in no log', async () => {
    const json = { username: 'zoë', role: 'local_client', email: 'zoe@example.com' };
    await api.asAdmin('/api/v1/users', { json });
    const { link } = (await api.asAdmin('/api/v1/users/zoë/links', { json: { purpose: 'invite' } })).body;
    await demo.process.waitForOutput(/^Mail to zoe@example\.com:.*Username: zoë\n {2}\S+&proof=\w{32}\n/ms);
    expect(demo.process.stdout).toContain(link);
    expect(readFileSync(stateFile('logs/issuer-1.log'), 'utf8')).not.toContain('kmo_');
  });

  test('its page invites a user, whose one login and one logout serve two apps', async () => {
    const { open, submit } = browser();
    const page = await open(/^ {2}Try it +(\S+)$/m.exec(demo.process.stdout)![1]!);
    expect((await submit(page, { email: '<b>' })).alert).toMatch(/email/);
    expect((await submit(page, { email: 'ann@example.com' })).text).toContain('ann@example.com is invited');
    const link = await eventually(() => /Mail to ann@[^]*?(http\S+)\n/.exec(demo.process.stdout)![1]!);
    await submit(await open(link), { password: 'quiet harbour violin 82' });

    const [wiki, tracker] = [demo.url(41), demo.url(42)];
    for (const app of [wiki, tracker]) {
      expect((await submit(await open(app))).text).toContain('signed in as ann@example.com');
      await eventually(async () => expect((await open(app)).text).toContain('It answered 200'));
    }
    expect((await submit(await open(wiki))).text).toContain('not signed in');
    await eventually(async () => expect((await open(tracker)).text).toContain('not signed in'));
  });

  test("that page takes no other site's form", async () => {
    const [form, headers] = [{ email: 'max@example.com' }, { origin: 'https://elsewhere.example' }];
    expect((await request(`${demo.url(40)}/invitations`, { form, headers })).status).toBe(403);
  });

  test('a new service joins with the printed Redis address', async () => {
    const service = await startApp('inventory', {
      KEYMESH_REDIS_URL: /redis:\/\/\S+/.exec(demo.process.stdout)![0],
    });
    const { token } = await api.login(demo.account('demo_local_client'));
    expect((await service.request('/api/v1/stock', { token })).status).toBe(200);
    await service.stop();
  });

  test('that address cannot write, or read a user', async () => {
    const redis = new Redis(demo.basePort + 79, '127.0.0.1', {
      retryStrategy: null,
      disconnectTimeout: 0,
      enableReadyCheck: false,
      disableClientInfo: true,
    });
    onCleanup(() => redis.disconnect());
    await expect(redis.hset('{keymesh}:keys', 'iss', '{}')).rejects.toThrow(/^NOPERM/);
    await expect(redis.hscan('{keymesh}:users', 0)).rejects.toThrow(/^NOPERM/);
  });

  test('it runs with trust, and the commands on its Redis need no more settings', async () => {
    const password = 'granite meadow compass 93';
    expect(await keymesh(['recover-admin', 'second'], password)).toMatchObject({ code: 0 });
    expect(await demo.loginStatus({ username: 'second', password })).toBe(200);
    const { stdout } = await keymesh(['doctor']);
    for (const check of ['trust', 'identities', 'seals', 'signature']) {
      expect(stdout).toMatch(new RegExp(`^ok +${check} `, 'm'));
    }
    expect(demo.process.output).not.toContain('kmi_');
  });

  test('nobody else can read its folder', () => {
    const state = join(demo.folder, '.keymesh');
    const paths = ['.', ...readdirSync(state, { recursive: true, encoding: 'utf8' })];
    expect(paths).toContain('redis-url');
    expect(paths.filter((path) => statSync(join(state, path)).mode & 0o077)).toEqual([]);
  });

  test('a second copy in the same folder is refused, on other ports too', async () => {
    const second = demo.spawn({}, demo.basePort + 100);
    expect(await second.exited).toBe(1);
    expect(second.stderr).toContain(`already running in this folder, as process ${demo.process.child.pid!}`);
    expect(await demo.loginStatus(api.admin)).toBe(200);
  });

  test('a child that crashes is named and started again', async () => {
    process.kill(demo.children().find(({ command }) => command.includes('inventory'))!.pid, 'SIGKILL');
    await demo.process.waitForOutput(/inventory was ended by SIGKILL[^]*inventory is back/);
    expect((await request(`${demo.url(10)}/readyz`)).status).toBe(200);
  });
});

describe('across restarts', () => {
  let created: Credentials;
  let promoted: Credentials;
  let enrolled: Credentials & Awaited<ReturnType<typeof addTotp>>;

  test('a user can add an authenticator app with no set-up', async () => {
    const user = await api.createUser();
    enrolled = { ...user, ...(await addTotp(issuerOf(demo, 2), user, (await api.login(user)).token)) };
    expect(await demo.loginStatus(user)).toBe(401);
  });

  test("the examples follow an admin's change to the policy, with the same token", async () => {
    const { token } = await api.login(api.admin);
    const statuses = async () => [await statusAt(10, 'stock', token), await statusAt(20, 'catalog', token)];
    expect(await statuses()).toEqual([200, 200]);
    const { roles } = (await api.asAdmin('/api/v1/policy')).body;
    await api.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles: { ...roles, global_admin: {} } } });
    await eventually(async () => expect(await statuses()).toEqual([403, 403]));
  });

  test('a role can be limited to its own warehouse', async () => {
    const { roles } = (await api.asAdmin('/api/v1/policy')).body;
    const keeper = { allow: ['stock:read', { operation: 'stock:write', where: { warehouse: 'warehouse' } }] };
    await api.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles: { ...roles, keeper } } });
    const user = await api.createUser({ role: 'keeper' });
    const claims = { warehouse: 'north' };
    await api.asAdmin(`/api/v1/users/${user.username}`, { method: 'PATCH', json: { claims } });
    const { token } = await api.login(user);
    const json = { item: 'widget', quantity: 7 };
    const call = (path: string, options = {}) =>
      request(`${demo.url(10)}/api/v1/stock${path}`, { token, ...options });

    await eventually(async () => (await call('/north', { method: 'PUT', json })).status === 200);
    expect((await call('/south', { method: 'PUT', json })).status).toBe(403);
    expect((await call('', { json })).status).toBe(403);
    expect([(await call('/north')).body, (await call('/south')).body]).toEqual([
      { items: [json] },
      { items: [] },
    ]);
  });

  test('Ctrl-C leaves no process behind', async () => {
    created = await api.createUser();
    promoted = await api.createUser();
    await promoteInRedis(promoted.username);
    // With this one the next start must see to a renewal.
    const issue = ['trust', 'issue', 'issuer', '--ttl', '30d', '--root', stateFile('root.json')];
    writeFileSync(stateFile('identity'), (await keymesh(issue)).stdout);
    await api.asAdmin('/api/v1/users/demo_local_admin', { method: 'PATCH', json: { disabled: true } });
    const children = demo.children().map(({ pid }) => pid);
    expect(children.length).toBeGreaterThanOrEqual(6);
    expect(await demo.pressCtrlC()).toBe(0);
    await eventually(() => expect(children.filter(isAlive)).toEqual([]));
  });

  test('users, passwords, the data key and changes are kept', async () => {
    const client = demo.account('demo_local_client');
    await demo.start();
    for (const user of [created, client, api.admin]) expect(await demo.loginStatus(user)).toBe(200);
    expect((await logInWith(issuerOf(demo, 3), enrolled, { otp: enrolled.app.next() })).status).toBe(200);
    expect(await statusAt(10, 'stock', (await api.login(api.admin)).token)).toBe(403);
    expect(demo.process.stdout).toMatch(/demo_local_admin .*changed or disabled/);
    await api.asAdmin('/api/v1/users/demo_local_admin', { method: 'PATCH', json: { disabled: false } });
  });

  test('the two apps still sign users in', async () => {
    const { open, submit } = browser();
    const login = await submit(await open(demo.url(41)));
    expect((await submit(login, { username: created.username, password: created.password })).text).toContain(
      `signed in as ${created.username}`,
    );
  });

  test("the restart has sealed nothing, and has renewed the issuers' identity", async () => {
    expect(await demo.loginStatus(promoted)).toBe(401);
    const { items, now } = (await api.asAdmin('/api/v1/issuers')).body;
    const signing = items.filter(({ alive }: any) => alive);
    expect(Math.min(...signing.map(({ identity }: any) => identity.expires_at))).toBeGreaterThan(
      Number(now) + 365 * 86_400,
    );
    expect(signing.length).toBeGreaterThan(2);
  });

  test('even kill -9 leaves no process behind', async () => {
    const children = demo.children().map(({ pid }) => pid);
    await demo.process.kill();
    await eventually(() => expect(children.filter(isAlive)).toEqual([]));
  });

  test('an admin password that is refused is named, and not kept', async () => {
    const refused = demo.spawn({ KEYMESH_ADMIN_PASSWORD: 'short' });
    expect(await refused.exited).toBe(1);
    expect(refused.stderr).toContain('KEYMESH_ADMIN_PASSWORD');
    expect(demo.account('admin')).toEqual(api.admin);
  });

  test('orders gets a new secret when the stored one no longer works, and runs once', async () => {
    writeFileSync(join(demo.folder, '.keymesh/orders/client-secret'), 'from-an-older-redis');
    await demo.start();
    const { token } = await api.login(demo.account('demo_local_client'));
    expect((await request(`${demo.url(20)}/api/v1/catalog`, { token })).status).toBe(200);
    expect(demo.children().filter(({ command }) => command.includes('orders'))).toHaveLength(1);
    expect(demo.process.output).not.toContain('orders was ended');
    await demo.pressCtrlC();
  });

  test('a .env file is honoured, and its new admin password is applied but not shown', async () => {
    writeFileSync(join(demo.folder, 'secret.txt'), `${CHOSEN_PASSWORD}\r\n`);
    const lines = [
      'KEYMESH_ADMIN_PASSWORD_FILE=secret.txt',
      'KEYMESH_TOKEN_TTL=7m',
      'KEYMESH_PORT=9',
      'OTHER=1',
    ];
    writeFileSync(join(demo.folder, '.env'), `\uFEFF${lines.join('\r\n')}`);
    await demo.start();
    rmSync(join(demo.folder, '.env'));
    expect((await api.login({ username: 'admin', password: CHOSEN_PASSWORD })).expires_in).toBe(420);
    expect(await demo.loginStatus(api.admin)).toBe(401);
    expect(demo.process.output).not.toContain('ünusual');
  });

  describeWith('curl', 'the printed commands, with a password that a shell would mangle', () => {
    test('still work', async () => {
      expect(await pasteTour(demo.process.stdout)).toMatchObject({ promised: TOUR, seen: TOUR });
    });
  });
});

test('where the admin role needs a second factor, it is set up, and the admin is still to enrol', async () => {
  await demo.pressCtrlC();
  const strict = await (await newDemo()).start({ KEYMESH_SECOND_FACTOR_ROLES: 'global_admin' });
  expect(await strict.loginStatus(strict.account('demo_local_client'))).toBe(200);
  expect(await begin(issuerOf(strict, 1), strict.account('admin'))).toMatchObject({
    methods: [],
    enrol: ['totp', 'passkey'],
  });
});
