import type { CheckedRule, Grants } from '@keymesh/verifier/engine';
import { effectiveMarks, methodMarks, prototypeChain } from './inheritance.js';
import { type HostClass, type Marks, marksOn, type MethodName, ownValue, restricts } from './marks.js';

/** Works out who may call a handler, once. The guard, the catalog and the start-up checks all ask here. */
export class AccessRules {
  private readonly resolved = new WeakMap<object, Map<MethodName | undefined, CheckedRule>>();

  constructor(
    private readonly grants: Grants,
    private readonly onOperation?: (operation: string) => void,
  ) {}

  /**
   * Without a name, the class's own. `callback` is what Nest calls in the method's place, if it is another function.
   * Throws for an operation that a literal policy does not name.
   */
  named(host: HostClass, name?: MethodName, callback?: unknown): CheckedRule {
    const extra = marksOn(callback);
    if (restricts(extra) && callback !== Reflect.get(host.prototype, name ?? '')) {
      return this.resolve(host, name, extra);
    }
    let byName = this.resolved.get(host.prototype);
    if (!byName) this.resolved.set(host.prototype, (byName = new Map<MethodName | undefined, CheckedRule>()));
    let access = byName.get(name);
    if (!access) byName.set(name, (access = this.resolve(host, name)));
    return access;
  }

  /** For a function that is no known handler. Throws where a guess could pass over a rule. */
  of(host: HostClass, handler: object): CheckedRule {
    const members = prototypeChain(host.prototype).flatMap((prototype) =>
      Reflect.ownKeys(prototype).map((name) => [prototype, name] as const),
    );
    const found = members.find(([prototype, name]) => ownValue(prototype, name) === handler);
    if (found) return this.named(host, found[1]);
    const marks = marksOn(handler);
    if (marks) return this.resolve(host, undefined, marks);
    if (!members.some(([prototype, name]) => restricts(methodMarks(prototype, name))))
      return this.named(host);
    throw new Error(
      `Keymesh cannot tell which method of ${host.name} is being called, so it refuses the call.`,
    );
  }

  private resolve(host: HostClass, name: MethodName | undefined, extra?: Marks): CheckedRule {
    const { rule = { access: 'token' }, stepUp } = effectiveMarks(host, name, extra);
    if (rule.access !== 'operation') return stepUp ? { ...rule, stepUp } : rule;
    this.onOperation?.(rule.operation);
    const where = name === undefined ? host.name : `${host.name}.${String(name)}`;
    return { ...this.grants.ruleFor(rule.operation, rule.attributes, where), ...(stepUp && { stepUp }) };
  }
}
