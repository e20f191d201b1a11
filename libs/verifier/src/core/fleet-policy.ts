import type { HeldPolicy, PolicyView, RegistryLogger } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import { type Attributes, type CompiledPolicy, realmOf } from '@keymesh/token/policy';
import type { AttributeReader } from './attributes.js';
import type { Principal } from './principal.js';

/** For each version of the policy. A caller of forward-auth can name any operation. */
const MAX_WARNINGS = 100;

/** The part of a rule that the policy decides. */
interface Needs {
  readonly roles?: readonly string[];
  readonly operation?: string;
  readonly attributes?: AttributeReader;
  readonly parts?: readonly Needs[];
}

/** `why` ends the sentence that says what the token's role is. */
export function forbidden(need: string, { role }: Principal, why = ''): KeymeshError {
  return new KeymeshError(
    'forbidden',
    `This needs ${need}, and the token has the role ${role.slice(0, 64)}${why}.`,
  );
}

function whyNotForRealm(rules: CompiledPolicy, { sub, role }: Principal): string | undefined {
  const realm = realmOf(sub);
  if (rules.appliesTo(role, realm)) return undefined;
  return `, which the policy does not give to the realm ${realm?.slice(0, 32) ?? ''}`;
}

/** Judges roles and operations by the newest policy in the mirror, for `policy: 'fleet'`. */
export class FleetPolicy {
  /** The operations that routes need. */
  private readonly expected = new Set<string>();
  private warned = { about: new Set<string>(), policy: undefined as HeldPolicy | undefined };
  private review: NodeJS.Immediate | undefined;
  private stopListening: (() => void) | undefined;

  constructor(
    readonly view: PolicyView,
    private readonly logger: RegistryLogger,
  ) {}

  get current(): HeldPolicy | undefined {
    return this.view.current;
  }

  /** Throws `unavailable` while there is no policy. */
  rules(): CompiledPolicy {
    const { current } = this.view;
    if (current) return current.rules;
    this.warnOnce(
      'No policy is loaded, so rules with roles or operations answer 503. Run keymesh policy apply.',
    );
    throw new KeymeshError(
      'unavailable',
      'This cannot be decided now: no policy is loaded. Try again shortly.',
      1,
    );
  }

  /** Throws `forbidden` unless the principal has one of the roles, and the operation. */
  authorize(principal: Principal, { roles, operation, attributes, parts }: Needs): void {
    if (parts) {
      for (const part of parts) this.authorize(principal, part);
      return;
    }
    if (roles) this.requireRole(principal, roles);
    if (operation !== undefined) this.requireOperation(principal, operation, attributes);
  }

  /** Warns whenever a policy grants this operation to no role, without waiting for a call. */
  expect(operation: string): void {
    this.expected.add(operation);
    this.stopListening ??= this.view.onChange(() => this.reviewSoon());
    this.reviewSoon();
  }

  close(): void {
    this.stopListening?.();
    clearImmediate(this.review);
  }

  private requireRole(principal: Principal, roles: readonly string[]): void {
    const rules = this.rules();
    const why = whyNotForRealm(rules, principal);
    if (why === undefined && roles.some((role) => rules.includes(principal.role, role))) return;
    throw forbidden(`the role ${roles.join(' or ')}`, principal, why);
  }

  private requireOperation(principal: Principal, operation: string, attributes?: AttributeReader): void {
    const rules = this.rules();
    if (rules.allows(principal, operation, () => this.read(attributes, operation))) return;
    this.warnIfUngranted(rules, operation);
    const conditions = rules.grantsFor(principal.role, operation)[0]?.where;
    const where = conditions && `, which has it only for its own ${Object.keys(conditions).join(' and ')}`;
    throw forbidden(`the operation ${operation}`, principal, whyNotForRealm(rules, principal) ?? where);
  }

  /** An app's function may well trip over a request that lacks what it reads. */
  private read(attributes: AttributeReader | undefined, operation: string): Attributes {
    try {
      return attributes?.() ?? {};
    } catch (error) {
      this.warnOnce(`The attributes of ${operation} count as missing, since their function failed.`, error);
      return {};
    }
  }

  /** In a turn of its own: the one that brings a large policy is long enough. */
  private reviewSoon(): void {
    this.review ??= setImmediate(() => {
      this.review = undefined;
      const rules = this.current?.rules;
      if (rules) for (const operation of this.expected) this.warnIfUngranted(rules, operation);
    });
  }

  private warnIfUngranted(rules: CompiledPolicy, operation: string): void {
    if (rules.isGranted(operation)) return;
    this.warnOnce(`The policy grants the operation "${operation}" to no role, so everybody is refused.`);
  }

  private warnOnce(message: string, cause?: unknown): void {
    if (this.warned.policy !== this.current) this.warned = { about: new Set(), policy: this.current };
    const { about } = this.warned;
    if (about.has(message) || about.size >= MAX_WARNINGS) return;
    about.add(message);
    this.logger.warn(cause instanceof Error ? `${message} ${cause.message}` : message);
  }
}
