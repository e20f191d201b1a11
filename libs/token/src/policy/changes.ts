// What a new policy changes, and for whom.
import type { RoleChange } from '@keymesh/api';
import type { CompiledPolicy } from './compiled-policy.js';
import { namesCovering } from './matching.js';

/** Following the includes of every role can take the square of a policy's size. This is about a tenth of a second. */
const MAX_STEPS = 500_000;

export interface PolicyChanges {
  readonly changes: Omit<RoleChange, 'users'>[];
  /** There was too much to follow, so each role is compared by what is written under it alone. */
  readonly isAbridged: boolean;
}

/** All that holding a role means, as phrases. That of a grant maps to its operation. */
type Phrases = Map<string, string | undefined>;

/** Counts the entries that it looks at. */
class Describer {
  steps = 0;

  constructor(private readonly followsIncludes: boolean) {}

  phrasesOf(policy: CompiledPolicy, role: string): Phrases {
    const phrases: Phrases = new Map();
    if (!policy.has(role)) return phrases;
    const { roles, realms = [] } = policy.document;
    const add = (phrase: string, operation?: string): void => {
      this.steps++;
      phrases.set(phrase, operation);
    };
    for (const each of this.followsIncludes ? policy.rolesIn(role) : [role]) {
      const { allow = [], includes = [], manages = [] } = roles[each] ?? {};
      for (const grant of allow) {
        const { operation, where = {} } = typeof grant === 'string' ? { operation: grant } : grant;
        const conditions = Object.entries(where).map(
          ([attribute, claim]) => `${attribute} matches the claim ${claim}`,
        );
        add(
          conditions.length > 0 ? `${operation} where ${conditions.sort().join(' and ')}` : operation,
          operation,
        );
      }
      for (const other of includes) add(`includes ${other}`);
      for (const other of manages) add(`manages ${other}`);
    }
    for (const realm of roles[role]?.realms ?? []) add(`realm ${realm}`);
    if (this.followsIncludes) for (const realm of realms) add(`realm ${realm}`);
    return phrases;
  }
}

const hasOutright = (phrases: Phrases, operation: string | undefined): boolean =>
  operation !== undefined && namesCovering(operation).some((name) => phrases.has(name));

/** Leaves out a grant that the other side has outright, such as `orders:read` under `orders:*`. */
function onlyIn(ours: Phrases, theirs: Phrases): string[] {
  return [...ours]
    .filter(([phrase, operation]) => !theirs.has(phrase) && !hasOutright(theirs, operation))
    .map(([phrase]) => phrase)
    .sort();
}

/** The conditional grants that remain of outright ones. Without them, it would read as if all were lost. */
function narrowed(was: Phrases, is: Phrases): string[] {
  return [...is]
    .filter(([, operation]) => hasOutright(was, operation) && !hasOutright(is, operation))
    .map(([phrase]) => phrase);
}

function compare(
  before: CompiledPolicy,
  after: CompiledPolicy,
  roles: Iterable<string>,
  followsIncludes: boolean,
): PolicyChanges['changes'] | undefined {
  const describer = new Describer(followsIncludes);
  const changes: PolicyChanges['changes'] = [];
  for (const role of [...roles].sort()) {
    const [was, is] = [describer.phrasesOf(before, role), describer.phrasesOf(after, role)];
    if (followsIncludes && describer.steps > MAX_STEPS) return undefined;
    const [gains, loses] = [[...onlyIn(is, was), ...narrowed(was, is)].sort(), onlyIn(was, is)];
    const change = !before.has(role) ? 'added' : after.has(role) ? 'changed' : 'removed';
    if (change !== 'changed' || gains.length + loses.length > 0) changes.push({ role, change, gains, loses });
  }
  return changes;
}

/** By role name. A role whose entry is only written differently is left out. */
export function changesBetween(before: CompiledPolicy, after: CompiledPolicy): PolicyChanges {
  const entryOf = (policy: CompiledPolicy, role: string): string =>
    policy.has(role) ? JSON.stringify(policy.document.roles[role]) : '';
  const all = new Set([...before.roles, ...after.roles]);
  const edited = [...all].filter((role) => entryOf(before, role) !== entryOf(after, role));
  const affected =
    String(before.document.realms) === String(after.document.realms)
      ? new Set([...before.rolesIncluding(edited), ...after.rolesIncluding(edited)])
      : all;
  const changes = compare(before, after, affected, true);
  return changes
    ? { changes, isAbridged: false }
    : { changes: compare(before, after, edited, false) ?? [], isAbridged: true };
}
