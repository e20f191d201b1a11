// Apache and oauth2-proxy, configured as docs/single-sign-on.md says.
import { randomBytes } from 'node:crypto';
import { chmodSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeBlocks } from '../../docs/pages.js';
import {
  type Credentials,
  describeWith,
  eventually,
  freePort,
  onCleanup,
  tempFolder,
  TestProcess,
  TestRoot,
} from '../../support/index.js';
import { listening, visit } from '../proxies/proxies.js';
import { type Provider, serve, startProvider } from './provider.js';

const COOKIE_SECRET = randomBytes(16).toString('hex');

let started: Promise<Provider> | undefined;

function theProvider() {
  return (started ??= startProvider({ root: new TestRoot() }));
}

/** The manual's configuration, with the addresses of this test. */
function recipe(language: string, addresses: Record<string, string>) {
  const [{ code } = { code: '' }] = codeBlocks('docs/single-sign-on.md', language);
  return code.replace(/https?:\/\/[\w.:]+/g, (address) => {
    if (!(address in addresses)) throw new Error(`Nothing stands in for ${address}.`);
    return addresses[address]!;
  });
}

/** A browser's visits to the app. Not by `fetch`, whose Sec-Fetch-Mode tells Apache not to send it to a login. */
function appVisitor(url: string) {
  const cookies = new Map<string, string>();
  return async function open(
    target: string | URL,
  ): Promise<Awaited<ReturnType<typeof visit>> & { location?: URL }> {
    const { port, pathname, search } = new URL(target, url);
    const headers = { accept: 'text/html', cookie: [...cookies.values()].join('; ') };
    const answer = await visit(Number(port), pathname + search, { headers });
    for (const line of answer.headers['set-cookie'] ?? [])
      cookies.set(line.split('=')[0]!, line.split(';')[0]!);
    if (!answer.headers.location) return answer;
    const location = new URL(answer.headers.location, url);
    return location.origin === url ? open(location) : { ...answer, location };
  };
}

async function logIn(provider: Provider, url: string, user: Credentials) {
  const [openApp, atKeymesh] = [appVisitor(url), provider.visitor()];
  const { location } = await openApp('/');
  const back = await atKeymesh.logIn(user, await atKeymesh.open(location!));
  return { openApp, atKeymesh, landing: await openApp(back.location!) };
}

async function restartIssuers(provider: Provider) {
  await Promise.all(provider.cluster.issuers.map((issuer) => issuer.stop().then(() => issuer.start())));
  await provider.keysKnown();
}

describeWith('mod_auth_openidc', 'Apache', (module) => {
  let provider: Provider;
  let url: string;

  beforeAll(async () => {
    provider = await theProvider();
    const [port, folder] = [await freePort(), tempFolder()];
    url = `http://127.0.0.1:${port}`;
    const { client_secret } = await provider.register({
      client_id: 'wiki',
      redirect_uris: [`${url}/callback`],
      post_logout_redirect_uris: [`${url}/bye`],
      backchannel_logout_uri: `${url}/callback?logout=backchannel`,
    });
    const modules = [
      'mpm_prefork',
      'authn_core',
      'authz_core',
      'authz_user',
      'dir',
      'headers',
      'auth_openidc',
    ];
    const configuration = [
      ...modules.map((name) => `LoadModule ${name}_module ${dirname(module)}/mod_${name}.so`),
      `ServerName ${url}\nListen 127.0.0.1:${port}\nKeepAlive Off\nUser nobody\nGroup nogroup`,
      `PidFile apache.pid\nErrorLog "|/bin/cat"\nDefaultRuntimeDir ${folder}\nDocumentRoot ${folder}`,
      'OIDCHTTPTimeoutShort 60',
      'Header set X-User expr=%{REMOTE_USER}',
      recipe('apache', { 'https://auth.example.com': provider.url, 'https://wiki.example.com': url }),
    ];
    writeFileSync(join(folder, 'apache.conf'), configuration.join('\n'));
    writeFileSync(join(folder, 'index.html'), 'The wiki');
    chmodSync(folder, 0o755);
    const env = { CLIENT_SECRET: client_secret, COOKIE_SECRET };
    const apache = new TestProcess('/usr/sbin/apache2', ['-DNO_DETACH', '-d', folder, '-f', 'apache.conf'], {
      env,
    });
    // If it were only killed, its workers and semaphores would stay.
    onCleanup(() => apache.stop());
    await listening(apache, port);
  });

  test('logs a user in, and hears of a logout elsewhere by the back channel', async () => {
    const user = await provider.cluster.createUser();
    const { openApp, atKeymesh, landing } = await logIn(provider, url, user);
    expect([landing.text, landing.headers['x-user']]).toEqual(['The wiki', user.username]);
    expect((await openApp('/')).text).toBe('The wiki');

    await atKeymesh.submit(await atKeymesh.open('/logout'));
    await eventually(async () =>
      expect((await openApp('/')).location?.pathname).toBe('/auth/oauth/authorize'),
    );
  });

  test('logs a user out of Keymesh too', async () => {
    const { openApp, atKeymesh } = await logIn(provider, url, await provider.cluster.createUser());
    const { location } = await openApp(`/callback?logout=${url}/bye`);
    expect((await atKeymesh.open(location!)).location?.href).toBe(`${url}/bye`);
    expect((await atKeymesh.open('/account')).url.pathname).toBe('/auth/login');
  });

  test('keeps out another role', async () => {
    const { landing } = await logIn(
      provider,
      url,
      await provider.cluster.createUser({ role: 'local_admin' }),
    );
    expect(landing.status).toBe(401);
  });

  test('takes the keys of issuers that started after it had cached the set', async () => {
    const user = await provider.cluster.createUser();
    await logIn(provider, url, user);
    await restartIssuers(provider);
    expect((await logIn(provider, url, user)).landing.text).toBe('The wiki');
  });
});

describeWith('oauth2-proxy', 'oauth2-proxy', (program) => {
  let provider: Provider;
  let url: string;

  beforeAll(async () => {
    provider = await theProvider();
    const [port, cwd] = [await freePort(), tempFolder()];
    url = `http://127.0.0.1:${port}`;
    const { client_secret } = await provider.register({
      client_id: 'reports',
      redirect_uris: [`${url}/oauth2/callback`],
    });
    const upstream = await serve(({ headers }, outgoing) => outgoing.end(headers['x-forwarded-email']));
    const addresses = {
      'https://auth.example.com': provider.url,
      'https://reports.example.com': url,
      'http://127.0.0.1:8080': upstream,
    };
    writeFileSync(join(cwd, 'proxy.cfg'), recipe('toml', addresses));
    const args = [
      '--config=proxy.cfg',
      `--http-address=127.0.0.1:${port}`,
      '--cookie-secure=false',
      '--skip-provider-button',
    ];
    const env = { OAUTH2_PROXY_CLIENT_SECRET: client_secret, OAUTH2_PROXY_COOKIE_SECRET: COOKIE_SECRET };
    await listening(new TestProcess(program, args, { cwd, env }), port);
  });

  async function userWith(email: string, email_verified: boolean, role = 'local_client') {
    const user = { username: email.split('@')[0]!, password: randomBytes(12).toString('hex') };
    const json = { users: [{ ...user, role, email, email_verified }] };
    expect((await provider.cluster.asAdmin('/api/v1/user-imports', { json })).body.created).toBe(1);
    return user;
  }

  test('logs in a user with a verified address and the role, and nobody else', async () => {
    const landingOf = async (user: Credentials) => (await logIn(provider, url, user)).landing;
    expect((await landingOf(await userWith('ada@example.com', true))).text).toBe('ada@example.com');
    expect((await landingOf(await userWith('bob@example.com', true, 'local_admin'))).status).toBe(403);
    expect((await landingOf(await userWith('eve@example.com', false))).status).toBe(500);
  });

  test('takes the keys of issuers that started after it had cached the set', async () => {
    const user = await userWith('joan@example.com', true);
    await logIn(provider, url, user);
    await restartIssuers(provider);
    expect((await logIn(provider, url, user)).landing.text).toBe('joan@example.com');
  });
});
