import { KeymeshError } from '@keymesh/token';
import { type CanActivate, type ExecutionContext, UseGuards } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';

// A route that ignored one of these parameters would give a wider token than was asked for.

/** What the standards, and other servers, take as a request for a narrower token. */
const LIMITS = [
  ...['scope', 'scopes', 'authorization_details', 'operations', 'permission', 'permissions'],
  ...['audience', 'audiences', 'aud', 'resource', 'resources'],
  ...['cnf', 'req_cnf', 'may_act', 'requested_expires_in', 'ttl', 'token_ttl'],
];
/** These mean something else in a login form, or in an answer that a client sends back whole to refresh it. */
const OAUTH_LIMITS = [...LIMITS, 'role', 'roles', 'expires_in', 'claims'];

/** The same for `tokenTtl`, `token_ttl` and the `token_ttl[0]` of some form encoders. */
const baseName = (name: string): string => name.toLowerCase().replace(/\[.*|[_-]/gs, '');

export interface IgnoredLimit {
  /** As `LIMITS` spells it. */
  readonly name: string;
  readonly message: string;
}

/** Makes a function that finds a limit in a request's query, or in its body unless the route reads it there. */
function limitFinder(
  limits: readonly string[],
  supported: readonly string[],
): (request: FastifyRequest) => IgnoredLimit | undefined {
  const byBaseName = new Map(limits.map((name) => [baseName(name), name]));
  const findIn = (fields: unknown, allowed: readonly string[]): string | undefined => {
    if (typeof fields !== 'object' || fields === null) return undefined;
    for (const [field, value] of Object.entries(fields)) {
      const name = byBaseName.get(baseName(field));
      if (name && !allowed.includes(field) && value !== '' && value !== null) return name;
    }
    return undefined;
  };
  return ({ body, query }) => {
    const name = findIn(body, supported) ?? findIn(query, []);
    if (name === undefined) return undefined;
    const problem = supported.includes(name)
      ? `${name} must be in the request's body, under exactly that name`
      : `This route cannot limit a token by ${name}`;
    let hint = supported.includes('audience') && /^(aud|resource)/.test(name) ? ' Use audience.' : '';
    if (supported.includes('scope') && /^(scopes|operations|permission)/.test(name)) hint = ' Use scope.';
    return { name, message: `${problem}, and would give a wider one than was asked for.${hint}` };
  };
}

export const findIgnoredOAuthLimit = limitFinder(OAUTH_LIMITS, ['audience', 'scope']);

/** For a route that gives tokens. It refuses every limit but those that it reads from its body. */
export function GivesTokens(...supported: string[]): ClassDecorator & MethodDecorator {
  const findIgnoredLimit = limitFinder(LIMITS, supported);
  const guard: CanActivate = {
    canActivate(context: ExecutionContext) {
      const limit = findIgnoredLimit(context.switchToHttp().getRequest());
      if (limit) throw new KeymeshError('invalid_request', limit.message);
      return true;
    },
  };
  return UseGuards(guard);
}
