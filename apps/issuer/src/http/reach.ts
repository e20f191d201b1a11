import { KeymeshError } from '@keymesh/token';
import REACH_LUA from './lua/reach.lua.js';

export { REACH_LUA };

/** The users and clients whom a caller may act on. An admin has none, and may act on all. */
export interface Reach {
  /** Never this role's. */
  readonly adminRole: string;
  /** Only these roles'. Absent: any other's. */
  readonly roles?: readonly string[];
  /** Never this `sub`. */
  readonly self?: string;
  /** The caller may read such users or clients, so a refusal may name the role that one has. */
  readonly mayRead?: boolean;
}

const REFUSALS = {
  own: 'Nobody but an admin can do that to their own account or client.',
  admin: "This concerns the admin's role, so only an admin can do that.",
  unmanaged: "Your role must manage this user's or client's role, and any role that you give them.",
};
const UNMANAGED = 'unmanaged:';
export type ReachRefusal = keyof typeof REFUSALS | `${typeof UNMANAGED}${string}`;

/** Passes on a script's result, unless it is a refusal of lua/reach.lua. */
export function withinReach<Result>(result: Result | ReachRefusal): Result {
  if (typeof result === 'string' && result.startsWith(UNMANAGED)) {
    throw new KeymeshError(
      'forbidden',
      `Your role does not manage the role ${result.slice(UNMANAGED.length)}.`,
    );
  }
  if (typeof result !== 'string' || !Object.hasOwn(REFUSALS, result)) return result as Result;
  throw new KeymeshError('forbidden', REFUSALS[result as keyof typeof REFUSALS]);
}

/** For what leaves the account as it is, such as ending a session. */
export function assertInReach(reach: Reach | undefined, user: { username: string; role: string }): void {
  if (!reach) return;
  if (user.username === reach.self) withinReach('own');
  if (user.role === reach.adminRole) withinReach('admin');
  if (reach.roles && !reach.roles.includes(user.role))
    withinReach(reach.mayRead ? `${UNMANAGED}${user.role}` : 'unmanaged');
}
