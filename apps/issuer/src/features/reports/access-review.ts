import type { AbleRole, HeldGrant, Holders, RouteItem, WhoCan } from '@keymesh/api';
import { Engine } from '@keymesh/issuer/engine';
import { type CompiledPolicy, SERVER_PREFIX } from '@keymesh/token/policy';
import { isRoleName } from '@keymesh/token/sessions';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { HELP_DESK_OPERATIONS, SERVER_OPERATIONS, SERVICE_ROLE } from '../../base/server-rights.js';
import { indexKeys } from '../accounts/user-record.js';
import { allClients } from '../clients/clients.js';
import type { WhoCanQuery } from './reports.schemas.js';
import { ServiceDirectory } from './service-directory.js';

/** In one answer, over all roles. */
const MAX_NAMES = 100_000;
/** Finding every condition of a role takes a pass over the policy. Further roles are shown with their first. */
const MAX_ROLES_IN_FULL = 500;

/** Answers "who can?" from the policy, the accounts, the clients and what the services have reported. */
@Injectable()
export class AccessReview {
  constructor(
    private readonly config: Config,
    private readonly engine: Engine,
    private readonly directory: ServiceDirectory,
  ) {}

  async whoCan({ operation, limit }: WhoCanQuery): Promise<WhoCan> {
    const [routes, clients] = await Promise.all([
      this.directory.routesBehind(operation),
      this.enabledClients(),
    ]);
    const policy = await this.engine.policies.current();
    const policy_version = this.engine.policies.heldVersion;
    const isServers = operation.startsWith(SERVER_PREFIX);
    const granted = isServers ? this.atServer(policy, operation) : atServices(policy, operation, routes);
    const named = Math.min(limit, Math.ceil(MAX_NAMES / granted.size));

    const describe = async ([role, grants]: [string, HeldGrant[]]): Promise<AbleRole> => {
      const isWritten = grants.some((grant) => grant.role !== undefined);
      const realms = [...(policy?.document.realms ?? []), ...(policy?.document.roles[role]?.realms ?? [])];
      // At the server, a realm's client has no rights, and the help desk's are for people.
      const hasRight = ({ realm }: ClientRecord): boolean =>
        !isServers || (!realm && (isWritten || role === this.config.adminRole));
      const ids = (clients.get(role) ?? []).filter(hasRight).map(({ id }) => id);
      return {
        role,
        grants,
        realms: isWritten && !isServers ? [...new Set(realms)] : [],
        users: await this.accountsWith(role, named),
        clients: { count: ids.length, names: ids.slice(0, named) },
      };
    };
    return { operation, policy_version, roles: await Promise.all([...granted].map(describe)), routes };
  }

  /** The policy cannot change what the admin, the help desk and the role `service` have here. */
  private atServer(policy: CompiledPolicy | undefined, operation: string): Map<string, HeldGrant[]> {
    if (!Object.hasOwn(SERVER_OPERATIONS, operation)) return new Map();
    const { adminRole, helpDeskRole } = this.config;
    const granted = byPolicy(policy, operation);
    if (helpDeskRole !== undefined) {
      granted.delete(helpDeskRole);
      const helpers = HELP_DESK_OPERATIONS.some((own) => own === operation)
        ? (policy?.rolesIncluding([helpDeskRole]) ?? [helpDeskRole])
        : [];
      for (const role of helpers) granted.set(role, granted.get(role) ?? [{ operation }]);
    }
    granted.delete(SERVICE_ROLE);
    return granted.set(adminRole, [{ operation }]);
  }

  private async accountsWith(role: string, limit: number): Promise<Holders> {
    const { store } = this.engine;
    const range = [indexKeys(store.names).role_holders, `[${role}:`, `(${role};`] as const;
    const [count, members] = await store.read((redis) =>
      Promise.all([redis.zlexcount(...range), redis.zrangebylex(...range, 'LIMIT', 0, limit)]),
    );
    return { count, names: members.map((member) => member.slice(role.length + 1)) };
  }

  /** By role. */
  private async enabledClients(): Promise<Map<string, ClientRecord[]>> {
    const byRole = new Map<string, ClientRecord[]>();
    for await (const client of allClients(this.engine)) {
      if (client.disabled || client.isPublic) continue;
      if (!byRole.get(client.role)?.push(client)) byRole.set(client.role, [client]);
    }
    return byRole;
  }
}

function byPolicy(policy: CompiledPolicy | undefined, operation: string): Map<string, HeldGrant[]> {
  return new Map(
    policy
      ?.whoCan(operation)
      .map(({ role, grant }, index) => [
        role,
        grant.where && index < MAX_ROLES_IN_FULL ? [...policy.grantsFor(role, operation)] : [grant],
      ]),
  );
}

/** A service with a policy of its own says itself who has the operation there. */
function atServices(
  policy: CompiledPolicy | undefined,
  operation: string,
  routes: readonly RouteItem[],
): Map<string, HeldGrant[]> {
  const granted = byPolicy(policy, operation);
  const claimed = routes.flatMap(({ service, own_policy, roles = [] }) =>
    own_policy ? roles.filter(isRoleName).map((role) => ({ service, role })) : [],
  );
  for (const { service, role } of claimed) {
    const grants = granted.get(role) ?? [];
    if (grants.length === 0 && granted.size >= MAX_ROLES_IN_FULL + (policy?.roles.length ?? 0)) continue;
    if (grants.at(-1)?.service !== service) granted.set(role, [...grants, { operation, service }]);
  }
  return granted;
}
