import { createHash, randomBytes } from 'node:crypto';
import { Visitor } from '../../test/support/visitor.js';
import { PASSWORD, USER_AGENT } from '../lab/issuer.js';

/** Nothing listens there: a redirect to an app is read, and not followed. */
export const callbackOf = (app: string): string => `https://${app}.example/callback`;

export interface Discovery {
  readonly issuer: string;
  readonly authorization_endpoint: string;
  readonly token_endpoint: string;
  readonly jwks_uri: string;
}

/** One app's two requests. */
export interface SignIn {
  readonly authorize: string;
  readonly token: string;
  readonly authorization: string;
  /** For `token`, less the code. */
  readonly form: string;
}

export function signInTo(provider: Discovery, app: string, secret: string): SignIn {
  const random = (): string => randomBytes(32).toString('base64url');
  const [code_verifier, redirect_uri] = [random(), callbackOf(app)];
  const query = new URLSearchParams({
    client_id: app,
    redirect_uri,
    response_type: 'code',
    scope: 'openid',
    state: random(),
    nonce: random(),
    code_challenge: createHash('sha256').update(code_verifier).digest('base64url'),
    code_challenge_method: 'S256',
  });
  return {
    authorize: `${provider.authorization_endpoint}?${query.toString()}`,
    token: provider.token_endpoint,
    authorization: `Basic ${btoa(`${app}:${secret}`)}`,
    form: new URLSearchParams({ grant_type: 'authorization_code', redirect_uri, code_verifier }).toString(),
  };
}

/** Logs in on the way, in a new browser. Gives the app's tokens, and the cookies for the browser's next sign-in. */
export async function firstSignIn(
  { authorize, token, authorization, form }: SignIn,
  username: string,
): Promise<{ tokens: Record<string, string>; cookies: string }> {
  const { origin, pathname } = new URL(authorize);
  const browser = new Visitor([{ url: origin }], { headers: { 'user-agent': USER_AGENT } });
  const end = await browser.logIn({ username, password: PASSWORD }, await browser.open(authorize));
  const code = end.location?.searchParams.get('code');
  if (!code) throw new Error(`A login ended in ${end.status}: ${end.location?.href ?? end.text}`);
  const headers = { authorization, 'content-type': 'application/x-www-form-urlencoded' };
  const response = await fetch(token, { method: 'POST', headers, body: `${form}&code=${code}` });
  if (!response.ok) throw new Error(`${token} answered ${response.status}: ${await response.text()}`);
  const sent = [...browser.cookies].filter(([, { path }]) =>
    `${pathname}/`.startsWith(path.replace(/\/?$/, '/')),
  );
  const cookies = sent.map(([name, { value }]) => `${name}=${value}`).join('; ');
  return { tokens: (await response.json()) as Record<string, string>, cookies };
}
