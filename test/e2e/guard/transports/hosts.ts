import { CurrentUser, type Principal } from '@keymesh/guard';
import type { Type } from '@nestjs/common';
import { HANDLERS } from './cases.js';

/** Calls a handler, and resolves to what it answered or to the refusal's code. */
export type Call = (handler: string, token?: string) => Promise<string>;

interface Binding {
  onClass: (name: string) => ClassDecorator;
  onMethod: (name: string) => MethodDecorator;
  answer?: (caller: string, name: string) => unknown;
}

/** One new class for each of the table's handlers. */
export function createHosts({ onClass, onMethod, answer = (caller) => caller }: Binding): Type[] {
  return Object.entries(HANDLERS).map(([name, rules]: [string, any]) => {
    const none = () => undefined;
    @onClass(name)
    @(rules.onClass ?? none)
    class Host {
      @onMethod(name)
      @(rules.onMethod ?? none)
      handle(@CurrentUser() user?: Principal) {
        return answer(user?.sub ?? 'anonymous', name);
      }
    }
    return Object.defineProperty(Host, 'name', { value: name });
  });
}
