import { readStepUp, type StepUpOptions } from '@keymesh/verifier/engine';
import { mark } from './marks.js';

function checkNames(decorator: string, names: readonly unknown[]): void {
  if (names.length === 0 || names.some((name) => typeof name !== 'string' || name === '')) {
    throw new Error(`@${decorator} needs each name as a string, as in @${decorator}('name').`);
  }
}

/** Lets in a token that has any one of these roles. Roles have no hierarchy. */
export function Roles(...roles: string[]): ClassDecorator & MethodDecorator {
  checkNames('Roles', roles);
  return mark({ rule: { access: 'roles', roles } });
}

/** Lets in the roles to which `policy` grants this operation. One that it never names stops start-up. */
export function Operation(operation: string): ClassDecorator & MethodDecorator {
  checkNames('Operation', [operation]);
  return mark({ rule: { access: 'operation', operation } });
}

/** Lets in anyone, and reads no token. */
export function Public(): ClassDecorator & MethodDecorator {
  return mark({ rule: { access: 'public' } });
}

/** Lets in a caller without a token. A token that is sent must be valid. */
export function OptionalAuth(): ClassDecorator & MethodDecorator {
  return mark({ rule: { access: 'optional' } });
}

function badStepUp(problem: string): Error {
  return new Error(`@StepUp ${problem}, as in @StepUp({ secondFactor: true, maxAge: '5m' }).`);
}

/** Beside the role rule, asks for a stronger or more recent login. A class's demand and a method's both hold. */
export function StepUp(options: StepUpOptions): ClassDecorator & MethodDecorator {
  return mark({ stepUp: readStepUp(options, badStepUp) });
}
