import { checkScope, KeymeshError } from '@keymesh/token';
import { type Attributes, realmOf } from '@keymesh/token/policy';
import type { Gate } from './gate.js';
import type { Principal } from './principal.js';
import type { Grants } from './rule.js';

/**
 * Asks the policy from inside a handler, as about a record that it has loaded. It does not check the token again.
 * Each method throws `unavailable` while the fleet's policy is not loaded.
 */
export abstract class Access {
  /** False for a caller without a token. */
  abstract can(principal: Principal | undefined, operation: string, attributes?: object): boolean;
  /** Throws the refusal that a rule with this operation would. */
  abstract assert(principal: Principal | undefined, operation: string, attributes?: object): void;
  /** Sorted, and as the policy writes them: with wildcards, and whatever their conditions. */
  abstract operationsOf(principal: Principal | undefined): string[];
}

function isInScope(principal: Principal, operation: string): boolean {
  try {
    checkScope(principal, operation);
    return true;
  } catch {
    return false;
  }
}

export class PolicyAccess extends Access {
  constructor(
    private readonly gate: Gate,
    private readonly grants: Grants,
  ) {
    super();
  }

  can(principal: Principal | undefined, operation: string, attributes?: object): boolean {
    this.checkQuestion(operation, attributes);
    if (!this.isCaller(principal)) return false;
    const isGranted = this.gate.policy
      ? this.gate.policy.rules().allows(principal, operation, attributes as Attributes | undefined)
      : this.grants.holdersOf(operation).includes(principal.role);
    return isGranted && isInScope(principal, operation);
  }

  assert(principal: Principal | undefined, operation: string, attributes?: object): void {
    this.checkQuestion(operation, attributes);
    if (!this.isCaller(principal)) throw new KeymeshError('missing_token', 'A token is needed.');
    this.gate.decide(
      principal,
      this.gate.policy
        ? { operation, attributes: () => (attributes ?? {}) as Attributes }
        : { operation, roles: this.grants.holdersOf(operation) },
    );
  }

  operationsOf(principal: Principal | undefined): string[] {
    if (!this.isCaller(principal)) return [];
    const { sub, role, scope } = principal;
    const rules = this.gate.policy?.rules();
    if (!rules) return this.grants.operationsOf(role).filter((operation) => isInScope(principal, operation));
    if (!rules.appliesTo(role, realmOf(sub))) return [];
    const narrowed = scope?.split(' ').filter((operation) => rules.grantsFor(role, operation).length > 0);
    return narrowed?.sort() ?? rules.operationsOf(role);
  }

  /** An operation that is undefined would ask the gate for nothing. */
  private checkQuestion(operation: unknown, attributes: unknown): void {
    if (typeof operation !== 'string' || operation === '')
      throw new Error('Access needs the name of an operation.');
    this.gate.watch?.addOperation(operation, this.grants);
    if (attributes === undefined) return;
    if (typeof attributes !== 'object') throw new Error('Access needs its attributes as an object.');
    this.grants.assertTakesAttributes('A call of Access');
  }

  private isCaller(principal: Principal | undefined): principal is Principal {
    if (!principal) return false;
    const { sub, role } = principal as { sub: unknown; role: unknown };
    if (typeof sub !== 'string' || typeof role !== 'string') {
      throw new Error(
        "Access needs the token's claims, as @CurrentPrincipal() or principalOf(request) gives them.",
      );
    }
    // A policy from before a long outage may have been replaced.
    if (this.gate.policy) this.gate.authenticator.source.assertReady();
    return true;
  }
}
