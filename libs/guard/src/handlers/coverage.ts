import { Inject, Injectable, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AccessRules } from '../access/access-rules.js';
import { findHandlers, findHosts, type Handler } from './discovery.js';
import { checkFieldResolvers } from './field-resolvers.js';
import { Relay } from './relay.js';

const GUARDS = '__guards__';
const INTERCEPTORS = '__interceptors__';

/**
 * Sees to it that no handler is open by accident. Global guards miss a hybrid app's microservices, and in Nest 11
 * the gateways too.
 */
@Injectable()
export class Coverage implements OnModuleInit {
  constructor(
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(AccessRules) private readonly rules: AccessRules,
    @Inject(Relay) private readonly relay: Relay,
  ) {
    // Nest binds handlers before the first lifecycle hook.
    this.bindRelay(findHandlers(modules));
  }

  onModuleInit(): void {
    const modules = [...this.modules.values()];
    if (modules.filter(({ providers }) => providers.has(Coverage)).length > 1) {
      throw new Error('KeymeshModule is set up twice in this app. Call forRoot once: the module is global.');
    }
    const handlers = findHandlers(this.modules);
    // Resolvers from factories are known only now. GraphQL binds them later, since global modules start first.
    this.bindRelay(handlers);
    // A misspelt operation throws.
    for (const { type } of findHosts(this.modules)) this.rules.of(type);
    for (const { type, method } of handlers) this.rules.of(type, method);
    checkFieldResolvers(modules, handlers, this.rules);
  }

  private bindRelay(handlers: Handler[]): void {
    for (const handler of handlers) {
      const { kinds, type, method } = handler;
      if (kinds.includes('message') || kinds.includes('pattern')) this.bind(GUARDS, type, handler);
      const isStream = kinds.includes('events') || kinds.includes('subscription');
      if (isStream) this.bind(INTERCEPTORS, method, handler);
    }
  }

  private bind(key: string, target: object, { module }: Handler): void {
    const bound = (Reflect.getMetadata(key, target) ?? []) as unknown[];
    // First, so that the app's own guards find the user.
    if (!bound.includes(Relay)) Reflect.defineMetadata(key, [Relay, ...bound], target);
    if (module.injectables.has(Relay)) return;
    const wrapper = [...this.modules.values()]
      .map(({ providers }) => providers.get(Relay))
      .find((candidate) => candidate?.instance === this.relay);
    if (!wrapper) throw new Error('Keymesh cannot bind its guard to handlers in this version of Nest.');
    module.injectables.set(Relay, wrapper);
  }
}
