import type { ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
import { classMarks, methodMarks, prototypeChain } from '../access/inheritance.js';
import { type HostClass, isOpen, restricts } from '../access/marks.js';
import type { Binding } from '../nest/bindings.js';
import {
  findHandlers,
  findHosts,
  type Handler,
  isGateway,
  replacementOf,
  runsGuardsOnFields,
} from '../nest/discovery.js';
import { TRANSPORTS } from '../transports/index.js';
import { checkFieldResolvers } from './graphql-fields.js';
import { checkRulesAreEnforced, readSelfEnforced, type SelfEnforced } from './unenforced-rules.js';

/** Sees to it at start-up that no handler is open by accident, and that no rule is written in vain. */
export class Coverage {
  private readonly selfEnforced: SelfEnforced;
  /** The methods that a library serves through Nest's guards. */
  private readonly bound = new WeakSet<object>();
  private readonly alwaysRefused = new Set<string>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly rules: AccessRules,
    private readonly warn: (message: string) => void,
    selfEnforced: SelfEnforced | undefined,
  ) {
    this.selfEnforced = readSelfEnforced(selfEnforced);
  }

  noteBinding({ type, name, method, callback, contextType }: Binding): void {
    this.bound.add(method);
    const handler = `${type.name}.${name}`;
    if (TRANSPORTS.has(contextType) || this.alwaysRefused.has(handler)) return;
    if (this.rules.named(type, name, callback).access === 'public') return;
    this.alwaysRefused.add(handler);
    this.warn(
      `${handler} will refuse every call: Keymesh cannot find a token in a context of the type "${contextType}". ` +
        'Mark it @Public(), and check any token in it with TokenVerifier.',
    );
  }

  checkHandlers(): void {
    const handlers = findHandlers(this.modules).filter(({ kinds }) => kinds.length > 0);
    const classes = new Set(findHosts(this.modules).map(({ type }) => type));
    // A misspelt operation throws.
    for (const type of classes) this.rules.named(type);
    for (const { type, name } of handlers) this.rules.named(type, name);
    checkFieldResolvers(this.modules, handlers, this.rules);
    this.warnOfOpenings(handlers, [...classes].filter(isGateway));
  }

  /** For `requireRule`. A field resolver that no guard sees is as open as its query, and can have no rule. */
  checkEachHasRule(): void {
    const gateways = findHosts(this.modules)
      .filter(({ type }) => isGateway(type) && this.rules.named(type).access === 'token')
      .map(({ type }) => type.name);
    const guardsFields = runsGuardsOnFields(this.modules);
    const handlers = findHandlers(this.modules)
      .filter(({ kinds }) => kinds.some((kind) => kind !== 'field' || guardsFields))
      .filter((found) => this.rules.named(found.type, found.name, replacementOf(found)).access === 'token')
      .map(({ type, name }) => `${type.name}.${name}`);
    if (gateways.length + handlers.length === 0) return;
    throw new Error(
      `Keymesh has requireRule on, and these have no rule: ${[...new Set([...gateways, ...handlers])].join(', ')}. ` +
        'Give each one @Operation, @Roles, @Public or @OptionalAuth.',
    );
  }

  checkRulesAreEnforced(): void {
    checkRulesAreEnforced(this.modules, (method) => this.bound.has(method), this.selfEnforced);
  }

  private warnOfOpenings(handlers: Handler[], gateways: HostClass[]): void {
    const inheritsRule = ({ prototype }: HostClass): boolean => !classMarks(prototype)?.rule;
    const inherited = gateways
      .filter((type) => inheritsRule(type) && isOpen(this.rules.named(type)))
      .map(({ name }) => `${name}'s connections`);
    const overruled: string[] = [];
    for (const { type, name } of handlers) {
      const chain = prototypeChain(type.prototype as object);
      const owner = chain.find((prototype) => Object.hasOwn(prototype, name));
      if (!owner || !isOpen(this.rules.named(type, name)) || methodMarks(owner, name)?.rule) continue;
      if (inheritsRule(type)) inherited.push(`${type.name}.${name}`);
      else if (restricts(prototypeChain(owner).map(classMarks).find(Boolean)))
        overruled.push(`${type.name}.${name}`);
    }
    const say = (names: string[], why: string): void => {
      if (names.length > 0) this.warn(`No token is needed for ${[...new Set(names)].join(', ')}: ${why}.`);
    };
    say(
      inherited,
      'a base class is @Public() or @OptionalAuth(). Give the class or the method a decorator of its own',
    );
    say(
      overruled,
      "the subclass's decorator replaces the base class's rule. Give the method a decorator of its own",
    );
  }
}
