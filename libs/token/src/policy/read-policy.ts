import type { PolicyDocument, PolicyGrant, PolicyRole } from '@keymesh/api';
import { isRealm } from '../realm.js';
import { isOperation } from '../scope.js';
import { isRoleName } from '../sessions/roles.js';
import { isAttributeName, isWildcard, SERVER_PREFIX } from './matching.js';
import { mistakeAt, type Path, PolicyError, type PolicyMistake, quote } from './mistakes.js';

/** Of a policy's JSON. */
export const MAX_POLICY_BYTES = 1024 * 1024;
const MAX_MISTAKES = 20;
const BYTES_PER_STEP = 64 * 1024;
const CLAIM = /^[^\s\p{C}]{1,128}$/u;

type Fields = Readonly<Record<string, unknown>>;
type Roles = ReadonlyMap<string, PolicyRole>;
/** What is wrong with a name, as the end of a sentence. */
type NameCheck = (name: string) => string | undefined;

const tooLarge = (): PolicyError => new PolicyError([mistakeAt([], 'is larger than 1 MB')], 'too_large');

/** Not a list, nor a date or a set, which YAML can give too. */
const isFields = (value: unknown): value is Fields =>
  Object.prototype.toString.call(value) === '[object Object]';

const checkRoleName: NameCheck = (name) =>
  isRoleName(name)
    ? undefined
    : 'is no name for a role: use up to 64 letters, digits, dots, dashes and underscores, with a letter or digit first';

const checkRealm: NameCheck = (name) =>
  isRealm(name)
    ? undefined
    : 'is no name for a realm: use 1 to 32 of a-z, 0-9 and -, other than "service" and "keymesh"';

const checkClaim: NameCheck = (name) =>
  CLAIM.test(name) ? undefined : 'is no name for a claim: use 1 to 128 characters, with no space';

const checkOperation: NameCheck = (name) => {
  if (isWildcard(name)) {
    return name.startsWith(SERVER_PREFIX)
      ? `would grant nothing, since a * never covers ${SERVER_PREFIX}. Name each of the server's operations`
      : undefined;
  }
  if (name.includes('*')) return 'has a misplaced *. It stands alone, or last after a colon, as in orders:*';
  return isOperation(name)
    ? undefined
    : 'is no name for an operation: use 1 to 128 ASCII characters, with no space, comma, semicolon, " or \\';
};

/** Copies a document, and notes each mistake. Its results mean nothing once there is one. */
class Reader {
  readonly mistakes: PolicyMistake[] = [];
  private readonly path: (string | number)[] = [];
  /** Less than the JSON of what was read. Aliases can make a small YAML file stand for a huge document. */
  private bytes = 0;

  constructor(private readonly adminRole: string | undefined) {}

  *document(value: unknown): Generator<void, PolicyDocument> {
    // The server gives a policy with its version, and takes that back.
    const fields = this.fields(value, ['roles', 'realms', 'version']);
    if (!fields) return { roles: {} };
    if (fields.version !== undefined && !Number.isSafeInteger(fields.version)) {
      this.note('is set by the server. Leave it out', ['version']);
    }
    const realms = this.list(fields, 'realms', (realm) => this.name(realm, checkRealm));
    if (fields.roles === undefined) this.note('needs the field "roles"');
    const roles = yield* this.roles(fields.roles === undefined ? {} : fields.roles);
    if (this.mistakes.length === 0) this.checkForCycles(roles);
    return { ...(realms && { realms }), roles: Object.fromEntries(roles) };
  }

  private *roles(value: unknown): Generator<void, Roles> {
    const roles = new Map<string, PolicyRole>();
    if (!isFields(value)) {
      this.note('must map the name of each role to what it may do', ['roles']);
      return roles;
    }
    this.path.push('roles');
    let stepStart = 0;
    for (const [name, role] of Object.entries(value)) {
      this.at(name, role, () => {
        this.name(name, checkRoleName);
        roles.set(name, this.role(role ?? {}, value));
      });
      if (this.bytes - stepStart < BYTES_PER_STEP) continue;
      stepStart = this.bytes;
      yield;
    }
    this.path.pop();
    return roles;
  }

  private role(value: unknown, all: Fields): PolicyRole {
    const fields = this.fields(value, ['allow', 'includes', 'manages', 'realms']) ?? {};
    const checkOther: NameCheck = (name) =>
      name === this.adminRole ? "is the admin's role. No role can include or manage it" : checkRoleName(name);
    const checkIncluded: NameCheck = (name) =>
      checkOther(name) ?? (Object.hasOwn(all, name) ? undefined : 'is no role of this policy');

    const realms = this.list(fields, 'realms', (realm) => this.name(realm, checkRealm));
    const includes = this.list(fields, 'includes', (role) => this.name(role, checkIncluded));
    const allow = this.list(fields, 'allow', (grant) => this.grant(grant));
    const manages = this.list(fields, 'manages', (role) => this.name(role, checkOther));
    return {
      ...(realms && { realms }),
      ...(includes && { includes }),
      ...(allow && { allow }),
      ...(manages && { manages }),
    };
  }

  private grant(value: unknown): PolicyGrant {
    if (!isFields(value)) return this.name(value, checkOperation);
    this.fields(value, ['operation', 'where']);
    if (value.operation === undefined) {
      this.note('needs the field "operation". A name has no space after its colon');
      return '';
    }
    const operation = this.at('operation', value.operation, (name) => this.name(name, checkOperation));
    if (value.where === undefined) return { operation };
    return { operation, where: this.at('where', value.where, (where) => this.conditions(where)) };
  }

  /** An empty one is refused, because it would grant the operation with no condition. */
  private conditions(value: unknown): Record<string, string> {
    const entries = isFields(value) ? Object.entries(value) : [];
    if (entries.length === 0) this.note('must map an attribute to a claim, as in { warehouse: warehouse }');
    return Object.fromEntries(
      entries.map(([attribute, claim]) =>
        this.at(attribute, claim, () => {
          this.name(attribute, (name) =>
            isAttributeName(name)
              ? undefined
              : 'is no name for an attribute: use up to 64 letters, digits, dots, dashes and underscores',
          );
          return [attribute, this.name(claim, checkClaim)];
        }),
      ),
    );
  }

  /** A search with a stack of its own, since a chain of includes can be longer than the call stack. */
  private checkForCycles(roles: Roles): void {
    const states = new Map<string, 'open' | 'done'>();
    for (const start of roles.keys()) {
      const trail = states.has(start) ? [] : [{ role: start, next: 0 }];
      for (let step = trail.at(-1); step; step = trail.at(-1)) {
        const index = step.next++;
        const included = roles.get(step.role)?.includes?.[index];
        states.set(step.role, included === undefined ? 'done' : 'open');
        if (included === undefined) trail.pop();
        else if (!states.has(included)) trail.push({ role: included, next: 0 });
        else if (states.get(included) === 'open') {
          const names = trail.map(({ role }) => role);
          const cycle = [...names.slice(names.indexOf(included)), included];
          if (cycle.length > 8) cycle.splice(4, cycle.length - 7, '...');
          this.note(`makes a cycle: ${cycle.join(' > ')}`, ['roles', step.role, 'includes', index]);
        }
      }
    }
  }

  private fields(value: unknown, known: readonly string[]): Fields | undefined {
    if (!isFields(value)) {
      this.note(`must be an object with fields such as "${known[0] ?? ''}"`);
      return undefined;
    }
    for (const name of Object.keys(value)) {
      if (!known.includes(name))
        this.note(`is an unknown field. These are known: ${known.join(', ')}`, [name]);
    }
    return value;
  }

  /** YAML gives null for a field with nothing after it. */
  private list<Entry>(fields: Fields, name: string, read: (entry: unknown) => Entry): Entry[] | undefined {
    const value = fields[name];
    if (value === undefined || value === null) return undefined;
    if (!Array.isArray(value)) {
      this.note('must be a list', [name]);
      return undefined;
    }
    return this.at(name, value, () => Array.from(value, (entry, index) => this.at(index, entry, read)));
  }

  private name(value: unknown, check: NameCheck): string {
    if (typeof value !== 'string') {
      this.note('must be a name, written as text');
      return '';
    }
    this.bytes += value.length + '"",'.length;
    if (this.bytes > MAX_POLICY_BYTES) throw tooLarge();
    const problem = check(value);
    if (problem !== undefined) this.note(`has ${quote(value)}, which ${problem}`);
    return value;
  }

  private at<Result>(step: string | number, value: unknown, read: (value: unknown) => Result): Result {
    this.path.push(step);
    const result = read(value);
    this.path.pop();
    return result;
  }

  private note(problem: string, below: Path = []): void {
    this.mistakes.push(mistakeAt([...this.path, ...below], problem));
    if (this.mistakes.length === MAX_MISTAKES) throw new PolicyError(this.mistakes);
  }
}

/** `readPolicy` for a process that serves requests meanwhile. It yields between the roles of a large document. */
export function* readPolicyInSteps(value: unknown, adminRole?: string): Generator<void, PolicyDocument> {
  const reader = new Reader(adminRole);
  const document = yield* reader.document(value);
  if (reader.mistakes.length > 0) throw new PolicyError(reader.mistakes);
  if (new TextEncoder().encode(JSON.stringify(document)).length > MAX_POLICY_BYTES) throw tooLarge();
  return document;
}

/** Gives a checked copy of a parsed document, or throws a `PolicyError`. */
export function readPolicy(value: unknown, { adminRole }: { adminRole?: string } = {}): PolicyDocument {
  const steps = readPolicyInSteps(value, adminRole);
  for (;;) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
