import type { PolicyDocument, PolicyGrant, PolicyRole } from '@keymesh/api';
import { type Attributes, meets, namesCovering, realmOf } from './matching.js';

/** One entry of a role's `allow`. */
export interface Grant {
  /** The role that it is written under. */
  readonly role: string;
  /** As written, so it may be a wildcard. */
  readonly operation: string;
  readonly where?: Readonly<Record<string, string>>;
}

/** How many answers, and grants or roles in them, are remembered. Then all are forgotten. */
const MAX_REMEMBERED = 200_000;

interface Answers {
  readonly roles: ReadonlySet<string>;
  readonly grants: Map<string, readonly Grant[]>;
}

const nameOf = (grant: PolicyGrant): string => (typeof grant === 'string' ? grant : grant.operation);

const grantOf = (role: string, grant: PolicyGrant): Grant =>
  typeof grant === 'string' ? { role, operation: grant } : { role, ...grant };

function append<Value>(lists: Map<string, Value[]>, name: string, value: Value): void {
  const list = lists.get(name);
  if (list) list.push(value);
  else lists.set(name, [value]);
}

/** The nearest come first. */
function reachable(
  from: Iterable<string>,
  next: (role: string) => readonly string[] | undefined,
): Set<string> {
  const found = new Set(from);
  // A set's iterator also visits what is added on the way.
  for (const role of found) next(role)?.forEach((other) => found.add(other));
  return found;
}

/**
 * Answers questions about a checked document. No role is flattened ahead, since a chain of includes would then take
 * the square of its length. An answer takes at most one pass over the document, and decisions are remembered.
 */
export class CompiledPolicy {
  readonly roles: readonly string[];
  private readonly written: ReadonlyMap<string, PolicyRole>;
  /** For each role that was asked about: its own grants, by the name that they give. */
  private readonly indexes = new Map<string, Map<string, PolicyGrant[]>>();
  private includers: Map<string, string[]> | undefined;
  private names: Set<string> | undefined;
  private readonly answers = new Map<string, Answers>();
  private remembered = 0;

  /** Takes what `readPolicy` gave. */
  constructor(readonly document: PolicyDocument) {
    this.written = new Map(Object.entries(document.roles));
    this.roles = [...this.written.keys()];
  }

  has(role: string): boolean {
    return this.written.has(role);
  }

  /** A realm picks its users' roles itself, so a role counts for them only where the policy says so. */
  appliesTo(role: string, realm: string | undefined): boolean {
    if (realm === undefined || this.document.realms?.includes(realm)) return true;
    return this.written.get(role)?.realms?.includes(realm) ?? false;
  }

  /** The role itself, and all that it includes. */
  rolesIn(role: string): ReadonlySet<string> {
    return this.answersFor(role).roles;
  }

  includes(role: string, other: string): boolean {
    return role === other || this.rolesIn(role).has(other);
  }

  /** These roles, and all that include one of them. */
  rolesIncluding(roles: Iterable<string>): ReadonlySet<string> {
    return reachable(roles, (role) => this.includersOf(role));
  }

  /** The roles that this one manages. */
  managedBy(role: string): ReadonlySet<string> {
    return new Set([...this.rolesIn(role)].flatMap((each) => this.written.get(each)?.manages ?? []));
  }

  grantsOf(role: string): Grant[] {
    return [...this.rolesIn(role)].flatMap(
      (each) => this.written.get(each)?.allow?.map((grant) => grantOf(each, grant)) ?? [],
    );
  }

  /** As they are written, with or without conditions. */
  operationsOf(role: string): string[] {
    return [...new Set(this.grantsOf(role).map(({ operation }) => operation))].sort();
  }

  /** A grant with no condition wins, and comes alone. Otherwise these are all of the role's grants for it. */
  grantsFor(role: string, operation: string): readonly Grant[] {
    const answers = this.answersFor(role);
    let grants = answers.grants.get(operation);
    if (!grants) {
      const all = this.ownGrants(answers.roles, operation);
      const outright = all.find(({ where }) => !where);
      answers.grants.set(operation, (grants = outright ? [outright] : all));
      // A long name counts as several, since an app may ask about a visitor's text.
      this.remembered += 1 + grants.length + operation.length / 64;
    }
    return grants;
  }

  /** Each role that has the operation, with one grant for it: one with no condition, if it has any. */
  whoCan(operation: string): { role: string; grant: Grant }[] {
    const grants = this.ownGrants(this.roles, operation);
    const holders = new Map<string, Grant>();
    for (const kind of [grants.filter(({ where }) => !where), grants.filter(({ where }) => where)]) {
      for (const grant of kind) if (!holders.has(grant.role)) holders.set(grant.role, grant);
      for (const [role, grant] of holders) {
        for (const includer of this.includersOf(role))
          if (!holders.has(includer)) holders.set(includer, grant);
      }
    }
    return this.roles.flatMap((role) => {
      const grant = holders.get(role);
      return grant ? [{ role, grant }] : [];
    });
  }

  /** Whether any role has the operation. */
  isGranted(operation: string): boolean {
    if (!this.names) {
      this.names = new Set();
      for (const { allow = [] } of this.written.values())
        for (const grant of allow) this.names.add(nameOf(grant));
    }
    return namesCovering(operation).some((name) => this.names?.has(name));
  }

  /**
   * Goes by the role, the realm and the conditions. A token's audience and scope are the caller's to check. A function
   * for the attributes is called only if there is a condition to meet.
   */
  allows(
    claims: { readonly sub: string; readonly role: string },
    operation: string,
    attributes?: Attributes | (() => Attributes),
  ): boolean {
    const grants = this.grantsFor(claims.role, operation);
    if (!grants[0] || !this.appliesTo(claims.role, realmOf(claims.sub))) return false;
    if (!grants[0].where) return true;
    const given = (typeof attributes === 'function' ? attributes() : attributes) ?? {};
    return grants.some(({ where }) => where && meets(where, claims, given));
  }

  private answersFor(role: string): Answers {
    if (this.remembered > MAX_REMEMBERED) {
      this.answers.clear();
      this.remembered = 0;
    }
    let answers = this.answers.get(role);
    if (!answers) {
      answers = { roles: reachable([role], (each) => this.written.get(each)?.includes), grants: new Map() };
      this.answers.set(role, answers);
      this.remembered += 1 + answers.roles.size;
    }
    return answers;
  }

  /** What is written under these roles for the operation. */
  private ownGrants(roles: Iterable<string>, operation: string): Grant[] {
    const names = new Set(namesCovering(operation));
    const found: Grant[] = [];
    for (const role of roles) {
      const index = this.indexOf(role);
      for (const name of names) index?.get(name)?.forEach((grant) => found.push(grantOf(role, grant)));
    }
    return found;
  }

  private indexOf(role: string): ReadonlyMap<string, PolicyGrant[]> | undefined {
    const allow = this.written.get(role)?.allow;
    let index = this.indexes.get(role);
    if (allow && !index) {
      this.indexes.set(role, (index = new Map<string, PolicyGrant[]>()));
      for (const grant of allow) append(index, nameOf(grant), grant);
    }
    return index;
  }

  private includersOf(role: string): readonly string[] {
    if (!this.includers) {
      this.includers = new Map();
      for (const [name, { includes = [] }] of this.written) {
        for (const included of includes) append(this.includers, included, name);
      }
    }
    return this.includers.get(role) ?? [];
  }
}
