import { describeWith, freePort } from '../../support/index.js';
import { ODD_PATHS } from './odd-paths.js';
import { readRecipe, runNginx, startService, type Visit, visit } from './proxies.js';

describeWith('nginx', "Compose's gateway", (nginx) => {
  const apps = new Map<string, Awaited<ReturnType<typeof startService>>>();
  let port: number;

  beforeAll(async () => {
    port = await freePort();
    const shipped = readRecipe('deploy/nginx/gateway.conf');
    const NAMED_APP = /(?<=set \$\w+ )(\w+):\d+/g;
    for (const [, name] of shipped.matchAll(NAMED_APP)) apps.set(name!, await startService());
    // The file as it ships, less what only a container has.
    const local = shipped
      .replace(NAMED_APP, (_, name) => `127.0.0.1:${apps.get(name)!.port}`)
      .replace('listen 8080', `listen 127.0.0.1:${port}`)
      .replace(/^ *resolver .*$/m, '')
      .replace('/dev/stdout', 'access.log')
      .replaceAll('/tmp/', '');
    await runNginx(nginx, local, port);
  });

  /** The app that got the request, and what it got. */
  async function send(path: string, options?: Visit) {
    const { status } = await visit(port, path, options);
    const [got] = [...apps].flatMap(([app, { seen }]) =>
      seen.splice(0).map((request) => ({ app, ...request })),
    );
    return { status, ...got };
  }

  test.each([
    ['/api/v1/login', 'issuer'],
    ['/api/v1/login/', 'issuer'],
    ['/api/v1/refresh?x', 'issuer'],
    ['/api/v1/users/a%2F..%2Fb', 'issuer'],
    ['/api/v1/verify/reports;role=a,b/api/v1/stock', 'issuer'],
    ['/.well-known/jwks.json', 'issuer'],
    ['/console', 'issuer'],
    ['/api/v1/stock/7', 'inventory'],
    ['/api/v1/catalog?page=2', 'orders'],
  ])('passes %s as it is to %s', async (path, app) => {
    expect(await send(path)).toMatchObject({ app, path });
  });

  test.each([
    // Inventory's CORS handler would answer the OPTIONS with a 204, which a proxy would take for a pass.
    ['OPTIONS', '/api/v1/verify/reports/../../stock'],
    ['OPTIONS', '/api/v1/verify/reports/%2e%2e%2f..%2forders'],
    // It would be sent twice, as only a login or refresh may be.
    ['PATCH', '/api/v1/users/a%2F..%2F..%2Flogin'],
    ['GET', '/api/v1/stock/../me'],
  ])('refuses %s %s, which nginx and the app would read differently', async (method, path) => {
    expect(await send(path, { method })).toEqual({ status: 404 });
  });

  test('passes on a large policy, and no other large body', async () => {
    const large = { method: 'PUT', body: 'x'.repeat(1_048_576) };
    expect(await send('/api/v1/policy', large)).toMatchObject({ app: 'issuer', length: 1_048_576 });
    expect(await send('/api/v1/users', { ...large, body: 'x'.repeat(70_000) })).toEqual({ status: 413 });
  });

  test('passes on no spelling of /metrics that an app would serve', async () => {
    for (const odd of ODD_PATHS) {
      const path = odd.replace(/admin(\/x)?/, 'metrics').replace(/^\/(app|public)\//, '/docs/');
      // Fastify routes a path as it was sent.
      expect((await send(path)).path ?? '/docs/').toMatch(/^\/docs\//);
    }
  });

  test('drops what a visitor says of its identity and address', async () => {
    const forged = [
      'X-Auth-User',
      'X-Auth-Role',
      'X-Auth-Uid',
      'X-Auth-Actor',
      'X_Auth_Role',
      'X.Auth.Role',
      'X-Forwarded-For',
      'Forwarded',
    ];
    const { headers } = await send('/api/v1/stock', {
      headers: Object.fromEntries(forged.map((name) => [name, 'forged'])),
    });
    expect(Object.values(headers!)).not.toContain('forged');
  });
});
