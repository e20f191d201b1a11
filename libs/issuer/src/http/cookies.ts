// The rules for a cookie that holds a refresh token, at the server and in an app, on Express and on Fastify.
import { parse, serialize } from 'cookie';

export type RequestHeaders = Readonly<
  Partial<Record<'cookie' | 'host' | 'origin' | 'user-agent', string>> &
    Record<string, string | string[] | undefined>
>;

/** Express's `Response`, or Fastify's `FastifyReply`. */
export interface CookieResponse {
  header(name: string, value: string): unknown;
  append?(name: string, value: string): unknown;
}

export interface CookieScope {
  readonly path: string;
  readonly secure: boolean;
  /** Strict by default. */
  readonly sameSite?: 'lax';
}

/** In one answer, since nginx refuses one with more than 4 KB of headers. The next answer clears more. */
const MAX_CLEARED = 10;

/** A browser takes a cookie with this prefix only over https, so nobody on the network can plant one. */
export function cookieName(name: string, secure: boolean): string {
  return secure ? `__Secure-${name}` : name;
}

export function readCookies({ cookie = '' }: RequestHeaders): Record<string, string | undefined> {
  return parse(cookie);
}

/** `maxAge` is in seconds. Without a value, it clears the cookie. */
export function writeCookie(
  response: CookieResponse,
  scope: CookieScope,
  name: string,
  value = '',
  maxAge = 0,
): void {
  const line = serialize(name, value, {
    ...scope,
    httpOnly: true,
    sameSite: scope.sameSite ?? 'strict',
    maxAge,
  });
  // Express's `header` replaces earlier cookies, and Fastify's adds to them.
  if (response.append) response.append('set-cookie', line);
  else response.header('set-cookie', line);
}

/** For cookies that do no harm if they stay a little longer. */
export function clearObsolete(response: CookieResponse, scope: CookieScope, names: readonly string[]): void {
  for (const name of names.slice(0, MAX_CLEARED)) writeCookie(response, scope, name);
}

/**
 * Whether a page of one of these origins sent the request, or no browser did. SameSite alone stops neither a
 * sibling subdomain nor a forged login.
 */
export function isSameOrigin(headers: RequestHeaders, ownOrigins: readonly string[]): boolean {
  const { origin, 'sec-fetch-site': site } = headers;
  return site ? site === 'same-origin' : origin === undefined || ownOrigins.includes(origin);
}
