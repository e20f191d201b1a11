import { badOption } from '../verifier/verifier-options.js';
import { type Named, type Rule, ruleOf } from './rule.js';

/** Maps each role to its operations. */
export type Policy = Readonly<Record<string, readonly string[]>>;

/** A rule with the policy applied. */
export interface Access {
  readonly access: Rule['access'];
  readonly operation?: string;
  /** Absent when any role will do. */
  readonly roles?: readonly string[];
}

function rolesByOperation(policy: Policy): Map<string, string[]> {
  const roles = new Map<string, string[]>();
  for (const [role, operations] of Object.entries<unknown>(policy)) {
    if (!Array.isArray(operations) || !operations.every((name) => typeof name === 'string')) {
      throw badOption('policy', `must give the role "${role}" a list of operations`);
    }
    for (const operation of new Set(operations))
      roles.set(operation, [...(roles.get(operation) ?? []), role]);
  }
  return roles;
}

/** Works out who may call a handler, once. */
export class AccessRules {
  private readonly roles: Map<string, string[]>;
  // By class too: an inherited handler takes the rule of each class that inherits it.
  private readonly resolved = new WeakMap<object, WeakMap<object, Access>>();

  constructor(policy: Policy = {}) {
    this.roles = rolesByOperation(policy);
  }

  /** Without a handler, the class's own. Throws for an operation that the policy does not name. */
  of(host: Named, handler: Named = host): Access {
    let byHandler = this.resolved.get(host);
    if (!byHandler) this.resolved.set(host, (byHandler = new WeakMap()));
    let access = byHandler.get(handler);
    if (!access) byHandler.set(handler, (access = this.resolve(host, handler)));
    return access;
  }

  private resolve(host: Named, handler: Named): Access {
    const rule = ruleOf(host, handler);
    if (rule.access !== 'operation') return rule;
    const roles = this.roles.get(rule.operation);
    if (roles) return { ...rule, roles };
    const where = handler === host ? host.name : `${host.name}.${handler.name}`;
    const known = [...this.roles.keys()].join(', ') || 'none';
    throw new Error(
      `${where} needs the operation "${rule.operation}", which the Keymesh policy grants to no role. The policy's operations: ${known}.`,
    );
  }
}
