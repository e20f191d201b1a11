// Nest shows a guard the function that it will call, and not the method's name. An app or a tracing library may have
// bound, wrapped or proxied that function, and dropped its metadata. This finds the method behind it.
import { type CheckedRule, httpRouteOf, requireBoth } from '@keymesh/verifier/engine';
import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
import { prototypeChain } from '../access/inheritance.js';
import type { HostClass } from '../access/marks.js';
import type { Binding } from '../nest/bindings.js';
import {
  findHandlers,
  findHosts,
  type Handler,
  handlersOf,
  isPatternHandler,
  isStream,
  replacementOf,
} from '../nest/discovery.js';
import { routesOf, servesRoute } from '../nest/routes.js';
import { extrasOf } from '../nest/servers.js';
import { rpc } from '../transports/rpc.js';

/** What the guard needs to know of the handler that is being called. */
export interface Target {
  /** Its rule: `@Roles('admin')` gives `{ access: 'roles', roles: ['admin'] }`. */
  readonly access: CheckedRule;
  /** As in `Invoices.onCreated`. */
  readonly name: string;
  /** As its class has it. */
  readonly method: object;
  readonly isPattern: boolean;
  readonly isStream: boolean;
}

type Candidate = Pick<Handler, 'name' | 'method'> & { readonly type: HostClass };

/** The names under which a function is a handler. A wrapper that copies metadata takes them along. */
const NAMES = 'keymesh:names';
const namesOn = (callback: object): string[] => (Reflect.getOwnMetadata(NAMES, callback) ?? []) as string[];

/** Nest 10 and 11 report an instance's `constructor`, which a mixin may have overwritten. */
const isReportedAs = ({ prototype }: HostClass, reported: HostClass): boolean =>
  prototype === reported.prototype || prototype.constructor === (reported as unknown);

/** A proxy that wraps every function of an instance wraps `constructor` too. Nest 10 and 11 then report that wrapper. */
const isNoClass = ({ prototype }: Partial<HostClass>): boolean =>
  prototypeChain(prototype ?? null).every((link) => Reflect.ownKeys(link).length <= 1);

export class HandlerIndex {
  private readonly targets = new WeakMap<object, WeakMap<object, Target>>();
  private readonly byClass = new WeakMap<object, Handler[]>();
  private readonly bindings = new WeakMap<object, Binding[]>();
  /** For each microservice's message, the extras of the handlers to which its server gave it. */
  private readonly dispatched = new WeakMap<object, Set<object | undefined>>();
  private everyHandler: Handler[] | undefined;
  private readonly routes = new WeakMap<Handler, string[]>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly rules: AccessRules,
  ) {
    for (const { method, name, kinds } of findHandlers(modules)) {
      if (kinds.length > 0) Reflect.defineMetadata(NAMES, [...new Set([...namesOn(method), name])], method);
    }
  }

  /** The handler that is being called, with the rule that its decorators give. An ordinary one is searched for once. */
  of(context: ExecutionContext): Target {
    return this.targets.get(context.getHandler())?.get(context.getClass()) ?? this.search(context);
  }

  /** Where several methods could be meant, all of their rules hold. Throws where none can be found. */
  private search(context: ExecutionContext): Target {
    const type = context.getClass();
    const callback = context.getHandler();
    const isClassHidden = isNoClass(type);
    const bindings = this.bindings.get(callback) ?? [];
    const bound = bindings.filter((binding) => isClassHidden || isReportedAs(binding.type, type));
    if (bound.length > 0) return this.remember(type, callback, bound);

    const handlers = isClassHidden ? this.allHandlers() : this.handlersOfClass(type);
    const names = namesOn(callback);
    const named = handlers.filter(
      (found) => found.method === callback || replacementOf(found) === callback || names.includes(found.name),
    );
    // The ordinary case. A request-scoped class makes its wrappers anew for each call, so it goes on to the route.
    if (!isClassHidden && named.length === 1 && named[0]?.wrapper.isDependencyTreeStatic()) {
      return this.remember(type, callback, named);
    }
    const routed = this.routedTo(context, handlers);
    const both = routed.filter((found) => named.includes(found));
    const candidates = [both, routed, named].find((list) => list.length > 0);
    if (candidates) return this.targetOf(candidates, callback);
    if (isClassHidden)
      throw new Error('Keymesh cannot tell which handler is being called, so it refuses the call.');
    const access = this.rules.of(type, callback);
    return {
      access,
      name: type.name,
      method: callback,
      isPattern: false,
      isStream: isStream(type, callback),
    };
  }

  /** For GraphQL and other libraries, which tell Nest the name of the method that they bind. */
  noteBinding(binding: Binding): void {
    const { callback, type, name } = binding;
    const known = this.bindings.get(callback) ?? [];
    if (known.some((other) => other.type.prototype === type.prototype && other.name === name)) return;
    this.bindings.set(callback, [...known, binding]);
    this.targets.delete(callback);
  }

  noteDispatch(extras: object | undefined, args: unknown[]): void {
    const message = Object(rpc.userHolder(args)) as object;
    this.dispatched.set(message, (this.dispatched.get(message) ?? new Set()).add(extras));
  }

  /** The handlers that answer an HTTP route. `callback` may have the metadata of one of them. */
  atRoute(route: string, callback: object): Target[] {
    const routed = this.allHandlers().filter((found) => this.serves(found, route));
    const named = routed.filter(({ name }) => namesOn(callback).includes(name));
    return (named.length > 0 ? named : routed).map((found) => this.targetOfHandler(found));
  }

  targetOfHandler(handler: Handler): Target {
    return this.targetOf([handler], replacementOf(handler));
  }

  /** Those of a class's handlers that the call can have reached, going by its route or its kind. */
  private routedTo(context: ExecutionContext, handlers: Handler[]): Handler[] {
    const args = context.getArgs<unknown[]>();
    switch (context.getType()) {
      case 'http': {
        const route = httpRouteOf(args[0]);
        return handlers.filter((found) => route !== undefined && this.serves(found, route));
      }
      case 'ws':
        return handlers.filter(({ kinds }) => kinds.includes('message'));
      case 'rpc': {
        const extras = this.dispatched.get(Object(rpc.userHolder(args)) as object);
        return handlers.filter(
          ({ kinds, method }) => kinds.includes('pattern') && (extras?.has(extrasOf(method)) ?? true),
        );
      }
      default:
        return [];
    }
  }

  private serves(handler: Handler, route: string): boolean {
    if (!handler.kinds.includes('route')) return false;
    let routes = this.routes.get(handler);
    if (!routes)
      this.routes.set(handler, (routes = routesOf(handler, 'route', this.config, this.modules)[1]));
    return routes.some((own) => servesRoute(own, route));
  }

  private allHandlers(): Handler[] {
    return (this.everyHandler ??= findHandlers(this.modules).filter(({ kinds }) => kinds.length > 0));
  }

  private handlersOfClass(reported: HostClass): Handler[] {
    let handlers = this.byClass.get(reported);
    if (!handlers) {
      const hosts = findHosts(this.modules).filter(({ type }) => isReportedAs(type, reported));
      this.byClass.set(reported, (handlers = hosts.flatMap(handlersOf)));
    }
    return handlers;
  }

  private remember(type: object, callback: object, candidates: Candidate[]): Target {
    const target = this.targetOf(candidates, callback);
    this.targets.set(
      callback,
      (this.targets.get(callback) ?? new WeakMap<object, Target>()).set(type, target),
    );
    return target;
  }

  private targetOf(candidates: Candidate[], callback: unknown): Target {
    const [{ type, name, method }] = candidates as [Candidate];
    return {
      access: candidates.map((each) => this.rules.named(each.type, each.name, callback)).reduce(requireBoth),
      name: `${type.name}.${name}`,
      method,
      isPattern: candidates.some((each) => isPatternHandler(each.method)),
      isStream: candidates.some((each) => isStream(each.type, each.method)),
    };
  }
}
