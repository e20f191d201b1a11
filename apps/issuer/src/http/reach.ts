import { KeymeshError } from '@keymesh/token';
import { assertIntact, type Sealed } from '../base/sealed-records.js';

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

function forbidden(message: string): KeymeshError {
  return new KeymeshError('forbidden', message);
}

/**
 * `sub` is that of a user or client, `held` the role that its verified record has, and `given` the one that it gets.
 * A change asks this of the very record that it replaces. A refusal names only a role that the caller gave, or may read.
 */
export function assertReaches(
  reach: Reach | undefined,
  sub: string,
  { held, given }: { held?: string; given?: string },
): void {
  if (!reach) return;
  if (sub === reach.self) throw forbidden('Nobody but an admin can do that to their own account or client.');
  assertManages(reach, held, reach.mayRead);
  assertManages(reach, given, true);
}

function assertManages({ adminRole, roles }: Reach, role: string | undefined, mayName = false): void {
  if (role === adminRole) throw forbidden("This concerns the admin's role, so only an admin can do that.");
  if (role === undefined || !roles || roles.includes(role)) return;
  throw forbidden(
    mayName
      ? `Your role does not manage the role ${role}.`
      : "Your role must manage this user's or client's role, and any role that you give them.",
  );
}

/** Nobody knows the role of a broken account, so only an admin reaches it. */
export function assertInReach(
  reach: Reach | undefined,
  user: Sealed & { username: string; role: string },
  given?: string,
): void {
  if (reach) assertIntact(user, 'this account');
  assertReaches(reach, user.username, { held: user.role, given });
}
