import { declareRule } from './rule.js';

function checkNames(decorator: string, names: readonly unknown[]): void {
  if (names.length === 0 || names.some((name) => typeof name !== 'string' || name === '')) {
    throw new Error(`@${decorator} needs each name as text, as in @${decorator}('name').`);
  }
}

/** Lets in a token that has any one of these roles. Roles have no hierarchy. */
export function Roles(...roles: string[]): ClassDecorator & MethodDecorator {
  checkNames('Roles', roles);
  return declareRule({ access: 'roles', roles });
}

/** Lets in the roles to which `policy` grants this operation. One that it never names stops start-up. */
export function Operation(operation: string): ClassDecorator & MethodDecorator {
  checkNames('Operation', [operation]);
  return declareRule({ access: 'operation', operation });
}

/** Lets in anyone, and reads no token. */
export function Public(): ClassDecorator & MethodDecorator {
  return declareRule({ access: 'public' });
}

/** Lets in a caller without a token. A token that is sent must be valid. */
export function OptionalAuth(): ClassDecorator & MethodDecorator {
  return declareRule({ access: 'optional' });
}
