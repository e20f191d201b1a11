import { once } from 'node:events';
import { connect } from 'node:net';
import { addTotp, logInWith } from '../e2e/factors/steps.js';
import {
  claimsOf,
  type Credentials,
  describeWith,
  eventually,
  type IssuerApi,
  pasteTour,
  ROOT,
} from '../support/index.js';
import { type ComposeProject, docker, inspect, START_TIMEOUT, startCompose } from './compose-project.js';

jest.setTimeout(240_000);

describeWith('docker', 'docker compose up', () => {
  let project: ComposeProject;
  let api: IssuerApi;
  let user: Credentials;

  beforeAll(async () => {
    project = await startCompose(['docker-compose.yml']);
    api = await project.api();
    user = await project.account('demo_local_client');
  }, START_TIMEOUT);

  /** Logs in until `count` issuers have answered, and has inventory check each token. */
  async function expectIssuers(count: number) {
    const seen = new Set<string>();
    await eventually(
      async () => {
        const { token } = await api.login(user);
        if ((await project.request('/api/v1/stock', { token })).status === 200) seen.add(claimsOf(token).iss);
        expect(seen.size).toBe(count);
      },
      { timeout: 60_000 },
    );
  }

  /** fetch would tidy the path. */
  async function rawGet(target: string) {
    const socket = connect(Number(new URL(project.url).port), '127.0.0.1');
    let answer = '';
    socket.on('data', (bytes) => (answer += bytes.toString()));
    socket.write(`GET ${target} HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n`);
    await once(socket, 'close');
    return answer;
  }

  test('logins reach three issuers, and inventory accepts each', () => expectIssuers(3));

  test('the commands in the log work when pasted', async () => {
    const log = await project.compose('logs', '--no-log-prefix', 'accounts');
    const { promised, seen } = await pasteTour(log, { cwd: ROOT, env: project.env });
    expect(promised).toEqual(['401', '201', '403', '201', '204', '401', '200']);
    expect(seen).toEqual(promised);
  });

  test('orders reads the stock for its user', async () => {
    const { token } = await api.login(user);
    expect((await project.request('/api/v1/catalog', { token })).status).toBe(200);
  });

  test("the examples follow an admin's change to the policy, and report to the issuers", async () => {
    const { token } = await api.login(user);
    const stockIs = (status: number) =>
      eventually(async () => expect((await project.request('/api/v1/stock', { token })).status).toBe(status));
    const { roles } = (await api.asAdmin('/api/v1/policy')).body;
    await api.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles: { ...roles, local_client: {} } } });
    await stockIs(403);
    await api.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } });
    await stockIs(200);
    await eventually(async () => expect((await api.asAdmin('/api/v1/services')).text).toContain('inventory'));
  });

  test.each([
    '/console',
    '/console/console.js',
    '/docs',
    '/docs/openapi.json',
    '/.well-known/jwks.json',
    '/readyz',
  ])('the gateway serves %s', async (path) => {
    const answer = await fetch(project.url + path);
    await answer.arrayBuffer();
    expect(answer.status).toBe(200);
  });

  test('the issuers serve /metrics inside', async () => {
    const program = `fetch('http://issuer:3000/metrics').then((r) => r.text()).then(console.log)`;
    expect(await project.compose('exec', '-T', 'inventory', 'node', '-e', program)).toContain(
      '# HELP keymesh_',
    );
  });

  test.each([
    ...[
      '/metrics',
      '/metrics/',
      '/metrics?x',
      '//metrics',
      '/METRICS',
      '/%6detrics',
      '/metrics;x',
      '/./metrics',
    ],
    ...[
      '/docs/../metrics',
      '/docs/%2e%2e/metrics',
      '/docs/..%2fmetrics',
      '/metrics/../docs',
      '/metrics#/../docs',
    ],
    ...['/metrics;/../docs', '/metrics%3f/../docs', '/docs\\..\\metrics', 'http://127.0.0.1/metrics'],
  ])('the gateway does not serve %s', async (target) => {
    expect(await rawGet(target)).toMatch(/^HTTP\/1.1 404 /);
  });

  test('a large token or body gets an answer that names the cause', async () => {
    const token = await project.request('/api/v1/me', { token: 'x'.repeat(8193) });
    expect([token.status, token.body.error]).toEqual([401, 'invalid_token']);
    for (const size of [17_000, 70_000]) {
      const body = await project.request('/api/v1/login', { json: { username: 'x'.repeat(size) } });
      expect([body.status, body.body.error]).toEqual([413, 'too_large']);
    }
  });

  test("the issuer learns the client's address from the gateway, and from nobody else", async () => {
    const claimed = '203.0.113.9';
    const headers = { 'x-forwarded-for': claimed, 'content-type': 'application/json' };
    const addressOf = async (token: string) => {
      const { items } = (await project.request('/api/v1/me/sessions?limit=200', { token })).body;
      return items.find((login: any) => login.current).address;
    };
    const networkOf = async (service: string) => {
      const { Networks } = (await inspect((await project.containers(service))[0]!)).NetworkSettings;
      return Object.values<any>(Networks);
    };

    const [front] = await networkOf('gateway');
    await eventually(async () => {
      const { token } = (await project.request('/api/v1/login', { json: user, headers })).body;
      expect([claimed, front.IPAddress]).not.toContain(await addressOf(token));
    });

    const init = JSON.stringify({ method: 'POST', headers, body: JSON.stringify(user) });
    const program = `fetch('http://issuer:3000/api/v1/login', ${init}).then((r) => r.text()).then(console.log)`;
    const { token } = JSON.parse(await project.compose('exec', '-T', 'inventory', 'node', '-e', program));
    expect((await networkOf('inventory')).map(({ IPAddress }) => IPAddress)).toContain(
      await addressOf(token),
    );
  });

  test('every container is confined, and only the gateway has a port', async () => {
    const containers = await Promise.all((await project.containers()).map(inspect));
    expect(containers).toHaveLength(10);
    for (const { Config, HostConfig } of containers) {
      expect(['1000:1000', 'redis', 'nginx']).toContain(Config.User);
      expect(HostConfig).toMatchObject({ ReadonlyRootfs: true, CapDrop: ['ALL'] });
    }
    const published = containers.flatMap(({ HostConfig }) =>
      Object.values(HostConfig.PortBindings ?? {}).flat(),
    );
    expect(published).toEqual([{ HostIp: '127.0.0.1', HostPort: new URL(project.url).port }]);
  });

  test.each([
    ['inventory', ['inventory/redis-url', 'public/trust']],
    ['orders', ['orders/client-secret', 'orders/redis-url', 'public/trust']],
    [
      'issuer',
      ['issuer/admin-password', 'issuer/data-keys', 'issuer/identity', 'issuer/redis-url', 'public/trust'],
    ],
    ['redis', ['redis/users.acl']],
  ])('%s can read only its own secrets', async (service, files) => {
    const found = await project.compose(
      'exec',
      '-T',
      service,
      'find',
      '/run/keymesh',
      '-type',
      'f',
      '-printf',
      '%P\n',
    );
    expect(found.trim().split('\n').sort()).toEqual(files);
  });

  test('no secret is in a log', async () => {
    const files = ['/run/keymesh/orders/client-secret', '/run/keymesh/orders/redis-url'];
    const [secret, url] = await Promise.all(
      files.map((file) => project.compose('exec', '-T', 'orders', 'cat', file)),
    );
    const log = await project.compose('logs');
    expect(log).not.toContain('kmi_');
    expect(log).toContain('To read the password of admin');
    for (const value of [api.admin.password, user.password, secret!, new URL(url!).password]) {
      expect(log).not.toContain(value);
    }
  });

  test("the services' Redis user reads the registry and no more", async () => {
    const [format, ...refused] = await project.redisAs('inventory', [
      ['GET', '{keymesh}:format'],
      ['HSET', '{keymesh}:keys', 'a', 'b'],
      ['HSCAN', '{keymesh}:users', '0'],
    ]);
    expect(format).toBe('"1"');
    expect(refused).toEqual([expect.stringMatching(/^NOPERM/), expect.stringMatching(/^NOPERM/)]);
  });

  test('trust is enforced, and the command works beside the root and beside an issuer', async () => {
    expect((await api.asAdmin('/api/v1/issuers')).body.trust).toBe('enforcing');
    const keymesh = ['node', 'apps/cli/dist/main.js'];
    const root = ['--root', '/run/keymesh/root/root.json'];
    const sealed = await project.compose(
      'run',
      '--rm',
      '-T',
      '--no-deps',
      'trust',
      ...keymesh,
      'trust',
      'seal',
      ...root,
    );
    expect(sealed).toMatch(/^accounts +0 sealed, 3 sealed already, 0 refused/m);
    const keys = await project.compose(
      'exec',
      '-T',
      'issuer',
      ...keymesh,
      '--direct',
      '--json',
      'issuers',
      'list',
    );
    expect(JSON.parse(keys)[0].identity.name).toBe('issuer');
  });

  test('Redis is durable, evicts nothing and wants a password', async () => {
    const [info] = await project.redisAs('issuer', [['INFO']]);
    expect(info).toContain('aof_enabled:1');
    expect(info).toContain('maxmemory_policy:noeviction');
    expect(await project.compose('exec', '-T', 'redis', 'redis-cli', 'ping')).toContain('NOAUTH');
  });

  test('with an issuer killed, logins go on and none waits over 2 s', async () => {
    const [victim] = await project.containers('issuer');
    const logins: { status: number; ms: number }[] = [];
    let enough = Infinity;
    const traffic = Promise.all(
      [1, 2].map(async () => {
        while (logins.length < enough) {
          const started = performance.now();
          const { status } = await project.request('/api/v1/login', { json: user });
          logins.push({ status, ms: performance.now() - started });
        }
      }),
    );
    await eventually(() => logins.length > 10);
    await docker(['kill', victim!]).finally(() => (enough = logins.length + 80));
    await traffic;
    expect(logins.filter(({ status, ms }) => status !== 200 || ms > 2000)).toEqual([]);

    const { token } = await api.login(user);
    const order = await project.request('/api/v1/orders', { token, json: { item: 'widget', quantity: 1 } });
    expect(order.status).toBe(201);
  });

  test('with no issuer the answer is 503, and issuers at new addresses get traffic with no reload', async () => {
    const addresses = async () => {
      const issuers = await Promise.all((await project.containers('issuer')).map(inspect));
      const network = `${project.env.COMPOSE_PROJECT_NAME!}_front`;
      return issuers
        .map(({ NetworkSettings }) => NetworkSettings.Networks[network].IPAddress)
        .filter(Boolean);
    };
    const gateway = async () => (await inspect((await project.containers('gateway'))[0]!)).State.StartedAt;
    const [before, gatewayStart] = [await addresses(), await gateway()];
    const { token } = await api.login(user);

    await project.compose('rm', '--stop', '--force', 'issuer');
    const refused = await project.request('/api/v1/login', { json: user });
    expect([refused.status, refused.body.error, refused.headers.get('retry-after')]).toEqual([
      503,
      'unavailable',
      '1',
    ]);
    expect((await project.request('/api/v1/stock', { token })).status).toBe(200);

    await project.compose('up', '--wait', '--scale', 'issuer=5');
    expect((await addresses()).filter((address) => !before.includes(address)).length).toBeGreaterThan(1);
    await expectIssuers(5);
    expect(await gateway()).toBe(gatewayStart);
  });

  test('users and secrets outlast the containers, and a new KEYMESH_ADMIN_PASSWORD is applied', async () => {
    const [created, enrolled] = [await api.createUser(), await api.createUser()];
    const { app } = await addTotp(project, enrolled, (await api.login(enrolled)).token);
    await project.compose('down');
    const password = `it's a "new" $password & more`;
    project.env.KEYMESH_ADMIN_PASSWORD = password;
    await project.compose('up', '--wait');

    expect(await project.account('admin')).toEqual({ username: 'admin', password });
    const logins = [created, user, { username: 'admin', password }, api.admin].map(
      async ({ username, password }) =>
        (await project.request('/api/v1/login', { json: { username, password } })).status,
    );
    expect(await Promise.all(logins)).toEqual([200, 200, 200, 401]);
    expect((await logInWith(project, enrolled, { otp: app.next() })).status).toBe(200);
  });
});
