import { KeymeshClient } from '@keymesh/client';
import { allowInsecureRequests, clientCredentialsGrant, discovery } from 'openid-client';
import { chromium, type Page } from 'playwright-core';
import {
  ADMIN,
  bodyOf,
  claimsOf,
  type Cluster,
  describeWith,
  eventually,
  freePort,
  IssuerApi,
  mainOf,
  onCleanup,
  request,
  runProcess,
  startCluster,
  tempFolder,
  Visitor,
} from '../../support/index.js';
import { button, go, heading, signIn } from '../console/steps.js';
import { startNginx, startService, visit } from './proxies.js';
import { RECIPES } from './recipes.js';

const METADATA = '/.well-known/oauth-authorization-server';

describeWith('nginx', 'an issuer under a path prefix', (nginx) => {
  let cluster: Cluster;
  let port: number;
  let site: string;
  let url: string;
  const api = new IssuerApi(() => url);

  beforeAll(async () => {
    port = await freePort();
    site = `http://127.0.0.1:${port}`;
    url = `${site}/auth`;
    cluster = await startCluster({
      env: { KEYMESH_PUBLIC_URL: `${url}/`, KEYMESH_TRUSTED_PROXIES: '127.0.0.1', KEYMESH_SITE_NAME: 'Acme' },
    });
    const ports = {
      3001: cluster.issuer.port,
      3002: cluster.issuer.port,
      3003: await freePort(),
      8000: port,
    };
    await startNginx(nginx, ports, RECIPES.pathPrefix);
  });

  test('a stock OAuth client discovers it, and gets a token whose key is at jwks_uri', async () => {
    const { client_id, client_secret } = await api.createClient();
    const found = await discovery(new URL(url), client_id, client_secret, undefined, {
      algorithm: 'oauth2',
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- marked so only to stand out
      execute: [allowInsecureRequests],
    });
    const { access_token } = await clientCredentialsGrant(found);
    const { keys } = await bodyOf(request(found.serverMetadata().jwks_uri!), 200);
    expect(keys).toContainEqual(expect.objectContaining({ kid: claimsOf(access_token).iss }));
  });

  test('the metadata is under the prefix too, and at no other path', async () => {
    expect((await bodyOf(request(url + METADATA), 200)).issuer).toBe(url);
    for (const other of ['/other', '/auth/more', '/AUTH', '/au']) {
      expect((await cluster.issuer.request(METADATA + other)).body.error).toBe('not_found');
    }
  });

  test('a prefix may have several segments and encoded letters', async () => {
    const issuer = await cluster.addIssuer({ KEYMESH_PUBLIC_URL: 'https://example.com/équipe/a:b/100%25' });
    const path = '/%C3%A9quipe/a:b/100%25';
    expect((await bodyOf(issuer.request(METADATA + path), 200)).issuer).toBe(`https://example.com${path}`);
    await issuer.stop();
  });

  test('the home page links to pages under the prefix', async () => {
    const links = [...(await request(`${url}/`)).text.matchAll(/href="(.+?)"/g)].map(([, link]) => link!);
    expect(links).toEqual([`${url}/console`, `${url}/docs`, `${url}/.well-known/jwks.json`]);
    for (const link of links) expect((await request(link)).status).toBe(200);
  });

  test('the hosted pages are under the prefix, and take a long way back', async () => {
    const visitor = new Visitor([{ url }], { publicUrl: url });
    const returnTo = `/account?state=${'x'.repeat(6000)}`;
    const account = await visitor.logIn(
      await api.createUser(),
      await visitor.open(`/login?return_to=${returnTo}`),
    );
    expect(account.url.href).toBe(url + returnTo);
    expect((await visitor.open('/pages/passkeys.js')).status).toBe(200);
    expect((await visitor.submit(account, {}, 'Log out')).title).toBe('You are logged out');
  });

  test("the OpenAPI document's server leads to its paths", async () => {
    const { servers } = await bodyOf(request(`${url}/docs/openapi.json`), 200);
    expect(servers).toEqual([{ url }]);
  });

  test('an encoded username arrives as it was sent, and /metrics not at all', async () => {
    const { username } = await api.createUser({ username: 'a/b%41?c' });
    expect((await api.asAdmin(`/api/v1/users/${encodeURIComponent(username)}`)).body.username).toBe(username);
    for (const path of [
      '/metrics',
      '/%6detrics',
      '//metrics',
      '/docs/../metrics',
      '/auth/metrics',
      '/../metrics',
    ]) {
      expect((await visit(port, `/auth${path}`)).text).not.toContain('# HELP');
    }
  });

  test('the command and the client take the URL with the prefix', async () => {
    const env = { KEYMESH_URL: url, KEYMESH_TOKEN: await api.adminToken(), HOME: tempFolder() };
    const listed = await runProcess(process.execPath, [mainOf('cli'), 'users', 'list'], { env });
    expect(listed).toMatchObject({ code: 0, stdout: expect.stringContaining(ADMIN.username) });

    const [{ client_id, client_secret }, service] = [await api.createClient(), await startService()];
    const client = new KeymeshClient({
      issuers: [url],
      clientId: client_id,
      clientSecret: client_secret,
      audience: 'inventory',
      baseUrl: `http://127.0.0.1:${service.port}`,
    });
    await client.fetch('/x');
    expect(claimsOf(service.seen[0]!.headers.authorization!).sub).toBe(`service:${client_id}`);
  });

  describeWith('chromium', 'in a browser', (executablePath) => {
    let browser: Awaited<ReturnType<typeof chromium.launch>>;
    let page: Page;
    let strays: string[];

    beforeAll(async () => {
      const args = ['--disable-gpu', '--disable-background-networking', '--disable-component-update'];
      browser = await chromium.launch({ executablePath, args });
      onCleanup(() => browser.close());
    });

    /** Notes each request that leaves `base` or finds nothing. */
    async function open(base: string, path: string) {
      strays = [];
      page = await browser.newPage();
      page.on('response', (answer) => {
        if (answer.status() === 404 || !answer.url().startsWith(`${base}/`)) strays.push(answer.url());
      });
      await page.goto(base + path);
    }

    afterEach(async () => {
      await page.context().close();
      expect(strays).toEqual([]);
    });

    test('the console signs in, keeps its session over a reload by the cookie, and signs out', async () => {
      await open(url, '/console');
      await signIn(page);
      const cookies = await page.context().cookies();
      expect(cookies.length).toBeGreaterThan(0);
      for (const { path } of cookies) expect(path).toMatch(/^\/auth\/api\//);

      await go(page, 'users');
      await page.reload();
      await heading(page, 'Users').waitFor();
      await button(page, 'Sign out').click();
      await button(page, 'Sign in').waitFor();
      await page.reload();
      await button(page, 'Sign in').waitFor();
    });

    test.each(['/console/', '/console/index.html', '/console?from=/a/b'])(
      'the console loads at %s',
      async (path) => {
        await open(url, path);
        await button(page, 'Sign in').waitFor();
        await page.waitForFunction('document.images[0].naturalWidth > 0 && document.styleSheets.length > 0');
      },
    );

    test('the console also works at the issuer itself, as through a port forward', async () => {
      await open(cluster.issuer.url, '/console');
      await signIn(page);
    });

    test.each(['/docs', '/docs/'])('the OpenAPI page at %s tries a route under the prefix', async (path) => {
      await open(url, path);
      const route = page.getByText('Whether the process runs');
      // Swagger UI draws a long list of routes only as it comes into view.
      await eventually(async () => {
        if (await route.isVisible()) return true;
        await page.evaluate('scrollBy(0, innerHeight)');
        return false;
      });
      await route.click();
      await button(page, 'Try it out').click();
      const [answer] = await Promise.all([page.waitForResponse(/healthz/), button(page, 'Execute').click()]);
      expect([answer.url(), answer.status()]).toEqual([`${url}/healthz`, 200]);
    });
  });

  test('with no issuer, the proxy answers 503', async () => {
    await cluster.issuer.kill();
    for (const address of [`${url}/api/v1/me`, `${site}${METADATA}/auth`]) {
      const { status, headers, body } = await request(address);
      expect([status, headers.get('retry-after'), body.error]).toEqual([503, '1', 'unavailable']);
    }
  });
});
