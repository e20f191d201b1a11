import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer, request as forward, type RequestListener } from 'node:http';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  type ClusterOptions,
  type Credentials,
  eventually,
  freePort,
  onCleanup,
  request,
  startCluster,
  type Visit,
  Visitor,
} from '../../support/index.js';

export const CALLBACK = 'https://app.example.com/callback';
const PREFIX = '/auth';

export interface RegisteredApp {
  client_id: string;
  client_secret?: string;
}

/** Serves until the test file ends, and gives its URL. */
export async function serve(listener: RequestListener) {
  const port = await freePort();
  // An idle connection that a server closes can be reset under a request.
  const server = createServer({ keepAliveTimeout: 0 }, listener).listen(port, '127.0.0.1');
  await once(server, 'listening');
  onCleanup(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${port}`;
}

/** Two issuers under a path prefix, behind a gateway that sends each request to the next. */
export async function startProvider(options: ClusterOptions = {}) {
  let turn = 0;
  const gateway = await serve((incoming, outgoing) => {
    const { url = '', method, headers } = incoming;
    const { port } = cluster.issuers[turn++ % 2]!;
    const path = url.startsWith(`${PREFIX}/`) ? url.slice(PREFIX.length) : url;
    const sent = forward({ host: '127.0.0.1', port, path, method, headers, agent: false }, (answer) => {
      answer.pipe(outgoing.writeHead(answer.statusCode!, answer.headers));
    });
    incoming.pipe(sent.on('error', () => outgoing.destroy()));
  });
  const url = gateway + PREFIX;
  const cluster = await startCluster({
    issuers: 2,
    ...options,
    env: { KEYMESH_PUBLIC_URL: url, ...options.env },
  });
  const provider = new Provider(cluster, url);
  await provider.keysKnown();
  return provider;
}

/** What an app does, with nothing checked on the way. */
export class Provider {
  constructor(
    readonly cluster: Cluster,
    readonly url: string,
  ) {}

  /** An issuer lists the other's key only once its mirror has heard of it. */
  async keysKnown() {
    const { issuers, admin } = this.cluster;
    const logins = await Promise.all(issuers.map((at) => this.cluster.login(admin, { at })));
    const keys = logins.map(({ token }) => expect.objectContaining({ kid: claimsOf(token).iss }));
    for (const issuer of issuers) {
      await eventually(async () =>
        expect((await issuer.request('/oauth/jwks.json')).body.keys).toEqual(expect.arrayContaining(keys)),
      );
    }
  }

  register(fields: object = {}): Promise<RegisteredApp> {
    const json = { client_id: `app-${randomBytes(5).toString('hex')}`, redirect_uris: [CALLBACK], ...fields };
    return bodyOf(this.cluster.asAdmin('/api/v1/clients', { json }), 201);
  }

  visitor() {
    return new Visitor(this.cluster.issuers, { publicUrl: this.url });
  }

  async loggedIn(user?: Credentials) {
    const visitor = this.visitor();
    await visitor.logIn(user ?? (await this.cluster.createUser()));
    return visitor;
  }

  /** A good request, with `fields` over it. */
  authorization({ client_id }: RegisteredApp, fields: Record<string, string> = {}) {
    const verifier = randomBytes(32).toString('base64url');
    const form = {
      client_id,
      redirect_uri: CALLBACK,
      response_type: 'code',
      scope: 'openid',
      state: 'the state',
      code_challenge: createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: 'S256',
      ...fields,
    };
    return { verifier, form, path: `/oauth/authorize?${new URLSearchParams(form).toString()}` };
  }

  post(endpoint: string, { client_id, client_secret = '' }: RegisteredApp, form: object, headers = {}) {
    return request(`${this.url}/oauth/${endpoint}`, { form: { client_id, client_secret, ...form }, headers });
  }

  redeem(app: RegisteredApp, visit: Visit, verifier: string, fields = {}, headers = {}) {
    const { code } = resultOf(visit);
    const form = { grant_type: 'authorization_code', code, redirect_uri: CALLBACK, code_verifier: verifier };
    return this.post('token', app, { ...form, ...fields }, headers);
  }

  refresh(app: RegisteredApp, { refresh_token }: { refresh_token: string }, fields = {}) {
    return this.post('token', app, { grant_type: 'refresh_token', refresh_token, ...fields });
  }

  /** For a visitor who is logged in. */
  async signIn(visitor: Visitor, app: RegisteredApp, fields?: Record<string, string>) {
    const { path, verifier } = this.authorization(app, fields);
    return bodyOf(this.redeem(app, await visitor.open(path), verifier), 200);
  }
}

/** The query with which the browser was sent back to the app. */
export function resultOf({ location, text }: Visit) {
  if (!location) throw new Error(`The browser stayed on a page: ${text}`);
  return Object.fromEntries(location.searchParams);
}
