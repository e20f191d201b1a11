// What a grant's name, its conditions and its realms are compared with.
import { ISSUER_AUDIENCE, SERVICE_PREFIX } from '../claims.js';
import { isOperation } from '../scope.js';

/** What a call is about, such as `{ warehouse: 'north' }`. */
export type Attributes = Readonly<Record<string, unknown>>;

/** Starts the names of the server's own operations. */
export const SERVER_PREFIX = `${ISSUER_AUDIENCE}:`;

const LONGEST_NAME = 128;
const ATTRIBUTE = /^(?!__proto__$)[A-Za-z_][\w.-]{0,63}$/;

export const isAttributeName = (name: string): boolean => ATTRIBUTE.test(name);

export const isWildcard = (name: string): boolean =>
  name === '*' || (name.endsWith(':*') && isOperation(name.slice(0, -1)));

/** Every way in which a grant can name this operation: `a:b:c`, `a:b:*`, `a:*` and `*`. */
export function namesCovering(operation: string): string[] {
  if (operation.startsWith(SERVER_PREFIX)) return [operation];
  const names = [operation];
  // No grant is longer, whatever an app asks about.
  for (let at = Math.min(operation.length - 2, LONGEST_NAME); at >= 0; at--) {
    if (operation[at] === ':') names.push(`${operation.slice(0, at + 1)}*`);
  }
  return [...names, '*'];
}

export const covers = (granted: string, operation: string): boolean =>
  namesCovering(operation).includes(granted);

/** Undefined for an account and for a service. */
export function realmOf(sub: string): string | undefined {
  const colon = sub.indexOf(':');
  return colon < 0 || sub.startsWith(SERVICE_PREFIX) ? undefined : sub.slice(0, colon);
}

/** Undefined for a value that equals nothing. */
function textOf(value: unknown): string | undefined {
  if (typeof value === 'string') return value;
  return Number.isSafeInteger(value) || typeof value === 'bigint' ? String(value) : undefined;
}

/** Whether each attribute equals its claim, or is in it. */
export function meets(
  where: Readonly<Record<string, string>>,
  claims: object,
  attributes: Attributes,
): boolean {
  return Object.entries(where).every(([attribute, name]) => {
    const wanted = textOf(attributes[attribute]);
    if (wanted === undefined || !Object.hasOwn(claims, name)) return false;
    const claim = (claims as Attributes)[name];
    return Array.isArray(claim) ? claim.some((entry) => textOf(entry) === wanted) : textOf(claim) === wanted;
  });
}
