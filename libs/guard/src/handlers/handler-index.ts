// Nest shows a guard the function that it will call, and not the method's name. An app or a tracing library may have
// bound, wrapped or proxied that function, and dropped its metadata. This finds the method behind it.
import { type Access, requireBoth } from '@keymesh/verifier/engine';
import type { ExecutionContext } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import type { AccessRules } from '../access/access-rules.js';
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
import { httpRouteOf, routesOf, servesRoute } from '../nest/routes.js';
import { markOf } from '../nest/servers.js';
import { rpc } from '../transports/rpc.js';

/** What the guard needs to know of the handler that is being called. */
export interface Target {
  readonly access: Access;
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

export class HandlerIndex {
  private readonly targets = new WeakMap<object, Map<object, Target>>();
  private readonly byClass = new WeakMap<object, Handler[]>();
  private readonly bindings = new WeakMap<object, Binding[]>();
  /** For each microservice's message, the marks of the handlers to which its server gave it. */
  private readonly dispatched = new WeakMap<object, Set<object | undefined>>();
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

  /** Where several methods could be meant, all of their rules hold. Throws where none can be found. */
  of(context: ExecutionContext): Target {
    const type = context.getClass();
    const callback = context.getHandler();
    const known = this.targets.get(callback)?.get(type);
    if (known) return known;

    const bound = this.bindings.get(callback)?.filter((binding) => isReportedAs(binding.type, type)) ?? [];
    if (bound.length > 0) return this.remember(type, callback, bound);

    const handlers = this.handlersOfClass(type);
    const names = namesOn(callback);
    const named = handlers.filter(
      (found) => found.method === callback || replacementOf(found) === callback || names.includes(found.name),
    );
    // The functions of a request-scoped class can be other ones at the next call.
    if (named.length === 1 && named[0]?.wrapper.isDependencyTreeStatic()) {
      return this.remember(type, callback, named);
    }
    const routed = this.routedTo(context, handlers);
    const both = routed.filter((found) => named.includes(found));
    const candidates = [both, routed, named].find((list) => list.length > 0);
    if (candidates) return this.targetOf(candidates, callback);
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

  noteDispatch(mark: object | undefined, args: unknown[]): void {
    const message = Object(rpc.userHolder(args)) as object;
    this.dispatched.set(message, (this.dispatched.get(message) ?? new Set()).add(mark));
  }

  /** The handlers that answer an HTTP route. `callback` may have the metadata of one of them. */
  atRoute(route: string, callback: object): Target[] {
    const routed = findHosts(this.modules)
      .filter(({ isController }) => isController)
      .flatMap(({ type }) => this.handlersOfClass(type))
      .filter((found) => this.serves(found, route));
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
        const marks = this.dispatched.get(Object(rpc.userHolder(args)) as object);
        return handlers.filter(
          ({ kinds, method }) => kinds.includes('pattern') && (marks?.has(markOf(method)) ?? true),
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
    this.targets.set(callback, (this.targets.get(callback) ?? new Map<object, Target>()).set(type, target));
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
