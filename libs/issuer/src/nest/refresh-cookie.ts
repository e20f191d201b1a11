import { ERROR_STATUS, KeymeshError } from '@keymesh/token';
import type { SessionPair, Sessions, StartOptions } from '@keymesh/token/sessions';
import { parseAddress } from '../base/address.js';
import { digest } from '../base/text.js';
import {
  clearObsolete,
  cookieName,
  type CookieResponse,
  type CookieScope,
  isSameOrigin,
  readCookies,
  type RequestHeaders,
  writeCookie,
} from '../http/cookies.js';
import { rethrowForNest } from './http-error.js';
import { readCookieOptions, type RefreshCookieOptions } from './login-options.js';

// A browser holds two cookies, so that no answer, however late, overwrites what a newer one set:
//
//     <name>                    the refresh token of the latest login. Only a login sets it
//     <name>.<login>.<number>   the token that this login has after so many refreshes
const ROTATION = /^\.([\w-]{8})\.(\d{1,9})$/;
const LOOPBACK = /^http:\/\/(?:(?:[\w-]+\.)*localhost|127(?:\.\d+){3}|\[::1\])(?::\d+)?$/i;

interface HttpRequest {
  readonly method?: string;
  readonly headers: RequestHeaders;
  readonly ip?: string;
  readonly protocol?: string;
}

/** What `@Res({ passthrough: true })` gives, on Express or on Fastify. */
type HttpResponse = CookieResponse & ({ readonly req: HttpRequest } | { readonly request: HttpRequest });

type Answer = Omit<SessionPair, 'refresh_token'>;

interface HeldToken {
  readonly name: string;
  readonly token: string;
  readonly login: string;
  readonly number: number;
}

/** One request, with the cookies that it has. */
interface Visit {
  readonly request: HttpRequest;
  readonly scope: CookieScope;
  readonly name: string;
  /** The newest token of the latest login. */
  readonly current: HeldToken | undefined;
  /** The names of all cookies that a refresh has set. */
  readonly rotations: readonly string[];
}

/** Safari keeps no Secure cookie from an http page, even on localhost. Behind a proxy, Host alone can look local. */
function isPlainLocalhost({ protocol, headers }: HttpRequest): boolean {
  const { host = '', origin, 'x-forwarded-proto': forwarded = 'http' } = headers;
  const isPlain = protocol !== 'https' && forwarded === 'http';
  return isPlain && LOOPBACK.test(`http://${host}`) && (origin === undefined || LOOPBACK.test(origin));
}

function findTokens(name: string, headers: RequestHeaders): Pick<Visit, 'current' | 'rotations'> {
  const cookies = readCookies(headers);
  const rotated = Object.entries(cookies)
    .flatMap(([each, token]): HeldToken[] => {
      const [, login, number] = (each.startsWith(name) && ROTATION.exec(each.slice(name.length))) || [];
      return token && login ? [{ name: each, token, login, number: Number(number) }] : [];
    })
    .sort((a, b) => b.number - a.number);
  const token = cookies[name];
  const first = token ? { name, token, login: digest(token).slice(0, 8), number: 0 } : undefined;
  // A script or a test may send back only the cookie of the last answer.
  const current = first ? (rotated.find(({ login }) => login === first.login) ?? first) : rotated[0];
  return { current, rotations: rotated.map((held) => held.name) };
}

/**
 * `Sessions` for a browser. The refresh token goes into an HttpOnly cookie, out of the reach of the page's scripts,
 * and a request that another origin has forged is refused.
 */
export class RefreshCookie {
  private readonly options: ReturnType<typeof readCookieOptions>;

  /** `KeymeshIssuerModule` provides one. Make your own for `RemoteSessions`. */
  constructor(
    private readonly sessions: Sessions,
    options: RefreshCookieOptions = {},
  ) {
    this.options = readCookieOptions(options, sessions.realm);
  }

  /** Starts a session, with the request's address and user agent. Gives the answer without the refresh token. */
  async start(response: HttpResponse, options: Omit<StartOptions, 'refresh'>): Promise<Answer> {
    const visit = this.visitOf(response);
    const { method, headers } = visit.request;
    // A GET is a link from an e-mail or a provider's redirect, which comes from elsewhere and has its own proof.
    if (method !== 'GET') this.assertNotForged(visit);
    const session = await this.sessions
      .start({ address: addressOf(visit), userAgent: headers['user-agent'], ...options, refresh: true })
      .catch(rethrowForNest);
    return this.answer(response, visit, visit.name, session);
  }

  /** Trades the cookie for a new token. Rejects with `missing_token` if the request has none. */
  async refresh(response: HttpResponse): Promise<Answer> {
    const visit = this.visitOf(response);
    this.assertNotForged(visit);
    const { name, current } = visit;
    if (!current)
      return rethrowForNest(new KeymeshError('missing_token', 'There is no refresh cookie. Log in.'));
    const session = await this.sessions
      .refresh(current.token, { address: addressOf(visit) })
      .catch(rethrowForNest);
    const next = this.options.single ? name : `${name}.${current.login}.${current.number + 1}`;
    return this.answer(response, visit, next, session);
  }

  /** Ends the cookie's session, and clears the cookie. It needs no access token. False if the request has no cookie. */
  async end(response: HttpResponse): Promise<boolean> {
    const visit = this.visitOf(response);
    this.assertNotForged(visit);
    const { scope, name, current, rotations } = visit;
    if (!current) return false;
    try {
      await this.sessions.end({ refreshToken: current.token });
    } catch (error) {
      // A session that has ended already is no error. After an outage the cookie stays, to try again with.
      if (!(error instanceof KeymeshError && ERROR_STATUS[error.code] === 401)) rethrowForNest(error);
    }
    clearObsolete(response, scope, [name, ...rotations]);
    return true;
  }

  /** It clears only the cookies that the request had, so one that was set since survives it. */
  private answer(
    response: HttpResponse,
    { scope, rotations }: Visit,
    name: string,
    { refresh_token, ...answer }: SessionPair,
  ): Answer {
    writeCookie(response, scope, name, refresh_token, this.options.maxAge);
    clearObsolete(response, scope, rotations);
    response.header('cache-control', 'no-store');
    return answer;
  }

  private visitOf(response: HttpResponse): Visit {
    const request = requestOf(response);
    const { path, secure = !isPlainLocalhost(request) } = this.options;
    const name = this.options.single ? this.options.name : cookieName(this.options.name, secure);
    return { request, scope: { path, secure }, name, ...findTokens(name, request.headers) };
  }

  private assertNotForged({ request: { headers }, scope }: Visit): void {
    const { origin = '', host = '' } = headers;
    if (isSameOrigin(headers, [`${scope.secure ? 'https' : 'http'}://${host}`])) return;
    if (this.options.origins.includes(origin)) return;
    rethrowForNest(
      new KeymeshError(
        'forbidden',
        "This origin may not use the cookie. Add it to the refresh cookie's origins.",
      ),
    );
  }
}

function addressOf({ request }: Visit): string | undefined {
  return parseAddress(request.ip)?.toString();
}

function requestOf(response: HttpResponse): HttpRequest {
  const { request, req } = response as { request?: HttpRequest; req?: HttpRequest };
  const found = request ?? req;
  if (found) return found;
  throw new TypeError('RefreshCookie needs the response: pass what @Res({ passthrough: true }) gives.');
}
