import { randomUUID } from 'node:crypto';
import type { Configuration } from 'openid-client';
import { escapeHtml, readForm, redirect, type Routes, sendPage, type Visit } from './web.js';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const DEADLINE_MS = 10_000;

export interface SmallAppOptions {
  readonly name: string;
  readonly url: string;
  readonly clientId: string;
  readonly clientSecret: string;
  readonly issuerUrl: string;
  readonly inventoryUrl: string;
  /** The pages that it links to, by their names. */
  readonly links: Readonly<Record<string, string>>;
}

interface Login {
  readonly username: string;
  /** The name by which the issuer says that it has ended. */
  readonly sid: unknown;
  readonly idToken: string;
  tokens: { readonly access_token: string; readonly refresh_token?: string };
}

/** Loaded at the first sign-in, so that the demo starts no later for it. */
const openid = (): Promise<typeof import('openid-client')> => import('openid-client');

/** What an admin registers for the app at this address. */
export function addressesOf(url: string): Record<string, string | string[]> {
  return {
    redirect_uris: [`${url}/callback`],
    post_logout_redirect_uris: [`${url}/`],
    backchannel_logout_uri: `http://127.0.0.1:${new URL(url).port}/backchannel-logout`,
  };
}

/** A web app that knows Keymesh only as an OpenID provider. Its sessions are in memory. */
export class SmallApp {
  readonly routes: Routes = {
    'GET /': (visit) => this.home(visit),
    'GET /sign-in': (visit) => this.signIn(visit),
    'GET /callback': (visit) => this.finishSignIn(visit),
    'POST /sign-out': (visit) => this.signOut(visit),
    'POST /backchannel-logout': (visit) => this.hearOfLogout(visit),
  };
  /** By the value of a browser's cookie. */
  private readonly logins = new Map<string, Login>();
  private discovered: Configuration | undefined;

  constructor(private readonly options: SmallAppOptions) {}

  private async home(visit: Visit): Promise<void> {
    const { name, links } = this.options;
    const login = this.logins.get(this.cookie(visit, 'session'));
    const content = login
      ? `<section><p>You are signed in as <strong>${escapeHtml(login.username)}</strong>.</p>
           <form method="post" action="/sign-out"><button>Sign out</button></form></section>
         <section><h2>Inventory</h2><p>This app asked for the stock with your token.</p>
           <p>${escapeHtml(await this.readStock(login).catch(() => 'The call failed. Sign in again.'))}</p></section>`
      : '<section><p>You are not signed in.</p><form action="/sign-in"><button>Sign in</button></form></section>';
    const others = Object.entries(links).map(([label, url]) => `<a href="${url}">${escapeHtml(label)}</a>`);
    sendPage(visit.response, name, `${content}<p>${others.join(' · ')}</p>`);
  }

  private async readStock(login: Login): Promise<string> {
    const call = (): Promise<Response> =>
      fetch(`${this.options.inventoryUrl}/api/v1/stock`, {
        headers: { authorization: `Bearer ${login.tokens.access_token}` },
        signal: AbortSignal.timeout(DEADLINE_MS),
      });
    let response = await call();
    if (response.status === 401) {
      const { refreshTokenGrant } = await openid();
      login.tokens = await refreshTokenGrant(await this.provider(), login.tokens.refresh_token ?? '');
      response = await call();
    }
    return `It answered ${response.status}: ${await response.text()}`;
  }

  private async signIn(visit: Visit): Promise<void> {
    const { buildAuthorizationUrl, calculatePKCECodeChallenge, randomPKCECodeVerifier } = await openid();
    const verifier = randomPKCECodeVerifier();
    const location = buildAuthorizationUrl(await this.provider(), {
      redirect_uri: `${this.options.url}/callback`,
      scope: 'openid profile',
      code_challenge: await calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
    });
    this.setCookie(visit, 'verifier', verifier);
    redirect(visit.response, location);
  }

  private async finishSignIn(visit: Visit): Promise<void> {
    const { authorizationCodeGrant } = await openid();
    const checks = { pkceCodeVerifier: this.cookie(visit, 'verifier'), idTokenExpected: true };
    const tokens = await authorizationCodeGrant(await this.provider(), visit.url, checks);
    const { preferred_username, sid } = tokens.claims() as { preferred_username?: string; sid?: string };
    const id = randomUUID();
    this.logins.set(id, { username: preferred_username ?? '', sid, idToken: tokens.id_token ?? '', tokens });
    this.setCookie(visit, 'session', id);
    redirect(visit.response, '/');
  }

  private async signOut(visit: Visit): Promise<void> {
    const id = this.cookie(visit, 'session');
    const login = this.logins.get(id);
    this.logins.delete(id);
    if (!login) {
      redirect(visit.response, '/');
      return;
    }
    const { buildEndSessionUrl } = await openid();
    const request = { id_token_hint: login.idToken, post_logout_redirect_uri: `${this.options.url}/` };
    redirect(visit.response, buildEndSessionUrl(await this.provider(), request));
  }

  private async hearOfLogout({ request, response }: Visit): Promise<void> {
    const { createRemoteJWKSet, jwtVerify } = await import('jose');
    const { issuer, jwks_uri = '' } = (await this.provider()).serverMetadata();
    const { payload } = await jwtVerify<{ events: Record<string, unknown> }>(
      (await readForm(request)).get('logout_token') ?? '',
      createRemoteJWKSet(new URL(jwks_uri)),
      { issuer, audience: this.options.clientId, algorithms: ['ES256'], requiredClaims: ['events', 'sid'] },
    );
    if (!payload.events[LOGOUT_EVENT]) throw new Error('This is no logout token.');
    for (const [id, { sid }] of this.logins) if (sid === payload.sid) this.logins.delete(id);
    response.end();
  }

  private async provider(): Promise<Configuration> {
    const { issuerUrl, clientId, clientSecret } = this.options;
    // eslint-disable-next-line @typescript-eslint/no-deprecated -- marked so only to stand out; the demo is on plain http
    const { discovery, allowInsecureRequests } = await openid();
    return (this.discovered ??= await discovery(new URL(issuerUrl), clientId, clientSecret, undefined, {
      execute: [allowInsecureRequests],
    }));
  }

  /** Apps on one host share their cookies, whatever their ports, so each has names of its own. */
  private cookie({ request }: Visit, name: string): string {
    const pattern = new RegExp(`(?:^|; )${this.options.clientId}-${name}=([\\w-]+)`);
    return pattern.exec(request.headers.cookie ?? '')?.[1] ?? '';
  }

  private setCookie({ response }: Visit, name: string, value: string): void {
    response.setHeader(
      'set-cookie',
      `${this.options.clientId}-${name}=${value}; Path=/; HttpOnly; SameSite=Lax`,
    );
  }
}
