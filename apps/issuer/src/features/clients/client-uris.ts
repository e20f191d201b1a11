import type { z } from 'zod';
import { isLoopback } from '../../base/loopback.js';
import { checkedText } from '../../http/fields.js';

// The addresses of an app that logs users in: which may be registered, and which match those.

const MAX_LENGTH = 600;
/** Browsers keep these names on their own machine: RFC 6761 §6.3. */
const UNDER_LOCALHOST = /.\.localhost$/;
/** A native app listens on whichever port is free: RFC 8252 §7.3. */
const LOOPBACK_PORT = /^(http:\/\/(?:127\.0\.0\.1|\[::1\]|localhost)):\d{1,5}(?=[/?]|$)/;

export const isWebUri = (uri: string): boolean => /^https?:\/\//.test(uri);

export function isUnencrypted(uri: string): boolean {
  const url = new URL(uri);
  return url.protocol === 'http:' && !isLoopback(url) && !UNDER_LOCALHOST.test(url.hostname);
}

function uriProblem(uri: string): string | undefined {
  if (uri.length > MAX_LENGTH) return `must be at most ${MAX_LENGTH} characters`;
  if (uri.includes('#')) return 'must have no fragment (#)';
  if (uri.includes('*')) return 'must have no wildcard, since it is matched exactly';
  const url = URL.parse(uri);
  // A scheme of an app's own is a domain name in reverse (RFC 8252 §7.1), which keeps out javascript: and its like.
  if (!url || !/^(https?:\/\/[^/?]|[a-z][a-z0-9-]*(\.[a-z0-9-]+)+:\/)/.test(uri)) {
    return 'must be a whole address, such as https://app.example.com/callback or com.example.app:/callback';
  }
  if (!/^[\w.~:/?[\]@!$&'()+,;=%-]+$/.test(uri)) return 'must have its spaces and special characters escaped';
  return url.username || url.password ? 'must have no username or password' : undefined;
}

const trim = (text: string): string => text.trim();

/** Where a browser is sent. RFC 9700 §2.6 forbids plain HTTP. */
export const redirectUri: z.ZodString = checkedText(
  (uri) =>
    uriProblem(uri) ?? (isUnencrypted(uri) ? 'must use https, unless its host is a loopback one' : undefined),
  trim,
);

/** Where an issuer calls, often inside a private network. */
export const backchannelUri: z.ZodString = checkedText(
  (uri) => uriProblem(uri) ?? (isWebUri(uri) ? undefined : 'must use https or http'),
  trim,
);

const withoutLoopbackPort = (uri: string): string => uri.replace(LOOPBACK_PORT, '$1');

/** Compares text, and not parsed URLs: RFC 9700 §4.1.3. */
export function isRegisteredRedirect(registered: readonly string[], uri: string): boolean {
  const wanted = withoutLoopbackPort(uri);
  return registered.some((candidate) => withoutLoopbackPort(candidate) === wanted) && URL.parse(uri) !== null;
}

export function hasRedirectOrigin(registered: readonly string[], origin: string): boolean {
  const wanted = withoutLoopbackPort(origin);
  return registered.some((uri) => isWebUri(uri) && withoutLoopbackPort(new URL(uri).origin) === wanted);
}
