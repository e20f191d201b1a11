import type { CanActivate, NestInterceptor } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { Access, AccessRules } from '../access/access-rules.js';
import type { HostClass } from '../access/rule.js';
import type { Brokers } from '../brokers/brokers.js';
import { endWithToken } from '../connections/streams.js';
import type { TokenWatch } from '../connections/token-watch.js';
import { type Binder, type Binding, setTripwire, watchBindings } from '../nest/bindings.js';
import { findHandlers, isPatternHandler, isStream, missesGlobalGuards } from '../nest/discovery.js';
import { freeAnsweredRequests } from '../nest/late-streams.js';
import { offerShortcuts, SHORTCUT, type ShortcutGuard } from '../nest/shortcut.js';
import type { KeymeshGuard } from './keymesh-guard.js';
import { MessageGuard } from './message-guard.js';

function classOf(instance: object): HostClass {
  const prototype = Reflect.getPrototypeOf(instance) ?? instance;
  return { name: (prototype as { constructor?: HostClass }).constructor?.name ?? 'a class', prototype };
}

const methodOf = ({ instance, name, callback }: Binding): object =>
  (Reflect.get(classOf(instance).prototype, name) as object | undefined) ?? callback;

/** Gives each handler a guard that holds its rule, as Nest binds it. Whatever function Nest calls, the rule stays. */
export class HandlerBinder implements Binder {
  private readonly guarded = new WeakSet<object>();

  constructor(
    modules: ModulesContainer,
    private readonly rules: AccessRules,
    private readonly guard: KeymeshGuard,
    private readonly tokens: TokenWatch,
    private readonly brokers: Brokers,
  ) {
    // Nest binds handlers before the first lifecycle hook.
    watchBindings(modules, this);
    offerShortcuts();
    freeAnsweredRequests();
    for (const { type, method } of findHandlers(modules)) if (missesGlobalGuards(method)) setTripwire(type);
  }

  /** Whether Nest, or a library through Nest, has put the guard in front of this method. */
  isGuarded(method: object): boolean {
    return this.guarded.has(method);
  }

  guards(guards: CanActivate[], binding: Binding): CanActivate[] {
    const { guard } = this;
    const method = methodOf(binding);
    const place = guards.indexOf(guard);
    if (!binding.runsGuards || (place === -1 && !missesGlobalGuards(method))) return guards;
    this.guarded.add(method);

    const access = this.accessOf(binding);
    const before = guards.slice(0, Math.max(place, 0));
    const after = guards.slice(place + 1);
    if (access.access !== 'public' && isPatternHandler(method)) {
      const handler = { method, name: `${classOf(binding.instance).name}.${binding.name}` };
      return [new MessageGuard(guard, this.brokers, handler, access, before), ...after];
    }
    const enforce: ShortcutGuard = {
      canActivate: (context) => guard.enforce(access, context),
      [SHORTCUT]: (request) => guard.letInAtOnce(access, request),
    };
    if (before.length === 0 || access.access === 'public') return [...before, enforce, ...after];
    return [{ canActivate: (context) => guard.preview(access, context) }, ...before, enforce, ...after];
  }

  interceptors(interceptors: NestInterceptor[], binding: Binding): NestInterceptor[] {
    const { constructor: type = Object } = binding.instance as { constructor?: object };
    if (!isStream(type, binding.callback) && !isStream(type, methodOf(binding))) return interceptors;
    const { stepUp } = this.accessOf(binding);
    // Outermost, so that none of the app's, such as one that adds keep-alive events, can hold the stream open.
    return [
      { intercept: (context, next) => endWithToken(next.handle(), context, this.tokens, stepUp) },
      ...interceptors,
    ];
  }

  private accessOf({ instance, name, callback }: Binding): Access {
    return this.rules.named(classOf(instance), name, callback);
  }
}
