import { join } from 'node:path';
import {
  ADMIN,
  App,
  bodyOf,
  type Credentials,
  type Env,
  eventually,
  freePort,
  IssuerApi,
  type Release,
  ROOT,
  tempFolder,
} from '../../support/index.js';

export interface FleetOptions {
  issuers?: number;
  /** Whether the issuers are servers, or instances of an app that embeds one. */
  kind?: 'server' | 'embedded';
  /** For every process. */
  env?: Env;
  /** For the first issuer, and for the service. */
  issuerEnv?: Env;
  serviceEnv?: Env;
  /** The services' Redis URL, where it is not the issuers'. */
  serviceUrl?: string;
}

const EMBEDDED_APP = join(ROOT, 'test/faults/harness/embedded-app.js');

export const present = (service: App, token: string) => service.request('/api/v1/stock', { token });

export const refresh = (issuer: App, refresh_token: string) =>
  issuer.request('/api/v1/refresh', { json: { refresh_token } });

export const logIn = (issuer: App, { username, password }: Credentials) =>
  issuer.request('/api/v1/login', { json: { username, password } });

export const logOut = (issuer: App, token: string) =>
  issuer.request('/api/v1/logout', { method: 'POST', token });

export const isReady = async (app: App) => (await app.request('/readyz')).status === 200;

export const accepts = async (service: App, token: string) => (await present(service, token)).status === 200;

export const refusesAsRevoked = async (service: App, token: string) =>
  (await present(service, token)).body.error === 'revoked_token';

/** Start-up is slow on a busy machine, and no limit applies to it. With `ready` false it need only listen. */
async function launch(
  name: 'issuer' | 'inventory',
  env: Env,
  ready: boolean,
  main?: string,
  released?: Release,
) {
  const app = new App(name, await freePort(), env);
  app.main = main;
  await app.start({}, { wait: false, released });
  const probe = async () => (await app.request(ready ? '/readyz' : '/healthz')).status === 200;
  await app.process.waitUntil(probe, 120_000);
  return app;
}

/** Issuers and a service on one Redis, with a user who is no part of the traffic. */
export class Fleet {
  issuers: App[] = [];
  inventory!: App;
  adminToken!: string;
  user!: Credentials;
  readonly api = new IssuerApi(() => this.issuer.url);
  private readonly usersFolder = tempFolder();

  constructor(
    private readonly url: string,
    private readonly options: FleetOptions,
  ) {}

  get issuer() {
    return this.issuers[0]!;
  }

  /** It gets traffic only once it is put in `issuers`. */
  startIssuer(env: Env = {}, ready = true) {
    const own = { KEYMESH_ADMIN_PASSWORD: ADMIN.password, KEYMESH_ARGON2_MEMORY: '1024' };
    const all = { KEYMESH_REDIS_URL: this.url, ...own, ...this.options.env, ...env };
    return this.options.kind === 'embedded'
      ? launch('issuer', { ...all, USERS_FOLDER: this.usersFolder }, ready, EMBEDDED_APP)
      : launch('issuer', all, ready);
  }

  startService(env: Env = {}, ready = true, released?: Release) {
    const url = this.options.serviceUrl ?? this.url;
    return launch(
      'inventory',
      { KEYMESH_REDIS_URL: url, ...this.options.env, ...env },
      ready,
      undefined,
      released,
    );
  }

  /** Whether a login succeeds at every issuer. */
  async takesLogins() {
    const answers = await Promise.all(this.issuers.map((issuer) => logIn(issuer, this.user)));
    return answers.every(({ status }) => status === 200);
  }

  /** A new login that the service has accepted. */
  async liveLogin() {
    const login = await this.api.login(this.user);
    await eventually(() => accepts(this.inventory, login.token));
    return login;
  }

  /** A new login that was logged out, and that the service has refused. */
  async endedLogin() {
    const login = await this.liveLogin();
    await bodyOf(logOut(this.issuer, login.token), 204);
    await eventually(() => refusesAsRevoked(this.inventory, login.token));
    return login;
  }
}

export async function startFleet(url: string, options: FleetOptions = {}) {
  const fleet = new Fleet(url, options);
  // The issuers come first: a service waits for them, so theirs is the failure to show.
  [fleet.issuers, fleet.inventory] = await Promise.all([
    Promise.all(
      Array.from({ length: options.issuers ?? 1 }, (_, index) =>
        fleet.startIssuer(index === 0 ? options.issuerEnv : {}),
      ),
    ),
    fleet.startService(options.serviceEnv),
  ]);
  fleet.adminToken = await eventually(() => fleet.api.adminToken());
  fleet.user = await fleet.api.createUser();
  return fleet;
}
