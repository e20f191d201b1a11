import type { Rights, ServerOperation } from '@keymesh/api';
import type { Principal } from '@keymesh/guard';
import { type PolicyStore, realmOf } from '@keymesh/issuer/engine';
import { checkStepUp, SERVICE_PREFIX } from '@keymesh/token';
import type { CompiledPolicy } from '@keymesh/token/policy';
import type { ClientStore } from './client-record.js';
import type { Config } from './config.js';

/** With whether it reaches only the roles that its holder manages. */
export const SERVER_OPERATIONS: Readonly<Record<ServerOperation, 'managed' | 'all'>> = {
  'keymesh:users:read': 'all',
  'keymesh:users:invite': 'managed',
  'keymesh:users:write': 'managed',
  'keymesh:users:claims': 'managed',
  'keymesh:users:delete': 'managed',
  'keymesh:users:unlock': 'managed',
  'keymesh:factors:read': 'all',
  'keymesh:factors:reset': 'managed',
  'keymesh:sessions:read': 'all',
  'keymesh:sessions:end': 'managed',
  'keymesh:api-keys:read': 'all',
  'keymesh:api-keys:revoke': 'managed',
  'keymesh:clients:read': 'all',
  'keymesh:clients:write': 'managed',
  'keymesh:realms:read': 'all',
  'keymesh:realms:end': 'all',
  'keymesh:issuers:read': 'all',
  'keymesh:issuers:revoke': 'all',
  'keymesh:audit:read': 'all',
  'keymesh:policy:read': 'all',
};
const ALL = Object.keys(SERVER_OPERATIONS) as ServerOperation[];

export const HELP_DESK_OPERATIONS: readonly ServerOperation[] = [
  'keymesh:users:read',
  'keymesh:users:unlock',
  'keymesh:sessions:read',
  'keymesh:sessions:end',
];

export const SERVICE_ROLE = 'service';
export const NO_RIGHTS: Rights = { admin: false, help_desk: false, operations: [], manages: [] };

/** What a caller's role gives them at the server. Whether their token is one for the server is judged apart. */
export class ServerRights {
  constructor(
    private readonly config: Config,
    private readonly clients: ClientStore,
    private readonly policies: PolicyStore,
  ) {}

  /** Throws for a session that lacks the second factor which its role needs since it began. */
  async of(caller: Principal): Promise<Rights> {
    const { sub, role } = caller;
    const { adminRole, helpDeskRole, factors } = this.config;
    // Role names are fleet-wide, and a realm picks its users' itself.
    if (realmOf(sub) !== undefined) return NO_RIGHTS;
    const isPerson = !sub.startsWith(SERVICE_PREFIX);
    if (role === adminRole) return { ...NO_RIGHTS, admin: true, operations: ALL };
    if (role === helpDeskRole) {
      return isPerson ? { ...NO_RIGHTS, help_desk: true, operations: HELP_DESK_OPERATIONS } : NO_RIGHTS;
    }
    const policy = role === SERVICE_ROLE ? undefined : await this.policies.current();
    if (!policy) return NO_RIGHTS;

    const rights = this.grantedBy(policy, caller, isPerson);
    if (rights.operations.length === 0) return NO_RIGHTS;
    if (!isPerson) return (await this.isPlainClient(sub)) ? rights : NO_RIGHTS;
    const secondFactor = factors.requiredRoles.some((required) => policy.includes(role, required));
    checkStepUp(caller, { secondFactor }, 0, 0);
    return rights;
  }

  /** Whether some person with this role could do anything at the server. */
  async hasAny(role: string): Promise<boolean> {
    const { adminRole, helpDeskRole } = this.config;
    if (role === adminRole || role === helpDeskRole) return true;
    const policy = await this.policies.current();
    if (!policy) return false;
    if (helpDeskRole !== undefined && policy.includes(role, helpDeskRole)) return true;
    return ALL.some((operation) => policy.whoCan(operation).some((holder) => holder.role === role));
  }

  private grantedBy(policy: CompiledPolicy, caller: Principal, isPerson: boolean): Rights {
    const { adminRole, helpDeskRole } = this.config;
    const helps = isPerson && helpDeskRole !== undefined && policy.includes(caller.role, helpDeskRole);
    return {
      admin: false,
      help_desk: helps,
      operations: ALL.filter(
        (operation) =>
          (helps && HELP_DESK_OPERATIONS.includes(operation)) || policy.allows(caller, operation),
      ),
      // The admin's role may have changed since the policy was checked.
      manages: [...policy.managedBy(caller.role)].filter((role) => role !== adminRole),
    };
  }

  /** A realm's client has the server's audience for another purpose, and only its record tells that it is one. */
  private async isPlainClient(sub: string): Promise<boolean> {
    const client = await this.clients.read(sub.slice(SERVICE_PREFIX.length));
    return client !== undefined && !client.isBroken && client.realm === undefined;
  }
}
