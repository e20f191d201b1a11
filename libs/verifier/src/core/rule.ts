import { KeymeshError, parseDuration, type StepUpDemand } from '@keymesh/token';
import type { Attributes } from '@keymesh/token/policy';
import {
  type AttributeReader,
  type AttributeSources,
  type Place,
  readAttributeSources,
} from './attributes.js';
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
  /** The token must have one of these, or in the fleet's policy a role that includes one. */
  readonly roles?: readonly string[];
  /** `policy` must grant it to the token's role. A narrow token passes only where its `scope` has it too. */
  readonly operation?: string;
  /** What the conditions of the fleet's policy are held against, as in `{ warehouse: 'north' }`. */
  readonly attributes?: object;
  /** Asks for a stronger or more recent login. */
  readonly stepUp?: StepUpOptions;
}

/** What an adapter takes. */
export interface RouteRule extends Omit<Rule, 'attributes'> {
  /** Where a request has the attributes, as in `{ warehouse: 'params.warehouse' }`. */
  readonly attributes?: AttributeSources;
  /** Lets in a caller without a token. A token that is sent must be valid. */
  readonly optional?: boolean;
}

/** A rule that has been checked, with a literal policy applied. */
export interface CheckedRule {
  readonly access: 'public' | 'optional' | 'token' | 'roles' | 'operation';
  readonly operation?: string;
  /** Absent when any role will do, and for an operation of the fleet's policy. */
  readonly roles?: readonly string[];
  readonly stepUp?: StepUpDemand;
  readonly attributes?: AttributeReader;
  /** The rules that this one was made of. The fleet's policy judges each, since it can change. */
  readonly parts?: readonly CheckedRule[];
}

/** Whether the rule asks for a role, itself or through an operation. */
export const asksForRole = ({ access }: Partial<CheckedRule>): boolean =>
  access === 'roles' || access === 'operation';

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

const STRICTNESS: readonly CheckedRule['access'][] = ['public', 'optional', 'token', 'operation', 'roles'];

/** Lets in only those whom both let in. */
export function requireBoth(one: CheckedRule, other: CheckedRule): CheckedRule {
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
    parts: [one, other],
  };
}

/** The `policy` option, by operation. */
export class Grants {
  private readonly roles = new Map<string, string[]>();
  private readonly isFleet: boolean;

  constructor(policy: Policy | 'fleet' = {}) {
    this.isFleet = policy === 'fleet';
    if (policy === 'fleet') return;
    if (typeof policy !== 'object')
      throw badOption('policy', "must be 'fleet', or map each role to its operations");
    for (const [role, operations] of Object.entries<unknown>(policy)) {
      if (!Array.isArray(operations) || !operations.every((name) => typeof name === 'string')) {
        throw badOption('policy', `must give the role "${role}" a list of operations`);
      }
      for (const operation of new Set(operations)) {
        this.roles.set(operation, [...(this.roles.get(operation) ?? []), role]);
      }
    }
  }

  /** The rule for an operation. `asker` starts the message of a mistake. */
  ruleFor(operation: string, attributes: AttributeReader | undefined, asker: string): CheckedRule {
    if (attributes) this.assertTakesAttributes(asker);
    const rule = { access: 'operation', operation } as const;
    if (!this.isFleet) return { ...rule, roles: this.rolesWith(operation, asker) };
    return attributes ? { ...rule, attributes } : rule;
  }

  assertTakesAttributes(asker: string): void {
    if (this.isFleet) return;
    throw new KeymeshError(
      'invalid_request',
      `${asker} has attributes, but the "policy" option has no conditions. They need policy: 'fleet'.`,
    );
  }

  holdersOf(operation: string): readonly string[] {
    return this.roles.get(operation) ?? [];
  }

  operationsOf(role: string): string[] {
    return [...this.roles.keys()].filter((operation) => this.holdersOf(operation).includes(role)).sort();
  }

  /** Throws for an operation that no role has, which is most likely misspelt. */
  private rolesWith(operation: string, asker: string): readonly string[] {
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

function readAttributes(
  attributes: unknown,
  places: readonly Place[] | undefined,
): AttributeReader | undefined {
  if (attributes === undefined) return undefined;
  if (places) return readAttributeSources(attributes, badRule, places);
  if (typeof attributes === 'object' && attributes !== null) return () => attributes as Attributes;
  throw badRule("needs its attributes as an object, as in { warehouse: 'north' }");
}

/**
 * Strict, because a misspelt field would leave a route open to every token. A route's rule finds its attributes in
 * these `places` of a request. Any other holds their values.
 */
export function readRule(rule: Rule | RouteRule, grants: Grants, places?: readonly Place[]): CheckedRule {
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
  if (attributes !== undefined) {
    grants.assertTakesAttributes('The rule');
    if (operation === undefined) throw badRule('has attributes, but no operation');
  }
  if (typeof optional !== 'boolean') throw badRule('needs optional to be true or false');
  if (optional) {
    if ([roles, operation, stepUp].every((part) => part === undefined)) return { access: 'optional' };
    throw badRule('is optional, and so cannot also demand something');
  }

  let access: CheckedRule = { access: 'token' };
  if (stepUp !== undefined) {
    access = {
      ...access,
      stepUp: readStepUp(stepUp as StepUpOptions, (is) => badRule(`has a stepUp that ${is}`)),
    };
  }
  if (operation !== undefined) {
    if (!isName(operation)) throw badRule('needs operation to be a name');
    access = { ...access, ...grants.ruleFor(operation, readAttributes(attributes, places), 'The rule') };
  }
  if (roles === undefined) return access;
  if (!Array.isArray(roles) || roles.length === 0 || !roles.every(isName)) {
    throw badRule("needs roles to be a list of names, as in ['staff']");
  }
  return {
    ...access,
    access: 'roles',
    roles: access.roles?.filter((role) => roles.includes(role)) ?? [...roles],
  };
}
