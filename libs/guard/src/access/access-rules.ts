import type { Access, Grants } from '@keymesh/verifier/engine';
import { effectiveMarks, methodMarks, prototypeChain } from './inheritance.js';
import { type HostClass, type Marks, marksOn, type MethodName, ownValue, restricts } from './marks.js';

/** Works out who may call a handler, once. The guard, the catalog and the start-up checks all ask here. */
export class AccessRules {
  private readonly resolved = new WeakMap<object, Map<MethodName | undefined, Access>>();

  constructor(private readonly grants: Grants) {}

  /**
   * Without a name, the class's own. `callback` is what Nest calls in the method's place, if it is another function.
   * Throws for an operation that the policy does not name.
   */
  named(host: HostClass, name?: MethodName, callback?: unknown): Access {
    const extra = marksOn(callback);
    if (restricts(extra) && callback !== Reflect.get(host.prototype, name ?? '')) {
      return this.resolve(host, name, extra);
    }
    let byName = this.resolved.get(host.prototype);
    if (!byName) this.resolved.set(host.prototype, (byName = new Map<MethodName | undefined, Access>()));
    let access = byName.get(name);
    if (!access) byName.set(name, (access = this.resolve(host, name)));
    return access;
  }

  /** For a function that is no known handler. Throws where a guess could pass over a rule. */
  of(host: HostClass, handler: object): Access {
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

  private resolve(host: HostClass, name: MethodName | undefined, extra?: Marks): Access {
    const { rule = { access: 'token' }, stepUp } = effectiveMarks(host, name, extra);
    const access = stepUp ? { ...rule, stepUp } : rule;
    if (rule.access !== 'operation') return access;
    const where = name === undefined ? host.name : `${host.name}.${String(name)}`;
    return { ...access, roles: this.grants.rolesWith(rule.operation, where) };
  }
}
