import { KeymeshError, parseDuration, type StepUpDemand } from '@keymesh/token';
import { badOption } from './options.js';

/** Maps each role to its operations. */
export type Policy = Readonly<Record<string, readonly string[]>>;

export interface StepUpOptions {
  /** The user must have logged in, or stepped up, with more than one factor. */
  readonly secondFactor?: boolean;
  /** How long ago that may have been: seconds, or a string such as `5m`. */
  readonly maxAge?: number | string;
}

/** What a valid token must also meet. Everything that is given must hold. */
export interface Rule {
  /** The token must have one of these. */
  readonly roles?: readonly string[];
  /** `policy` must grant it to the token's role. A narrow token passes only where its `scope` has it too. */
  readonly operation?: string;
  /** Asks for a stronger or more recent login. */
  readonly stepUp?: StepUpOptions;
}

/** What an adapter takes. */
export interface RouteRule extends Rule {
  /** Lets in a caller without a token. A token that is sent must be valid. */
  readonly optional?: boolean;
}

/** A rule that has been checked, with the policy applied. */
export interface Access {
  readonly access: 'public' | 'optional' | 'token' | 'roles' | 'operation';
  readonly operation?: string;
  /** Absent when any role will do. */
  readonly roles?: readonly string[];
  readonly stepUp?: StepUpDemand;
}

const isName = (name: unknown): name is string => typeof name === 'string' && name !== '';

/** `mistake` makes the error from the end of a sentence. */
export function readStepUp(options: StepUpOptions, mistake: (problem: string) => Error): StepUpDemand {
  const { secondFactor = false, maxAge, ...others } = Object(options) as StepUpOptions;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw mistake(`has no option "${unknown}"`);
  if (typeof secondFactor !== 'boolean') throw mistake('needs secondFactor to be true or false');
  if (maxAge === undefined) {
    if (!secondFactor) throw mistake('must demand something');
    return { secondFactor };
  }
  const seconds = ['string', 'number'].includes(typeof maxAge) ? parseDuration(maxAge) : undefined;
  if (!seconds || !Number.isSafeInteger(seconds))
    throw mistake('needs maxAge to be whole seconds, 1 or more');
  return { ...(secondFactor && { secondFactor }), maxAge: seconds };
}

/** A demand that meets both. */
export function stricterStepUp(one?: StepUpDemand, other?: StepUpDemand): StepUpDemand | undefined {
  if (!one || !other) return one ?? other;
  const maxAge = Math.min(one.maxAge ?? Infinity, other.maxAge ?? Infinity);
  return {
    ...((one.secondFactor ?? other.secondFactor) && { secondFactor: true }),
    ...(maxAge !== Infinity && { maxAge }),
  };
}

const STRICTNESS: readonly Access['access'][] = ['public', 'optional', 'token', 'operation', 'roles'];

/** Lets in only those whom both let in. */
export function requireBoth(one: Access, other: Access): Access {
  const stricter = STRICTNESS.indexOf(one.access) < STRICTNESS.indexOf(other.access) ? other : one;
  const roles = one.roles?.filter((role) => other.roles?.includes(role) ?? true) ?? other.roles;
  const stepUp = stricterStepUp(one.stepUp, other.stepUp);
  // A narrow token passes by the operation, so that stays only where the other rule would let such a token in too.
  const { operation, ...rest } = stricter;
  const isShared = [one, other].every((rule) => rule.access === 'public' || rule.operation === operation);
  return {
    ...rest,
    ...(operation !== undefined && isShared && { operation }),
    ...(roles && { roles }),
    ...(stepUp && { stepUp }),
  };
}

/** The `policy` option, by operation. */
export class Grants {
  private readonly roles = new Map<string, string[]>();

  constructor(policy: Policy = {}) {
    for (const [role, operations] of Object.entries<unknown>(policy)) {
      if (!Array.isArray(operations) || !operations.every((name) => typeof name === 'string')) {
        throw badOption('policy', `must give the role "${role}" a list of operations`);
      }
      for (const operation of new Set(operations)) {
        this.roles.set(operation, [...(this.roles.get(operation) ?? []), role]);
      }
    }
  }

  /** Throws for an operation that no role has, which is most likely misspelt. `asker` starts that message. */
  rolesWith(operation: string, asker: string): readonly string[] {
    const roles = this.roles.get(operation);
    if (roles) return roles;
    const known = [...this.roles.keys()].join(', ') || 'none';
    throw new KeymeshError(
      'invalid_request',
      `${asker} needs the operation "${operation}", which the Keymesh policy grants to no role. The policy's operations: ${known}.`,
    );
  }
}

const badRule = (problem: string): Error => new KeymeshError('invalid_request', `The rule ${problem}.`);

/** Strict, because a misspelt field would leave a route open to every token. */
export function readRule(rule: RouteRule, grants: Grants): Access {
  const given: unknown = rule;
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw badRule("must be an object, as in { roles: ['staff'] }");
  }
  const {
    roles,
    operation,
    stepUp,
    optional = false,
    attributes,
    ...others
  } = given as Record<string, unknown>;
  const [unknown] = Object.keys(others);
  if (unknown !== undefined) throw badRule(`has no field "${unknown}"`);
  // As from a setting that is not set. It would let in any token.
  const written = Object.keys(given).filter((name) => name !== 'optional');
  if (written.length > 0 && [roles, operation, stepUp, attributes].every((part) => part === undefined)) {
    throw badRule(
      `names ${written.join(' and ')}, but with no value. To let in any valid token, give no rule`,
    );
  }
  if (attributes !== undefined) throw badRule('has attributes, but the "policy" option has no conditions');
  if (typeof optional !== 'boolean') throw badRule('needs optional to be true or false');
  if (optional) {
    if ([roles, operation, stepUp].every((part) => part === undefined)) return { access: 'optional' };
    throw badRule('is optional, and so cannot also demand something');
  }

  let access: Access = { access: 'token' };
  if (stepUp !== undefined) {
    access = {
      ...access,
      stepUp: readStepUp(stepUp as StepUpOptions, (is) => badRule(`has a stepUp that ${is}`)),
    };
  }
  if (operation !== undefined) {
    if (!isName(operation)) throw badRule('needs operation to be a name');
    access = { ...access, access: 'operation', operation, roles: grants.rolesWith(operation, 'The rule') };
  }
  if (roles === undefined) return access;
  if (!Array.isArray(roles) || roles.length === 0 || !roles.every(isName)) {
    throw badRule("needs roles to be a list of names, as in ['staff']");
  }
  return requireBoth(access, { access: 'roles', operation: access.operation, roles: [...roles] });
}
