// Narrow tokens: those whose `scope` lists the only operations that they are good for.
import { type Claims, ISSUER_AUDIENCE } from './claims.js';
import { KeymeshError } from './errors.js';

// A verifier that knows only the JWKS ignores `scope`. It does refuse an audience that is not its own.
const NARROW = 'scoped:';
/** No service can have this name. */
const EVERY_SERVICE = `${NARROW}*`;

/** RFC 6749 §3.3, less the `*` of a policy's patterns and the `,` and `;` of forward-auth's lists. */
const OPERATION = /^(?:(?!["\\*,;])[!-~]){1,128}$/;
const MAX_OPERATIONS = 64;
const MAX_SCOPE_LENGTH = 2048;

/** Whether this can name one operation. A pattern with `*` cannot. */
export function isOperation(name: unknown): name is string {
  return typeof name === 'string' && OPERATION.test(name);
}

/** Gives the operations that a narrow token is asked for, each once. Throws `invalid_request`, naming `field`. */
export function checkOperations(operations: unknown, field = 'operations'): string[] {
  const refuse = (problem: string): never => {
    throw new KeymeshError('invalid_request', `${field} ${problem}.`);
  };
  const names: unknown[] = Array.isArray(operations) ? [...new Set(operations)] : [];
  if (names.length === 0 || names.length > MAX_OPERATIONS) {
    return refuse(`must list 1 to ${MAX_OPERATIONS} operations`);
  }
  if (!names.every(isOperation)) {
    return refuse(
      'must name each operation in full, as in stock:read: up to 128 ASCII characters, with no space, comma, semicolon, quote, backslash or star',
    );
  }
  if (names.join(' ').length > MAX_SCOPE_LENGTH) refuse(`must fit in ${MAX_SCOPE_LENGTH} characters`);
  return names;
}

/** The `scope` and `aud` of a token for these checked operations, at this audience or else at every service. */
export function narrowClaims(
  operations: readonly string[],
  audience?: Claims['aud'],
): { readonly scope: string; readonly aud: string | string[] } {
  const scope = operations.join(' ');
  if (audience === undefined) return { scope, aud: EVERY_SERVICE };
  return {
    scope,
    aud: typeof audience === 'string' ? NARROW + audience : audience.map((name) => NARROW + name),
  };
}

/** Whether `narrowClaims` could have made these. Another program's `scope` may mean anything. */
export function isWellNarrowed(scope: unknown, aud: Claims['aud']): boolean {
  const audiences = [aud ?? []].flat();
  return (
    typeof scope === 'string' &&
    scope.split(' ').every(isOperation) &&
    audiences.length > 0 &&
    audiences.every((name) => name.startsWith(NARROW) && name !== NARROW + ISSUER_AUDIENCE)
  );
}

/** The services that a token is meant for, narrow or not. Undefined where it is meant for all. */
export function audienceOf({ aud, scope }: Pick<Claims, 'aud' | 'scope'>): Claims['aud'] {
  if (scope === undefined || aud === undefined) return aud;
  if (aud === EVERY_SERVICE) return undefined;
  return typeof aud === 'string' ? aud.slice(NARROW.length) : aud.map((name) => name.slice(NARROW.length));
}

/** Throws `forbidden` for a narrow token, unless it is used for an operation that it lists. Any other token passes. */
export function checkScope({ scope }: Pick<Claims, 'scope'>, operation: string | undefined): void {
  if (scope === undefined) return;
  if (operation === undefined) {
    throw new KeymeshError('forbidden', 'The token is good only for the operations in its scope.');
  }
  if (!scope.split(' ').includes(operation)) {
    throw new KeymeshError(
      'forbidden',
      `This needs the operation ${operation}, which is not in the token's scope.`,
    );
  }
}
