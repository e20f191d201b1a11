import type { IncomingMessage } from 'node:http';
import { KeymeshError } from '@keymesh/token';

export const VERIFY_ROUTE = 'api/v1/verify';

/** Captures what follows the route in the path. A request line may also name the host. */
const VERIFY_TARGET = new RegExp(`^(?:[A-Za-z]+://[^/?]*)?/${VERIFY_ROUTE}([^?]*)`);

/** Where Caddy and Traefik, nginx set-ups, ingress-nginx and Envoy put the address that the visitor asked for. */
const VISITOR_URL_HEADERS = ['x-forwarded-uri', 'x-original-uri', 'x-original-url', 'x-envoy-original-path'];

const visitorUrls = (request: IncomingMessage): string[] =>
  VISITOR_URL_HEADERS.flatMap((name) => (name in request.headers && request.headersDistinct[name]) || []);

export const namesVisitor = (request: IncomingMessage): boolean => visitorUrls(request).length > 0;

/** A page that calls the query form itself needs its preflight answered. */
function isOwnPreflight(request: IncomingMessage): boolean {
  const { origin, 'access-control-request-method': method } = request.headers;
  return origin !== undefined && method === 'GET' && visitorUrls(request).length === 0;
}

/**
 * Runs before routing, and returns the URL to route by. A proxy may ask with the visitor's method, path, query and
 * body. As a GET with the rest of the path in one parameter, none of them reaches the router, a body parser or the
 * CORS handler, whose 204 a proxy would take for a pass.
 */
export function routeProxyRequest(request: IncomingMessage): string {
  const { url = '/', method } = request;
  const rest = VERIFY_TARGET.exec(url)?.[1];
  if (rest === undefined) return url;
  if (rest.length > 1 && rest.startsWith('/')) {
    if (method !== 'HEAD') request.method = 'GET';
    return `/${VERIFY_ROUTE}/${encodeURIComponent(rest.slice(1))}`;
  }
  if (method === 'OPTIONS' && !isOwnPreflight(request)) request.method = 'GET';
  return url;
}

function fieldsOf(url: string): string[] {
  const query = url.includes('?') ? url.slice(url.indexOf('?')) : '';
  return [...new URLSearchParams(query)].map(([name, value]) => `${name}=${value}`);
}

/**
 * Caddy passes the visitor's query on unless it is given one, and a proxy can be told to append it to its own. A
 * visitor's query that only shares a field with the proxy's, as `?role=admin&page=2` may, is neither.
 */
export function assertQueryIsNotVisitors(request: IncomingMessage): void {
  for (const visitors of visitorUrls(request).map(fieldsOf)) {
    const asked = fieldsOf(request.url ?? '');
    if (visitors.length === 0 || !visitors.every((field) => asked.includes(field))) continue;
    if (visitors.length < asked.length && !visitors.some((field) => field.startsWith('audience='))) continue;
    throw new KeymeshError(
      'invalid_request',
      `The proxy passed on its visitor's query. Have it ask /${VERIFY_ROUTE}/<audience>, which ignores the query.`,
    );
  }
}
