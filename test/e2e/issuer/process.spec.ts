import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/bcrypt';
import {
  bodyOf,
  type Cluster,
  type Env,
  eventually,
  freePort,
  mainOf,
  runProcess,
  startApp,
  startCluster,
  tempFolder,
  testWithin,
} from '../../support/index.js';
import { logIn, metric, outcome, QUICK } from './scene.js';

let cluster: Cluster;
beforeAll(async () => {
  cluster = await startCluster({ env: { ...QUICK, KEYMESH_CORS_ORIGINS: 'https://app.example.com' } });
});

const failToStart = async (env: Env) =>
  runProcess(process.execPath, [mainOf('issuer')], {
    env: { KEYMESH_REDIS_URL: cluster.redis.url, KEYMESH_PORT: String(await freePort()), ...env },
  });

test('a bad setting or a taken port stops the issuer with one line', async () => {
  expect(await failToStart({ KEYMESH_TOKEN_TTL: 'abc' })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^KEYMESH_TOKEN_TTL must be a duration.*\n$/),
  });
  expect(await failToStart({ KEYMESH_PORT: String(cluster.issuer.port) })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Cannot listen on .* the port is taken.*\n$/),
  });
});

test.each(['data-version', 'format'])(
  'a newer %s stops the issuer before it writes anything',
  async (name) => {
    const prefix = `{newer-${name}}:`;
    await cluster.redis.client.set(prefix + name, '2');
    const { code, stderr } = await failToStart({
      KEYMESH_REDIS_PREFIX: prefix,
      KEYMESH_ADMIN_PASSWORD: 'never used 7731',
    });

    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/has version 2, and this issuer knows version 1/),
    ]);
    expect(await cluster.redis.client.keys(`${prefix}*`)).toEqual([prefix + name]);
  },
);

test('a running issuer answers 503 while the data is of a newer version', async () => {
  await cluster.redis.client.set('{keymesh}:data-version', '2');
  await eventually(async () => (await cluster.issuer.request('/readyz')).status === 503);
  expect(outcome(await logIn(cluster.issuer, cluster.admin))).toBe('503 unavailable');
  await cluster.redis.client.set('{keymesh}:data-version', '1');
  await cluster.issuer.ready();
});

test('settings come from a .env file and a secret from a file', async () => {
  const cwd = tempFolder();
  const admin = { username: 'Root', password: 'from a file #1 $HOME' };
  writeFileSync(join(cwd, 'password'), `${admin.password}\r\n`);
  writeFileSync(
    join(cwd, '.env'),
    '\ufeffKEYMESH_TOKEN_TTL=1h # an hour\r\nKEYMESH_ADMIN_USERNAME="Root"\r\nKEYMESH_ADMIN_PASSWORD_FILE=password\r\n',
  );
  const env = { KEYMESH_REDIS_URL: cluster.redis.url, KEYMESH_REDIS_PREFIX: '{from-file}:' };
  const issuer = await startApp('issuer', env, { cwd });
  expect((await logIn(issuer, admin)).body.expires_in).toBe(3600);
  await issuer.stop();
});

testWithin(250, 'SIGTERM lets a login that is under way finish, then exits', async () => {
  const issuer = await cluster.addIssuer();
  const user = { username: `slow-${issuer.port}`, password: 'slow to check' };
  const json = { username: user.username, role: 'local_client', password_hash: hashSync(user.password, 13) };
  await bodyOf(cluster.asAdmin('/api/v1/users', { json }), 201);

  const login = logIn(issuer, user);
  await eventually(async () => (await metric(issuer, 'keymesh_hash_queue_running')) === 1, { interval: 5 });
  expect(await issuer.stop()).toBe(0);
  const { token } = await bodyOf(login, 200);
  expect((await cluster.issuer.request('/api/v1/me', { token })).status).toBe(200);
});

test('an allowed origin passes the preflight with no token, and can read a 401', async () => {
  const from = (origin: string, method: string) =>
    cluster.issuer.request('/api/v1/me', {
      method,
      headers: { origin, 'access-control-request-method': 'GET' },
    });
  const answers = [
    await from('https://app.example.com', 'OPTIONS'),
    await from('https://app.example.com', 'GET'),
    await from('https://evil.example', 'GET'),
  ];
  expect(answers.map(({ status, headers }) => [status, headers.get('access-control-allow-origin')])).toEqual([
    [204, 'https://app.example.com'],
    [401, 'https://app.example.com'],
    [401, null],
  ]);
});

test('the OpenAPI page and its script are served', async () => {
  const page = await cluster.issuer.request('/docs');
  const scripts = [...page.text.matchAll(/<script src=['"](.+?)['"]/g)].map(([, src]) => src!);
  expect(scripts).toHaveLength(3);
  for (const src of scripts) {
    expect((await cluster.issuer.request(new URL(src, `${cluster.issuer.url}/docs`).pathname)).status).toBe(
      200,
    );
  }
});

test('the home page says what this is, and its links lead somewhere', async () => {
  const { status, headers, text } = await cluster.issuer.request('/');
  expect([status, headers.get('content-type')]).toEqual([200, 'text/html; charset=utf-8']);
  expect(text).toContain('<h1>Keymesh issuer</h1>');
  const links = [...text.matchAll(/href="(.+?)"/g)].map(([, link]) => link!);
  expect(links).toEqual(['console', 'docs', '.well-known/jwks.json']);
  for (const link of links) expect((await cluster.issuer.request(`/${link}`)).status).toBe(200);
});

test('only the debug level logs requests, and by route, with nothing that the caller sent', async () => {
  const issuer = await cluster.addIssuer({ KEYMESH_LOG_LEVEL: 'debug' });
  const { token } = await bodyOf(logIn(issuer, cluster.admin), 200);
  await issuer.request('/sent-path?sent-query');
  await issuer.request('/api/v1/users/sent-name?sent-query', { token });
  await issuer.stop();

  const { stdout } = issuer.process;
  const entries = stdout.match(/^.*"msg":"request".*$/gm)!.map((line) => JSON.parse(line).request);
  expect(entries.slice(-3)).toMatchObject([
    { method: 'POST', route: '/api/v1/login', status: 200, address: '127.0.0.1' },
    { method: 'GET', status: 404, error: 'not_found' },
    { method: 'GET', route: '/api/v1/users/:username', status: 403, error: 'forbidden' },
  ]);
  expect(entries.at(-3).ms).toBeGreaterThan(0);
  for (const sent of ['sent-', token, cluster.admin.password]) expect(stdout).not.toContain(sent);
  expect(cluster.issuer.process.stdout).not.toContain('"msg":"request"');
});
