import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { createServer, get } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import {
  type Cluster,
  describeWith,
  eventually,
  freePort,
  onCleanup,
  request,
  ROOT,
  startCluster,
  startProxy,
  startRedis,
  type TcpProxy,
  tempFolder,
  TestProcess,
} from '../../support/index.js';

const FORGED = { 'X-Auth-User': 'root', 'X-Auth-Role': 'global_admin', X_Auth_User: 'root' };

describeWith('nginx', 'deploy/nginx/forward-auth.conf', (nginx) => {
  let cluster: Cluster;
  let link: TcpProxy;
  let url: string;
  let token: string;
  let reached = 0;

  async function startEchoService() {
    const server = createServer((incoming, response) => {
      reached++;
      const identity = Object.entries(incoming.headers).filter(([name]) => /^x.auth/.test(name));
      let length = 0;
      incoming.on('data', (bytes: Buffer) => (length += bytes.length));
      incoming.on('end', () => {
        response.setHeader('content-type', 'application/json');
        response.end(JSON.stringify({ path: incoming.url, identity: Object.fromEntries(identity), length }));
      });
    });
    const port = await freePort();
    await once(server.listen(port, '127.0.0.1'), 'listening');
    onCleanup(() => server.close());
    return port;
  }

  beforeAll(async () => {
    const redis = await startRedis();
    link = await startProxy(redis);
    cluster = await startCluster({
      redis,
      issuers: 2,
      env: { KEYMESH_REDIS_URL: link.url, KEYMESH_MAX_STALENESS: '6s' },
    });
    token = (await cluster.login(await cluster.createUser({ username: 'zoë' }))).token;

    // The file as it ships, with other ports. Nothing listens at the third issuer's.
    const ports: Record<string, number> = {
      3001: cluster.issuers[0]!.port,
      3002: cluster.issuers[1]!.port,
      3003: await freePort(),
      5000: await startEchoService(),
      8000: await freePort(),
    };
    url = `http://127.0.0.1:${ports[8000]!}`;
    const shipped = readFileSync(join(ROOT, 'deploy/nginx/forward-auth.conf'), 'utf8');
    const folder = tempFolder();
    const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
      (name) => `${name}_temp_path ${name};`,
    );
    writeFileSync(
      join(folder, 'nginx.conf'),
      `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
       http { access_log off; ${paths.join(' ')}
       ${shipped.replace(/(?<=127\.0\.0\.1:)\d+/g, (port) => String(ports[port]))} }`,
    );
    const server = new TestProcess(nginx, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
    await server.waitUntil(async () => (await request(`${url}/public/`)).status === 200);
  });

  async function refusal(path: string, bearer?: string) {
    const before = reached;
    const answer = await request(url + path, { token: bearer, headers: FORGED });
    expect(reached).toBe(before);
    return answer;
  }

  test("the service gets the token's identity, not the one that the client claims", async () => {
    for (let turn = 0; turn < 3; turn++) {
      const { body } = await request(`${url}/reports?year=2020`, { token, headers: FORGED });
      expect(body.path).toBe('/reports?year=2020');
      expect(body.identity).toEqual({ 'x-auth-user': 'zo%C3%AB', 'x-auth-role': 'local_client' });
    }
  });

  test('a public location gets no identity at all', async () => {
    expect((await request(`${url}/public/logo`, { headers: FORGED })).body.identity).toEqual({});
  });

  test('a body reaches the service whole', async () => {
    expect((await request(`${url}/reports`, { token, body: 'x'.repeat(100_000) })).body.length).toBe(100_000);
  });

  test.each([undefined, 'not.a.token', 'x'.repeat(8193)])(
    'bad token %# is a 401 with a challenge',
    async (bad) => {
      const { status, headers } = await refusal('/reports', bad);
      expect([status, headers.get('www-authenticate')]).toEqual([401, expect.stringMatching(/^Bearer/)]);
    },
  );

  test('a role is checked, and the query cannot change which', async () => {
    for (const path of [
      '/admin',
      '/admin/x',
      '//admin/x',
      '/%61dmin/x',
      '/ADMIN/x',
      '/admin/x?role=local_client',
    ]) {
      expect((await refusal(path, token)).status).toBe(403);
    }
    expect(
      (await request(`${url}/admin/x`, { token: await cluster.tokenFor('local_admin') })).body.path,
    ).toBe('/admin/x');
  });

  test('the service sees the path that was checked', async () => {
    const [response] = await once(get(url, { path: '/admin/../public/x' }), 'response');
    expect(await json(response)).toMatchObject({ path: '/public/x' });
  });

  test('a token passes only at the service that it is for', async () => {
    const client = await cluster.createClient({ audiences: ['reports', 'inventory'] });
    expect((await request(`${url}/x`, { token: await cluster.clientToken(client, 'reports') })).status).toBe(
      200,
    );
    expect(
      (await refusal('/x?audience=inventory', await cluster.clientToken(client, 'inventory'))).status,
    ).toBe(401);
  });

  test('the check itself cannot be reached from outside', async () => {
    expect((await refusal('/_keymesh', token)).status).toBe(404);
  });

  test("the issuers' 503 is passed on as a 503, and so is their absence", async () => {
    const expectUnavailable = async () => {
      const { status, body, headers } = await refusal('/reports', token);
      expect([status, body.error, headers.get('retry-after')]).toEqual([503, 'unavailable', '1']);
    };
    link.cut();
    for (const issuer of cluster.issuers) {
      await eventually(async () => (await issuer.request('/api/v1/verify', { token })).status === 503);
    }
    await expectUnavailable();

    link.resume();
    await eventually(async () => (await request(`${url}/reports`, { token })).status === 200);
    await Promise.all(cluster.issuers.map((issuer) => issuer.kill()));
    await expectUnavailable();
  });
});
