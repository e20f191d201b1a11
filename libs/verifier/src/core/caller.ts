import { type Principal, tokenOf } from './principal.js';

/** Whom the gate let in. */
export interface Caller {
  readonly principal: Principal;
  /** What `resolveUser` gave, or without that hook the principal. A service has no user. */
  readonly user: unknown;
}

/** Beside `user`, which the app is free to change. */
const CALLER = Symbol('Keymesh caller');

interface Holder {
  user?: unknown;
  [CALLER]?: Caller;
}

/** Sets `user` on the request, the socket or the message's context. */
export function recordCaller(holder: unknown, caller: Caller | undefined): void {
  if (typeof holder !== 'object' || holder === null) return;
  // An anonymous call leaves the app's own `user` alone, but must not pass for an earlier call on the same holder.
  if (!caller && !(holder as Holder)[CALLER]) return;
  (holder as Holder)[CALLER] = caller;
  (holder as Holder).user = caller?.user;
}

export function recordedCaller(holder: unknown): Caller | undefined {
  const { [CALLER]: caller, user } = (holder ?? {}) as Holder;
  // On a public handler, the app may have verified a token itself.
  return caller ?? (tokenOf(user) === undefined ? undefined : { principal: user as Principal, user });
}

/** The claims of a request that was let in, whatever `request.user` holds. Undefined for a caller without a token. */
export function principalOf<OwnClaims = unknown>(request: object): Principal<OwnClaims> | undefined {
  return recordedCaller(request)?.principal as Principal<OwnClaims> | undefined;
}
