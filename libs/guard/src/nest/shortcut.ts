import type { CanActivate } from '@nestjs/common';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context.js';

/*
 * To run a route's guards, Nest makes a context and two promises, which cost as much as judging a seen token. Where
 * a route has one guard, and that has a shortcut, this asks the shortcut first.
 */

export const SHORTCUT = Symbol('Keymesh shortcut');

export interface ShortcutGuard extends CanActivate {
  /** True lets the request in. After false, Nest runs `canActivate` as usual. */
  readonly [SHORTCUT]: (request: unknown) => boolean;
}

type RunGuards = (args: unknown[]) => unknown;

interface Router {
  createGuardsFn?: (this: Router, guards: Partial<ShortcutGuard>[], ...rest: unknown[]) => RunGuards | null;
}

let isOffered = false;

/** In a Nest that runs its guards some other way, this does nothing, and every request takes the usual path. */
export function offerShortcuts(): void {
  const router = RouterExecutionContext.prototype as Router;
  const { createGuardsFn } = router;
  if (isOffered || !createGuardsFn) return;
  isOffered = true;
  router.createGuardsFn = function (guards, ...rest) {
    const runGuards = createGuardsFn.call(this, guards, ...rest);
    const shortcut = guards.length === 1 ? guards[0]?.[SHORTCUT] : undefined;
    return shortcut && runGuards ? (args) => (shortcut(args[0]) ? undefined : runGuards(args)) : runGuards;
  };
}
