import { randomUUID } from 'node:crypto';
import {
  claimsOf,
  type Cluster,
  describeWith,
  eventually,
  freePort,
  publishForeignKey,
  startCluster,
  startProxy,
  startRedis,
  type TcpProxy,
  testWithin,
} from '../../support/index.js';
import { isSurelyPublic, mayBeAdmin, ODD_PATHS, PLAIN_PATHS } from './odd-paths.js';
import { startCaddy, startNginx, startService, startTraefik, type Visit, visit } from './proxies.js';

const WEB_APP = 'https://app.example.com';
const TWO_HOPS = { sub: 'service:orders', act: { sub: 'service:gateway' } };
/** Each mark that a header's name may hold, in either place and in both. */
const FORGED = Object.fromEntries(
  [..."-_.!#$%&'*+^`|~".matchAll(/./g)].flatMap(([mark]) =>
    [`${mark}Auth-`, `-Auth${mark}`, `${mark}Auth${mark}`].flatMap((middle) => [
      [`X${middle}User`, ['root', 'root']],
      [`x${middle.toUpperCase()}role`, ['global_admin']],
      [`X${middle}Uid`, ['forged']],
      [`X${middle}Actor`, ['service:forged']],
    ]),
  ),
);

let cluster: Cluster;
let redisLink: TcpProxy;
let sign: (claims?: Record<string, unknown>) => string;
let token: string;
let adminToken: string;

beforeAll(async () => {
  const redis = await startRedis();
  redisLink = await startProxy(redis);
  const env = {
    KEYMESH_REDIS_URL: redisLink.url,
    KEYMESH_MAX_STALENESS: '8s',
    KEYMESH_CORS_ORIGINS: WEB_APP,
  };
  cluster = await startCluster({ redis, env });
  token = (await cluster.login(await cluster.createUser({ username: 'zoë' }))).token;
  adminToken = await cluster.tokenFor('local_admin');
  const foreign = await publishForeignKey(redis.client);
  sign = (claims) => foreign.sign(claims);
});

test('the readings of a path find the ways to /admin that services are known for', () => {
  const known = ['/a/..;/admin/x', '/a/..\\admin/x', '/a/%252e%252e/admin', '//host/admin/x', '/ADMIN'];
  expect(known.filter(mayBeAdmin)).toEqual(known);
  expect(PLAIN_PATHS.filter(mayBeAdmin)).toEqual([]);
});

for (const [name, start] of [
  ['nginx', startNginx],
  ['caddy', startCaddy],
  ['traefik', startTraefik],
] as const) {
  describeWith(name, `the recipe for ${name}`, (program) => {
    let port: number;
    let service: Awaited<ReturnType<typeof startService>>;
    /** Two ways to the issuer stand in for two issuers. Nothing listens at the third one's port. */
    let issuerLinks: TcpProxy[];

    /** The answer, and the request as the service got it, if it did. */
    async function send(path: string, options?: Visit) {
      const answer = await visit(port, path, options);
      return { ...answer, reached: service.seen.splice(0)[0] };
    }
    const identityIn = (headers: object = {}) =>
      Object.fromEntries(Object.entries(headers).filter(([header]) => /^x.auth/.test(header)));
    const serving = () => eventually(async () => expect((await send('/x', { token })).status).toBe(200));

    beforeAll(async () => {
      port = await freePort();
      service = await startService({ 'access-control-allow-origin': WEB_APP });
      issuerLinks = [await startProxy(cluster.issuer), await startProxy(cluster.issuer)];
      await start(program, {
        3001: issuerLinks[0]!.port,
        3002: issuerLinks[1]!.port,
        3003: await freePort(),
        5000: service.port,
        8000: port,
        8001: await freePort(),
      });
    });
    beforeEach(serving);

    test("the service gets the token's identity, and the visitor's in no spelling", async () => {
      const admin = { 'x-auth-user': 'sam', 'x-auth-role': 'local_admin' };
      const own = {
        'x-auth-user': 'zo%C3%AB',
        'x-auth-role': 'local_client',
        'x-auth-uid': claimsOf(token).uid,
      };
      const acting = { 'x-auth-uid': '%7B7%7D', 'x-auth-actor': 'service%3Aorders' };
      for (const [path, bearer, expected] of [
        ['/x', token, own],
        ['/x', sign({ role: 'local_admin' }), admin],
        ['/admin/x', sign({ role: 'local_admin' }), admin],
        ['/admin/x', sign({ role: 'local_admin', uid: '{7}', act: TWO_HOPS }), { ...admin, ...acting }],
      ] as const) {
        const { reached } = await send(path, { token: bearer, headers: FORGED });
        expect(identityIn(reached?.headers)).toEqual(expected);
      }
    });

    test('headers that only end like those get through', async () => {
      const headers = { 'x-request-uuid': '1', 'x-scale-factor': '2' };
      expect((await send('/x', { token, headers })).reached?.headers).toMatchObject(headers);
    });

    test('a public path needs no token, and gets no identity at all', async () => {
      const { status, reached } = await send('/public/logo', { headers: FORGED });
      expect([status, identityIn(reached!.headers)]).toEqual([200, {}]);
    });

    test('a visitor cannot have the identity dropped as a hop-by-hop header', async () => {
      const exchanged = sign({ uid: '7', act: TWO_HOPS });
      for (const name of ['X-Auth-Role', 'X-Auth-Uid', 'X-Auth-Actor']) {
        for (const connection of [name, `close, ${name.toLowerCase()}`, ['keep-alive', name]]) {
          const { status, reached } = await send('/x', { token: exchanged, headers: { connection } });
          expect([400, 4]).toContain(reached ? Object.keys(identityIn(reached.headers)).length : status);
        }
      }
    });

    test('plain paths, every method, a body, large cookies and the longest token get through', async () => {
      for (const path of PLAIN_PATHS) expect((await send(path, { token })).reached?.path).toBe(path);
      // Traefik turns this ; into &.
      expect((await send('/app/x?a=1;b=2', { token })).status).toBe(200);
      for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND']) {
        const { reached } = await send('/x', { method, token, body: 'x'.repeat(100_000) });
        expect(reached).toMatchObject({ method, length: 100_000 });
      }
      const long = {
        token: sign({ filler: 'x'.repeat(5900) }),
        headers: { cookie: `a=${'b'.repeat(12_000)}` },
      };
      expect((await send(`/x?q=${'y'.repeat(4000)}`, long)).status).toBe(200);
    });

    test.each([undefined, 'not.a.token', 'x'.repeat(8193)])(
      'bad token %# is a 401 with a challenge',
      async (bad) => {
        const { status, headers, reached } = await send('/x', { token: bad, headers: FORGED });
        expect([status, reached]).toEqual([401, undefined]);
        expect(headers['www-authenticate']).toMatch(/^Bearer/);
      },
    );

    test('a request to upgrade is checked like any other', async () => {
      const headers = { connection: 'Upgrade', upgrade: 'websocket' };
      expect((await send('/x', { token, headers })).reached?.headers['x-auth-role']).toBe('local_client');
      expect((await send('/x', { headers })).status).toBe(401);
    });

    test('oversized or garbled headers are refused, and take no issuer out of service', async () => {
      const tokens = ['x'.repeat(16_330), 'x'.repeat(500_000), 'a\tb\xff'];
      for (const options of [
        ...tokens.map((bad) => ({ token: bad })),
        { headers: { filler: 'x'.repeat(500_000) } },
      ]) {
        for (let turn = 0; turn < 5; turn++) {
          // The proxy may hang up before it has read it all.
          const { status } = await send('/x', options).catch(() => ({ status: 400 }));
          expect([400, 401, 431, 503]).toContain(status);
          expect((await send('/x', { token })).status).toBe(200);
        }
      }
    });

    test('a token passes only at its own service, whatever the query and the headers say', async () => {
      expect((await send('/x', { token: sign({ aud: 'reports' }) })).status).toBe(200);
      const headers = { 'x-forwarded-uri': '/public/x', 'x-original-uri': '/public/x' };
      for (const path of ['/x', '/x?audience=inventory', '/inventory/x', '/api/v1/verify/inventory']) {
        expect((await send(path, { token: sign({ aud: 'inventory' }), headers })).status).toBe(401);
      }
    });

    test('a session that has ended is refused', async () => {
      const ended = await cluster.tokenFor('local_client');
      expect((await send('/x', { token: ended })).status).toBe(200);
      await cluster.issuer.request('/api/v1/logout', { token: ended, json: {} });
      expect((await send('/x', { token: ended })).status).toBe(401);
    });

    test('/admin needs its role', async () => {
      expect((await send('/admin/x', { token })).status).toBe(403);
      expect((await send('/admin/x', { token: adminToken })).reached?.path).toBe('/admin/x');
    });

    test('no spelling of a path gets to /admin without the role, or out of /public without a token', async () => {
      const faults = [];
      for (const path of ODD_PATHS) {
        const [user, anonymous] = [await send(path, { token }), await send(path)];
        if (user.reached && mayBeAdmin(user.reached.path)) faults.push(`${path} as ${user.reached.path}`);
        if (anonymous.reached && !isSurelyPublic(anonymous.reached.path))
          faults.push(`${path} with no token`);
        if (Math.max(user.status, anonymous.status) >= 500) faults.push(`${path} got a server error`);
      }
      expect(faults).toEqual([]);
    });

    describe('from a browser', () => {
      const asks = {
        'access-control-request-method': 'PUT',
        'access-control-request-headers': 'authorization',
      };

      test("a listed origin's preflight is allowed, and no preflight reaches the service", async () => {
        for (const path of ['/x', '/admin/x']) {
          const listed = await send(path, { method: 'OPTIONS', headers: { origin: WEB_APP, ...asks } });
          expect([200, 204]).toContain(listed.status);
          expect(listed.headers).toMatchObject({
            'access-control-allow-origin': WEB_APP,
            'access-control-allow-methods': expect.stringContaining('PUT'),
            'access-control-allow-headers': expect.stringMatching(/authorization/i),
          });
          const other = await send(path, {
            method: 'OPTIONS',
            headers: { origin: `${WEB_APP}.test`, ...asks },
          });
          expect(other.headers).not.toHaveProperty('access-control-allow-origin');
          expect([listed.reached, other.reached]).toEqual([undefined, undefined]);
        }
      });

      test('what only resembles a preflight needs a token', async () => {
        for (const options of [
          { method: 'OPTIONS' },
          { method: 'OPTIONS', headers: { origin: WEB_APP } },
          { method: 'GET', headers: { origin: WEB_APP, ...asks } },
          { method: 'POST', headers: { origin: WEB_APP, ...asks, 'x-forwarded-method': 'OPTIONS' } },
        ]) {
          expect(await send('/x', options)).toMatchObject({ status: 401, reached: undefined });
        }
      });

      test('the page can read an answer and a refusal', async () => {
        for (const [path, bearer, expected] of [
          ['/x', token, 200],
          ['/x', undefined, 401],
          ['/admin/x', token, 403],
        ] as const) {
          const { status, headers } = await send(path, { token: bearer, headers: { origin: WEB_APP } });
          expect([status, headers['access-control-allow-origin']]).toEqual([expected, WEB_APP]);
          expect(headers.vary).toMatch(/origin/i);
        }
      });
    });

    describe('in an outage', () => {
      afterEach(() => [redisLink, ...issuerLinks].forEach((link) => link.resume()));

      async function expectUnavailable() {
        const { status, headers, reached } = await send('/x', { token, headers: { origin: WEB_APP } });
        expect([status, headers['access-control-allow-origin'], reached]).toEqual([503, WEB_APP, undefined]);
        // Traefik's own answers have no such header.
        if (name !== 'traefik') expect(headers['retry-after']).toBe('1');
      }

      test('one issuer of three is enough, for a POST too', async () => {
        // A proxy may pass over an issuer for a while after it has failed.
        await eventually(
          async () => (await send('/x', { token })).status === 200 && issuerLinks[1]!.connections > 0,
        );
        issuerLinks[0]!.cut();
        for (let turn = 0; turn < 9; turn++) {
          expect((await send('/x', { method: 'POST', token, body: 'x' })).reached?.length).toBe(1);
        }
      });

      test('an issuer that answers 503 is passed over', async () => {
        const [stale] = issuerLinks as [TcpProxy];
        stale.target = await startService({}, 503);
        stale.cut();
        stale.resume();
        await eventually(async () => {
          for (let turn = 0; turn < 9; turn++) expect((await send('/x', { token })).status).toBe(200);
        });
        stale.target = cluster.issuer;
        stale.cut();
      });

      testWithin(5000, 'without Redis tokens pass at first', async () => {
        // An earlier attempt leaves it cut.
        redisLink.resume();
        await cluster.issuer.ready();
        await serving();
        redisLink.cut();
        await eventually(async () => (await cluster.issuer.request('/readyz')).status === 503);
        // Anyone can cause a 503 with a made-up key, so it must not take the issuers out of service.
        expect((await send('/x', { token: sign({ iss: randomUUID() }) })).status).toBe(503);
        expect((await send('/x', { token })).status).toBe(200);
      });

      test('without Redis the issuers come to give 503, which is passed on', async () => {
        redisLink.cut();
        await eventually(
          async () => (await cluster.issuer.request('/api/v1/verify', { token })).status === 503,
        );
        await expectUnavailable();
      });

      test.each(['cut', 'silence'] as const)('issuers that are gone (%s) give 503', async (how) => {
        for (const link of issuerLinks) link[how]();
        await expectUnavailable();
        expect((await send('/public/x')).status).toBe(200);
      });
    });
  });
}
