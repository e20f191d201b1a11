import type { Access } from '@keymesh/verifier';
import {
  badOption,
  checkHook,
  createParts,
  type Gate,
  partsOf,
  reportMetrics,
} from '@keymesh/verifier/engine';
import {
  type BeforeApplicationShutdown,
  Logger,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleInit,
} from '@nestjs/common';
import type {
  ApplicationConfig,
  ExternalContextCreator,
  HttpAdapterHost,
  ModulesContainer,
} from '@nestjs/core';
import { AccessRules } from '../access/access-rules.js';
import { NestAccess } from '../access/nest-access.js';
import { Brokers } from '../brokers/brokers.js';
import { Sockets } from '../connections/sockets.js';
import { endStreamsWithTokens } from '../connections/streams.js';
import { TokenWatch } from '../connections/token-watch.js';
import { Coverage } from '../handlers/coverage.js';
import { lookUpBeforeMessages, lookUpBeforeRoutes, watchMessages } from '../handlers/entrances.js';
import { EarlyLookup } from '../handlers/early-lookup.js';
import { Gateways } from '../handlers/gateways.js';
import { GraphqlEntrances } from '../handlers/graphql-entrances.js';
import { HandlerIndex } from '../handlers/handler-index.js';
import { KeymeshGuard } from '../handlers/keymesh-guard.js';
import { RouteCatalog } from '../handlers/route-catalog.js';
import { watchBindings } from '../nest/bindings.js';
import { findHandlers, guardsOf } from '../nest/discovery.js';
import { watchServers } from '../nest/servers.js';
import type { TokenVerifier } from '../verifier/token-verifier.js';
import type { KeymeshOptions } from './keymesh-options.js';
import { GuardSlot, type Installed } from './presence.js';

/** The providers of Nest's own that Keymesh uses. */
export interface NestApp {
  readonly modules: ModulesContainer;
  readonly config: ApplicationConfig;
  readonly http: HttpAdapterHost;
  readonly externalContexts: ExternalContextCreator;
}

/** Builds one app's guard from its options. The parts are no providers, so a tracing library puts no proxy between them. */
export class Installation
  implements Installed, OnModuleInit, OnApplicationBootstrap, BeforeApplicationShutdown, OnApplicationShutdown
{
  readonly guard: KeymeshGuard;
  readonly catalog: RouteCatalog;
  readonly access: Access;
  private readonly gate: Gate;
  private readonly requireRule: boolean;
  private readonly handlers: HandlerIndex;
  private readonly early: EarlyLookup;
  private readonly brokers: Brokers;
  private readonly tokens: TokenWatch;
  private readonly gateways: Gateways;
  private readonly graphql: GraphqlEntrances;
  private readonly coverage: Coverage;
  private readonly stopMetrics: (() => void) | undefined;
  private areRoutesPrepared = false;
  private hasLocalGuards: boolean | undefined;

  constructor(
    private readonly app: NestApp,
    options: KeymeshOptions,
    verifier: TokenVerifier,
  ) {
    const { modules, config } = app;
    const { logger = new Logger('Keymesh'), lookUpEarly = true, exceptionFactory, metrics } = options;
    checkHook('exceptionFactory', exceptionFactory);
    if (typeof lookUpEarly !== 'boolean') throw badOption('lookUpEarly', 'must be true or false');
    const { requireRule = false } = options;
    if (typeof requireRule !== 'boolean') throw badOption('requireRule', 'must be true or false');
    this.requireRule = requireRule;
    const warn = (message: string): void => logger.warn(message);

    // A test may have replaced the verifier. The module's rules and hooks still hold.
    const {
      gate: { authenticator },
      reporter,
    } = partsOf(verifier);
    const { gate, grants, access, readToken } = createParts({ ...options, logger }, authenticator, reporter);
    this.gate = gate;
    this.access = new NestAccess(access);
    const rules = new AccessRules(grants, (operation) => gate.policy?.expect(operation));
    const handlers = (this.handlers = new HandlerIndex(modules, config, rules));
    const tokens = (this.tokens = new TokenWatch(gate));
    const brokers = (this.brokers = new Brokers(modules, rules, authenticator, warn, options));
    const sockets = new Sockets(gate, readToken, tokens);
    const isOnlyGuard = (): boolean => !this.neededLookup();
    this.guard = new KeymeshGuard({
      handlers,
      gate,
      readToken,
      brokers,
      sockets,
      tokens,
      exceptionFactory,
      isOnlyGuard,
    });
    this.early = new EarlyLookup(gate, readToken, options.resolveUser === undefined, lookUpEarly);
    this.catalog = new RouteCatalog(modules, config, rules);
    this.gateways = new Gateways(modules, config, rules, sockets, warn);
    this.graphql = new GraphqlEntrances(modules, rules, this.guard, warn, requireRule);
    this.coverage = new Coverage(modules, rules, warn, options.selfEnforced);
    this.stopMetrics = metrics ? reportMetrics(metrics, gate, brokers.counts) : undefined;
  }

  /** Must be done before the app makes its first microservice. */
  async watch(): Promise<this> {
    const { modules, externalContexts } = this.app;
    watchBindings(externalContexts, (binding) => {
      this.handlers.noteBinding(binding);
      this.coverage.noteBinding(binding);
    });
    await watchServers(modules, (server) => {
      this.brokers.attach(server);
      watchMessages(server, modules, this.handlers, this.brokers, () => this.neededLookup());
    });
    return this;
  }

  /** Every provider exists by now, and Nest has bound no route and no resolver. */
  beforeRoutes(): void {
    if (this.areRoutesPrepared) return;
    this.areRoutesPrepared = true;
    const early = this.neededLookup();
    if (early) lookUpBeforeRoutes(this.app.http.httpAdapter, this.handlers, early);
    // GraphQL's lookup cannot know the rule, so it is kept for the guards that come before Keymesh's.
    this.graphql.watchDrivers(this.early.isOn && this.hasGlobalGuards() ? this.early : undefined);
    endStreamsWithTokens(this.app.modules);
  }

  onModuleInit(): void {
    this.gateways.check();
    this.coverage.checkHandlers();
    if (this.requireRule) this.coverage.checkEachHasRule();
    this.reportRoutes();
    const early = this.neededLookup();
    if (early) lookUpBeforeMessages(this.app.config, this.app.modules, this.handlers, early);
  }

  /** By this hook, other libraries have bound their handlers too. */
  onApplicationBootstrap(): void {
    this.graphql.assertGuarded();
    this.coverage.checkRulesAreEnforced();
  }

  beforeApplicationShutdown(): Promise<void> {
    return this.brokers.close();
  }

  onApplicationShutdown(): void {
    this.tokens.close();
    this.gate.policy?.close();
    this.stopMetrics?.();
  }

  private reportRoutes(): void {
    const { watch } = this.gate;
    try {
      if (watch) for (const route of this.catalog.withRules()) watch.addRoute(route);
    } catch {
      // A route that cannot be named is no reason not to start. Its refusals go by its handler's name.
    }
  }

  private hasGlobalGuards(): boolean {
    return this.app.config.getGlobalGuards().length > 1;
  }

  /** Only an app that has guards of its own needs it. */
  private neededLookup(): EarlyLookup | undefined {
    this.hasLocalGuards ??= findHandlers(this.app.modules).some(
      (handler) => handler.kinds.length > 0 && guardsOf(handler).some((guard) => guard !== GuardSlot),
    );
    return this.hasLocalGuards || this.hasGlobalGuards() ? this.early : undefined;
  }
}
