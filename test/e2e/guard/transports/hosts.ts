import { CurrentPrincipal, CurrentUser, type KeymeshOptions, type Principal } from '@keymesh/guard';
import type { CanActivate, Type } from '@nestjs/common';
import { apiKeys, HANDLERS, policy } from './cases.js';

/** Calls a handler, and resolves to what it answered or to the refusal's code. */
export type Call = (handler: string, token?: string) => Promise<string>;

/** An app, to be served over each transport in turn. */
export interface Fixture {
  handlers: Record<string, { onClass?: any; onMethod?: any }>;
  keymesh: KeymeshOptions;
  /** The app's own, which Nest runs before Keymesh's. */
  globalGuard?: CanActivate;
  /** What a handler answers. */
  describe?: (user: any, principal?: Principal) => string;
  /** Gives the class that Nest gets in place of the decorated one. */
  adapt?: (type: any) => any;
}

export const STOCK: Fixture = { handlers: HANDLERS, keymesh: { policy, apiKeys } };

interface Binding {
  onClass: (name: string) => ClassDecorator;
  onMethod: (name: string) => MethodDecorator;
  answer?: (caller: string, name: string) => unknown;
}

/** One new class for each of the table's handlers. */
export function createHosts(
  { handlers, describe = (user) => user?.sub ?? 'anonymous', adapt = (type) => type }: Fixture,
  { onClass, onMethod, answer = (caller) => caller }: Binding,
): Type[] {
  return Object.entries(handlers).map(([name, rules]) => {
    const none = () => undefined;
    @(rules.onClass ?? none)
    class Host {
      @onMethod(name)
      @(rules.onMethod ?? none)
      handle(@CurrentUser() user: unknown, @CurrentPrincipal() principal?: Principal) {
        return answer(describe(user, principal), name);
      }
    }
    const type = adapt(Object.defineProperty(Host, 'name', { value: name }));
    onClass(name)(type);
    return type;
  });
}
