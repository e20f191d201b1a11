import type { Rights, RoleList, ServerOperation } from '@keymesh/api';

/** Who is signed in, and what they may do. The issuer enforces that; the screens only hide. */
export interface Viewer {
  readonly username: string;
  readonly isAdmin: boolean;
  /** The help desk unlocks any user but an admin, and ends their sessions, whatever `manages` says. */
  readonly isHelpDesk: boolean;
  readonly roles: RoleList;
  /** The server's operations that the viewer has: for an admin, all. */
  readonly operations: readonly string[];
  may(operation: ServerOperation): boolean;
  /** Whether the viewer may change the accounts and clients that have this role. */
  manages(role: string): boolean;
}

export function viewerOf(username: string, rights: Rights, roles: RoleList): Viewer {
  const { admin, help_desk, operations, manages } = rights;
  return {
    username,
    isAdmin: admin,
    isHelpDesk: help_desk,
    roles,
    operations,
    may: (operation) => admin || operations.includes(operation),
    manages: (role) => admin || manages.includes(role),
  };
}
