import type { Engine } from '@keymesh/issuer/engine';
import { CompiledPolicy, readPolicy } from '@keymesh/token/policy';
import type { Config } from '../../base/config.js';
import { SERVER_OPERATIONS } from '../../base/server-rights.js';

const HELP_DESK = 'help-desk:';

/** One that cannot be understood grants nothing. */
function compile(json: string | null): CompiledPolicy | undefined {
  try {
    return new CompiledPolicy(readPolicy(JSON.parse(json ?? '')));
  } catch {
    return undefined;
  }
}

/**
 * Every role that may have rights at the server. A command's settings need not be the servers', and the policy may be
 * about to get its signature, so this also takes Redis's word. That can only make the list longer.
 */
export async function rolesWithRights(
  { store }: Engine,
  { adminRole, helpDeskRole }: Config,
): Promise<Set<string>> {
  const { names } = store;
  const [recorded, json] = await store.read((redis) =>
    Promise.all([redis.zrange(names.adminRoles, 0, -1), redis.hget(names.registry.policy, 'document')]),
  );
  const fixed = [
    adminRole,
    ...(helpDeskRole ? [helpDeskRole] : []),
    ...recorded.map((role) => role.replace(HELP_DESK, '')),
  ];
  const policy = compile(json);
  const granted = Object.keys(SERVER_OPERATIONS).flatMap((operation) => policy?.whoCan(operation) ?? []);
  return new Set([...fixed, ...(policy?.rolesIncluding(fixed) ?? []), ...granted.map(({ role }) => role)]);
}
