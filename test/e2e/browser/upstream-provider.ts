import { createPrivateKey, generateKeyPairSync, type KeyObject, randomUUID, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import {
  bodyOf,
  type Cluster,
  type Credentials,
  onCleanup,
  request,
  type Visit,
  type Visitor,
} from '../../support/index.js';

export const CLIENT = { client_id: 'keymesh', client_secret: 'up~stream_secret.7Q-+/=' };

/** By way of PEM: on Node 20, exporting a generated key as a JWK can deadlock with the collector. */
export function newKey() {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return createPrivateKey(privateKey.export({ type: 'pkcs8', format: 'pem' }));
}

export interface Person {
  sub: string;
  email?: string;
  email_verified?: boolean;
}

export const newPerson = (claims: Omit<Person, 'sub'> = {}): Person => ({ sub: randomUUID(), ...claims });

type Route = (response: ServerResponse, request: IncomingMessage) => unknown;

export const answering =
  (status: number, body: unknown, headers = {}): Route =>
  (response) =>
    response
      .writeHead(status, { 'content-type': 'application/json', ...headers })
      .end(typeof body === 'string' ? body : JSON.stringify(body));

/** oidc-provider on loopback, whose login page signs in whomever the test has named. */
export class UpstreamProvider {
  /** Answers that take the place of the provider's own, by path. */
  readonly routes = new Map<string, Route>();
  readonly paths: string[] = [];
  person = newPerson();
  issuer = '';
  private readonly key = newKey();
  private readonly people = new Map<string, Person>();
  private readonly server = createServer();

  /** `site` is Keymesh's public URL, and `ids` are the names that the provider may have there. */
  static async start(site: string, ...ids: string[]) {
    const upstream = new UpstreamProvider();
    await upstream.listen(ids.map((id) => `${site}/login/providers/${id}/callback`));
    return upstream;
  }

  addTo(cluster: Cluster, id: string, fields: object = {}) {
    return bodyOf(
      cluster.asAdmin('/api/v1/providers', { json: { id, issuer: this.issuer, ...CLIENT, ...fields } }),
      201,
    );
  }

  /** Follows a redirect to the provider in a browser that it does not know, and gives the address that leads back. */
  async signIn({ location, text }: Visit, person: Person) {
    if (location?.origin !== this.issuer) throw new Error(`This did not lead to the provider: ${text}`);
    this.person = person;
    const cookies = new Map<string, string>();
    let url = location;
    while (url.origin === this.issuer) {
      const answer = await request(url.href, { headers: { cookie: [...cookies.values()].join('; ') } });
      for (const line of answer.headers.getSetCookie()) cookies.set(line.split('=')[0]!, line.split(';')[0]!);
      if (!answer.headers.has('location')) throw new Error(`The provider answered: ${answer.text}`);
      url = new URL(answer.headers.get('location')!, url);
    }
    return url;
  }

  /** From the login page to wherever it ends. */
  async logIn(visitor: Visitor, name: string, person: Person, page = '/login') {
    const leaving = await visitor.submit(await visitor.open(page), {}, `Continue with ${name}`);
    return visitor.open(await this.signIn(leaving, person));
  }

  /** Logs in with the password, and links from the account page. */
  async link(visitor: Visitor, name: string, user: Credentials, person: Person) {
    const form = await visitor.follow(await visitor.logIn(user), `Link ${name}`);
    return visitor.open(await this.signIn(await visitor.submit(form, { password: user.password }), person));
  }

  /** A token answer for this authorization request, with any claims. */
  tokensFor({ searchParams }: URL, claims: object, key: KeyObject = this.key) {
    const iat = Math.floor(Date.now() / 1000);
    const payload = {
      iss: this.issuer,
      aud: CLIENT.client_id,
      nonce: searchParams.get('nonce'),
      iat,
      exp: iat + 600,
      ...claims,
    };
    const signed = [{ alg: 'ES256', kid: 'one' }, payload]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    const signature = sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' });
    return {
      access_token: 'none',
      token_type: 'Bearer',
      id_token: `${signed}.${signature.toString('base64url')}`,
    };
  }

  private async listen(redirectUris: string[]) {
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    onCleanup(() => this.server.close().closeAllConnections());
    // Or a process that stalls could reuse a connection just as it is closed.
    this.server.keepAliveTimeout = 0;
    this.issuer = `http://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
    // It warns of its store in memory, and of Node 20.
    jest.spyOn(console, 'warn').mockImplementation(() => undefined);
    const { default: Provider } = await import('oidc-provider');
    const provider = new Provider(this.issuer, {
      clients: [{ ...CLIENT, redirect_uris: redirectUris, id_token_signed_response_alg: 'ES256' }],
      jwks: { keys: [{ ...this.key.export({ format: 'jwk' }), kid: 'one' }] },
      cookies: { keys: ['for tests'] },
      claims: { email: ['email', 'email_verified'] },
      pkce: { required: () => true },
      features: { devInteractions: { enabled: false } },
      ttl: {
        AccessToken: 600,
        AuthorizationCode: 600,
        Grant: 600,
        IdToken: 600,
        Interaction: 600,
        Session: 600,
      },
      findAccount: (_context: unknown, sub: string) => ({
        accountId: sub,
        claims: () => ({ sub, ...this.people.get(sub) }),
      }),
    });
    const finish: Route = async (response, incoming) => {
      const accountId = this.person.sub;
      this.people.set(accountId, this.person);
      const grant = new provider.Grant({ accountId, clientId: CLIENT.client_id });
      grant.addOIDCScope('openid email');
      await provider.interactionFinished(incoming, response, {
        login: { accountId },
        consent: { grantId: await grant.save() },
      });
    };
    const serve = provider.callback();
    this.server.on('request', (incoming, response) => {
      const path = incoming.url!.split('?')[0]!;
      this.paths.push(path);
      const route = path.startsWith('/interaction/') ? finish : this.routes.get(path);
      if (route) route(response, incoming);
      else void serve(incoming, response);
    });
  }
}
