import type { PolicyStore } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { Config } from './config.js';

const MAX_NAMED_ROLES = 30;

/** The roles that a user or client can have: those of the settings, and those of the policy. */
export class Roles {
  constructor(
    private readonly config: Config,
    private readonly policies: PolicyStore,
  ) {}

  async list(): Promise<string[]> {
    const policy = await this.policies.current();
    return [...new Set([...this.config.roles, ...(policy?.roles ?? [])])];
  }

  async assertKnown(role: string | undefined): Promise<void> {
    if (role !== undefined && !this.config.roles.includes(role)) assertRoleIn(await this.list(), role);
  }

  /** Those of the settings, and all that include one of them. */
  async needingFactor(): Promise<readonly string[]> {
    const { requiredRoles } = this.config.factors;
    if (requiredRoles.length === 0) return requiredRoles;
    return [...((await this.policies.current())?.rolesIncluding(requiredRoles) ?? requiredRoles)];
  }

  async needsFactor(role: string): Promise<boolean> {
    return (await this.needingFactor()).includes(role);
  }
}

export function assertRoleIn(roles: readonly string[], role: string): void {
  if (roles.includes(role)) return;
  const others = roles.length > MAX_NAMED_ROLES ? `, or ${roles.length - MAX_NAMED_ROLES} others` : '';
  throw new KeymeshError(
    'invalid_request',
    `role must be one of ${roles.slice(0, MAX_NAMED_ROLES).join(', ')}${others}.`,
  );
}
