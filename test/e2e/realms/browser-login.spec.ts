import { RemoteSessions } from '@keymesh/client';
import { KeymeshModule, Public } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { KeymeshIssuerModule, type KeymeshIssuerOptions, RefreshCookie, Sessions } from '@keymesh/issuer';
import { TestSessions } from '@keymesh/issuer/testing';
import { Body, Controller, Get, Post, Res } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import type { Response } from 'express';
import type { FastifyReply } from 'fastify';
import { bodyOf, claimsOf, onCleanup, startCluster } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { visit } from '../proxies/proxies.js';
import { SHOP } from './shop-app.js';

const WEB_APP = 'https://app.example.com';
const COOKIE = { path: '/auth/', origins: [`${WEB_APP}/`] };

@Controller('auth')
@Public()
class AuthController {
  constructor(private readonly cookie: RefreshCookie) {}

  @Post('login')
  logIn(@Body('subject') subject: string, @Res({ passthrough: true }) response: Response | FastifyReply) {
    response.header('set-cookie', 'theme=dark');
    return this.cookie.start(response, { subject, role: 'customer' });
  }

  @Get('callback')
  callback(@Res({ passthrough: true }) response: Response) {
    return this.cookie.start(response, { subject: 'ann', role: 'customer' });
  }

  @Post('refresh')
  refresh(@Res({ passthrough: true }) response: FastifyReply) {
    return this.cookie.refresh(response);
  }

  @Post('logout')
  async logOut(@Res({ passthrough: true }) response: Response) {
    return { hadCookie: await this.cookie.end(response) };
  }
}

function withIssuer(redis: string, more: Partial<KeymeshIssuerOptions> = {}) {
  // With no grace, only a session's newest token works.
  const options = { ...SHOP, redis, refreshGrace: 0, refreshCookie: COOKIE, ...more };
  const imports = [KeymeshIssuerModule.forRoot(options), KeymeshModule.forRoot({ redis })];
  return Test.createTestingModule({ imports, controllers: [AuthController] });
}

const inMemory = (more?: Partial<KeymeshIssuerOptions>, issuer = new TestIssuer()) =>
  TestSessions.attach(withIssuer('redis://127.0.0.1:1', more), issuer);

async function serve(builder: TestingModuleBuilder, platform: string) {
  const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = (await builder.compile()).createNestApplication(adapter, {
    logger: false,
    forceCloseConnections: true,
  });
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  return { port: Number(new URL(await app.getUrl()).port), sessions: app.get(Sessions) };
}

/** One browser, which answers can reach in any order. */
class Browser {
  readonly cookies = new Map<string, string>();

  constructor(readonly port: number) {}

  /** Sends the cookies as they are now. The browser has the answer's once `receive` is called. */
  async send(route: string, body: object = {}, headers: Record<string, string> = {}) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const answer = await visit(this.port, `/auth/${route}`, {
      method: 'POST',
      body: JSON.stringify(body),
      headers: { 'content-type': 'application/json', 'user-agent': 'a browser', cookie, ...headers },
    });
    const lines = answer.headers['set-cookie'] ?? [];
    const receive = () => {
      for (const [, name, value] of lines.map((line) => /^([^=]+)=([^;]*)/.exec(line)!)) {
        if (value) this.cookies.set(name!, value);
        else this.cookies.delete(name!);
      }
    };
    return { ...answer, body: JSON.parse(answer.text), lines, receive };
  }

  async post(...request: Parameters<Browser['send']>) {
    const answer = await this.send(...request);
    answer.receive();
    return answer;
  }

  /** Whose token a refresh gives, or else the refusal. */
  async who(headers?: Record<string, string>) {
    const { status, body } = await this.post('refresh', {}, headers);
    return body.token ? claimsOf(body.token).sub : `${status} ${body.error}`;
  }
}

let cluster: Awaited<ReturnType<typeof startCluster>>;
beforeAll(async () => {
  cluster = await startCluster({ env: { ...QUICK, KEYMESH_REFRESH_GRACE: '0' } });
});

async function remote() {
  const json = {
    client_id: 'blog',
    role: 'service',
    audiences: ['keymesh'],
    realm: { name: 'shop', roles: SHOP.roles },
  };
  const { client_secret } = await bodyOf(cluster.asAdmin('/api/v1/clients', { json }), 201);
  const sessions = new RemoteSessions({
    issuers: [cluster.issuer.url],
    clientId: 'blog',
    clientSecret: client_secret,
    realm: 'shop',
  });
  const providers = [
    { provide: Sessions, useValue: sessions },
    { provide: RefreshCookie, useValue: new RefreshCookie(sessions, COOKIE) },
  ];
  return Test.createTestingModule({ providers, controllers: [AuthController] });
}

describe.each([
  ['embedded', 'Express', () => withIssuer(cluster.redis.url)],
  ['remote', 'Fastify', remote],
  ['test', 'Express', () => inMemory()],
  ['test', 'Fastify', () => inMemory()],
])('with %s sessions on %s', (_, platform, build) => {
  let app: Awaited<ReturnType<typeof serve>>;
  let browser: Browser;
  beforeAll(async () => {
    app = await serve(await build(), platform);
  }, 60_000);
  beforeEach(async () => {
    browser = new Browser(app.port);
    await browser.post('login', { subject: 'ann' });
  });

  test("a login's refresh token is in the cookie alone, beside the app's own cookies", async () => {
    const { body, lines, headers } = await browser.post('login', { subject: 'eve' });
    expect(Object.keys(body).sort()).toEqual(['expires_in', 'session_id', 'token', 'token_type']);
    expect(lines).toEqual([
      'theme=dark',
      expect.stringMatching(
        /^shop_refresh=shop\.[\w-]+; Max-Age=7776000; Path=\/auth; HttpOnly; SameSite=Strict$/,
      ),
    ]);
    expect(headers['cache-control']).toBe('no-store');
    expect((await app.sessions.list('eve'))[0]).toMatchObject({
      address: '127.0.0.1',
      user_agent: 'a browser',
    });
  });

  test('cookies do not pile up over logins and refreshes, and a logout needs no token', async () => {
    for (const subject of ['bob', 'cy']) {
      await browser.post('login', { subject });
      for (let i = 0; i < 3; i++) expect(await browser.who()).toBe(`shop:${subject}`);
      expect(browser.cookies.size).toBe(3);
    }
    const logout = await browser.send('logout');
    expect([logout.body, await app.sessions.list('cy')]).toEqual([{ hadCookie: true }, []]);
    expect(await browser.who()).toBe('401 invalid_token');
    expect((await browser.send('logout')).body).toEqual({ hadCookie: true });

    logout.receive();
    expect([...browser.cookies.keys()]).toEqual(['theme']);
    expect(await browser.who()).toBe('401 missing_token');
    expect((await browser.send('logout')).body).toEqual({ hadCookie: false });
  });

  test('a late answer undoes neither a newer refresh nor a newer login', async () => {
    const late = await browser.post('refresh');
    await browser.who();
    late.receive();
    expect(await browser.who()).toBe('shop:ann');

    await browser.post('login', { subject: 'bob' });
    late.receive();
    expect(await browser.who()).toBe('shop:bob');
  });

  test('a stolen copy of the cookies ends the session when it is used', async () => {
    const thief = new Browser(app.port);
    for (const pair of browser.cookies) thief.cookies.set(...pair);
    expect([await browser.who(), await thief.who(), await browser.who()]).toEqual([
      'shop:ann',
      '401 revoked_token',
      '401 invalid_token',
    ]);
  });

  test("a client may keep only the last answer's cookie", async () => {
    await browser.who();
    browser.cookies.delete('shop_refresh');
    expect([await browser.who(), await browser.who()]).toEqual(['shop:ann', 'shop:ann']);
  });

  test.each(['junk', '%E0%A4%A', 'blog.abc', `shop.${'A'.repeat(108)}`])(
    'the cookie %s is a 401, and a logout clears it',
    async (value) => {
      browser.cookies.set('shop_refresh', value);
      expect(await browser.who()).toBe('401 invalid_token');
      await browser.post('logout');
      expect(browser.cookies.has('shop_refresh')).toBe(false);
    },
  );

  test.each<Record<string, string>>([
    { origin: 'https://evil.example' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1', 'sec-fetch-site': 'same-site' },
    { 'sec-fetch-site': 'cross-site' },
  ])('a request with %j is refused, and changes nothing', async (headers) => {
    for (const route of ['login', 'refresh', 'logout']) {
      const { status, body } = await browser.post(route, { subject: 'forged' }, headers);
      expect([status, body.error]).toEqual([403, 'forbidden']);
    }
    expect([await browser.who(), await app.sessions.list('forged')]).toEqual(['shop:ann', []]);
  });

  test.each<[Record<string, string>, boolean]>([
    [{ host: 'localhost:3000', origin: 'http://localhost:3000' }, false],
    [{ host: '[::1]:3000' }, false],
    [{ host: 'shop.example.com', origin: 'https://shop.example.com' }, true],
    [{ host: 'shop.example.com', origin: WEB_APP, 'sec-fetch-site': 'same-site' }, true],
    [{ host: 'localhost.example.com' }, true],
    [{ origin: 'https://shop.example.com', 'sec-fetch-site': 'same-origin' }, true],
    [{ 'x-forwarded-proto': 'https' }, true],
  ])('a request with %j is served, and Secure is %s', async (headers, secure) => {
    const line = (await browser.post('login', { subject: 'bob' }, headers)).lines[1]!;
    expect([line.startsWith('__Secure-'), line.includes('; Secure')]).toEqual([secure, secure]);
    expect(await browser.who(headers)).toBe('shop:bob');
  });

  test("a provider's redirect can start a session", async () => {
    const { status, headers } = await visit(app.port, '/auth/callback', {
      headers: { 'sec-fetch-site': 'cross-site' },
    });
    expect([status, headers['set-cookie']]).toEqual([200, [expect.stringMatching(/^shop_refresh=shop\./)]]);
  });
});

test('in an outage the cookie stays, so that the session can be ended later', async () => {
  const issuer = new TestIssuer();
  const browser = new Browser((await serve(inMemory({}, issuer), 'Express')).port);
  await browser.post('login', { subject: 'ann' });
  issuer.setAvailable(false);
  for (const route of ['refresh', 'logout']) {
    expect(await browser.send(route)).toMatchObject({ status: 503, lines: [] });
  }
});

test('the options name the cookie, and it lasts as long as a session can', async () => {
  const options = { sessionMax: '1h', sessionIdle: '1h', refreshCookie: { name: 'rt', secure: true } };
  const browser = new Browser((await serve(inMemory(options), 'Fastify')).port);
  expect((await browser.post('login', { subject: 'ann' })).lines[1]).toMatch(
    /^__Secure-rt=.*Max-Age=3600; Path=\/;/,
  );
});

test.each([
  { name: 'a;b' },
  { name: '__Host-a' },
  { path: 'auth' },
  { path: '/a; Domain=example.com' },
  { origins: WEB_APP },
  { origins: ['*'] },
  { origins: ['null'] },
  { origins: [`${WEB_APP}/login`] },
  { secure: 'false' },
  { maxAge: 'soon' },
  { sameSite: 'none' },
])('the option %j stops start-up, by its name', async (refreshCookie: any) => {
  await expect(inMemory({ refreshCookie }).compile()).rejects.toThrow(
    `refreshCookie.${Object.keys(refreshCookie)[0]}`,
  );
});
