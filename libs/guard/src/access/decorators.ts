import {
  type AttributeSources,
  readAttributeSources,
  readStepUp,
  type StepUpOptions,
} from '@keymesh/verifier/engine';
import { mark } from './marks.js';

function checkNames(decorator: string, names: readonly unknown[]): void {
  if (names.length === 0 || names.some((name) => typeof name !== 'string' || name === '')) {
    throw new Error(`@${decorator} needs each name as a string, as in @${decorator}('name').`);
  }
}

/** Lets in a token that has any one of these roles, or with `policy: 'fleet'` a role that includes one. */
export function Roles(...roles: string[]): ClassDecorator & MethodDecorator {
  // Only their form can be checked: the guard does not know which roles the issuers have.
  checkNames('Roles', roles);
  return mark({ rule: { access: 'roles', roles } });
}

/**
 * Lets in the roles to which `policy` grants this operation. `attributes` say where a call has what the fleet's policy
 * holds against its conditions, as in `{ warehouse: 'params.warehouse' }`.
 */
export function Operation(
  operation: string,
  attributes?: AttributeSources,
): ClassDecorator & MethodDecorator {
  checkNames('Operation', [operation]);
  const mistake = (problem: string): Error => new Error(`@Operation ${problem}.`);
  const reader = attributes === undefined ? undefined : readAttributeSources(attributes, mistake);
  return mark({ rule: { access: 'operation', operation, attributes: reader } });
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
