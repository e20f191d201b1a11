import type { RoleList } from '@keymesh/api';

/** Who is signed in. One who is no admin is on the help desk. The issuer enforces that; the screens only hide. */
export interface Viewer {
  readonly username: string;
  readonly isAdmin: boolean;
  readonly roles: RoleList;
}
