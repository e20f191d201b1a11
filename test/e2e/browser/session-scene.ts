import 'reflect-metadata';
import { createHash } from 'node:crypto';
import { type BackChannelLogout, Engine } from '@keymesh/issuer/engine';
import { Settings } from '@keymesh/settings';
import { ClientStore } from '../../../apps/issuer/src/base/client-record.js';
import { Config } from '../../../apps/issuer/src/base/config.js';
import { Log } from '../../../apps/issuer/src/base/log.js';
import { FirstAdmin } from '../../../apps/issuer/src/features/accounts/first-admin.js';
import { PasswordCheck } from '../../../apps/issuer/src/features/accounts/password-check.js';
import { BrowserSessions } from '../../../apps/issuer/src/features/browser-sessions/browser-sessions.js';
import { ClientSessions } from '../../../apps/issuer/src/features/browser-sessions/client-sessions.js';
import { routeProxyRequest } from '../../../apps/issuer/src/features/forward-auth/proxy-request.js';
import { createServer } from '../../../apps/issuer/src/http/server.js';
import { IssuerModule } from '../../../apps/issuer/src/issuer.module.js';
import { shutDown } from '../../../apps/issuer/src/shutdown.js';
import { ADMIN, type Credentials, IssuerApi, onCleanup, request } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';

export const ADDRESS = '127.0.0.1';
const VERIFIER = 'a-verifier-of-forty-three-characters-or-so0';
export const ASKED = {
  redirectUri: 'https://wiki.example/callback',
  codeChallenge: createHash('sha256').update(VERIFIER).digest('base64url'),
  nonce: 'n-"1"\u2028\ud800',
  scopes: ['openid', 'email'],
};
export const PROOF = { redirectUri: ASKED.redirectUri, codeVerifier: VERIFIER, address: ADDRESS };

/** A whole server in this process, so that a test can call what lies under the pages. `heard` gets its logouts. */
export async function startServer(env: Record<string, string>, heard: BackChannelLogout[] = []) {
  const config = new Config(new Settings({ ...QUICK, KEYMESH_ADMIN_PASSWORD: ADMIN.password, ...env }));
  const log = new Log('silent', 'test');
  const app = await createServer(IssuerModule.with(config, log), config, log, routeProxyRequest);
  await app.listen(0, ADDRESS);
  const engine = app.get(Engine);
  onCleanup(() => shutDown(app));
  engine.logouts.deliverWith((logout) => Promise.resolve(void heard.push(logout)));
  await engine.start(() => app.get(FirstAdmin).ensure());
  await engine.heartbeat.beatNow();
  const url = await app.getUrl();
  const api = new IssuerApi(() => url);
  const clientNamed = async (id: string) => (await app.get(ClientStore).read(id))!;
  return {
    url,
    api,
    engine,
    passwords: app.get(PasswordCheck),
    browsers: app.get(BrowserSessions),
    apps: app.get(ClientSessions),
    clientNamed,
    newClient: async (fields = {}) => clientNamed((await api.createClient(fields)).client_id),
    request: (path: string, options: object) => request(url + path, options),
  };
}

export type Server = Awaited<ReturnType<typeof startServer>>;
export type Client = Awaited<ReturnType<Server['newClient']>>;

/** Holds one cookie, and goes to each of the servers in turn. */
export class Browser {
  cookie = '';
  setCookie = '';
  private turn = 0;

  constructor(private readonly servers: Server[]) {}

  private get server() {
    return this.servers[this.turn++ % this.servers.length]!;
  }

  private get request(): any {
    return { ip: ADDRESS, headers: { cookie: this.cookie, 'user-agent': 'Firefox' } };
  }

  private get reply(): any {
    return { header: (_: string, line: string) => (this.cookie = (this.setCookie = line).split(';')[0]!) };
  }

  get value() {
    return this.cookie.split('=')[1]!;
  }

  copy(cookie = this.cookie) {
    return Object.assign(new Browser(this.servers), { cookie });
  }

  async logIn({ username, password }: Credentials, methods = ['pwd']) {
    const { passwords, browsers } = this.server;
    await browsers.start(
      await passwords.check(username, password, ADDRESS),
      { methods },
      this.request,
      this.reply,
    );
    return this;
  }

  current() {
    return this.server.browsers.current(this.request);
  }

  logOut() {
    return this.server.browsers.end(this.request, this.reply);
  }

  async code(client: Client, asked: Parameters<ClientSessions['issueCode']>[2] = ASKED) {
    const session = (await this.current())!;
    return this.server.apps.issueCode(session, client, asked);
  }

  async signIn(client: Client) {
    const code = await this.code(client);
    return this.server.apps.redeemCode(code, client, PROOF);
  }
}

export const isRefused = (attempt: Promise<unknown>, message = '') =>
  expect(attempt).rejects.toMatchObject({ code: 'invalid_grant', message: expect.stringContaining(message) });

/** A cookie or a child's refresh token, spelled as an ordinary refresh token. */
export const unprefixed = (token: string) => token.replace(/^km[bc]_/, '');

export const childIdOf = ({ session }: { session: { sid: string } }) => session.sid.split('.')[1]!;
