import type { PolicyDocument, PolicyRole } from '@keymesh/token/policy';

export const ROLES = 200;
export const OPERATIONS = 5000;
/** So each operation is written under five roles. */
const GRANTS_EACH = 125;

const roleName = (index: number): string => `role_${index}`;
export const operationName = (index: number): string =>
  `resource${Math.floor(index / 10)}:action${index % 10}`;

/** Each role includes one other, up to eight deep. The benchmark's users get `stock:read` from the furthest. */
export function largePolicy(): PolicyDocument {
  const roles = Array.from({ length: ROLES }, (_, role): [string, PolicyRole] => {
    const allow = Array.from({ length: GRANTS_EACH }, (_grant, at) =>
      operationName((role * 25 + at) % OPERATIONS),
    );
    const name = role === ROLES - 1 ? 'local_client' : roleName(role);
    if (role === 0) return [name, { allow: [...allow, 'stock:read'] }];
    return [name, { includes: [roleName(Math.floor((role - 1) / 2))], allow }];
  });
  return { roles: Object.fromEntries(roles) };
}

/** About as large as the examples'. The role `reader` has `stock:read` through another. */
export function smallPolicy(reader: string): PolicyDocument {
  const own = { operation: 'stock:write', where: { warehouse: 'warehouse' } };
  return {
    roles: {
      local_client: { allow: ['stock:read', 'orders:create'] },
      local_admin: { includes: ['local_client'], allow: ['orders:*', own] },
      customer: { realms: ['shop'], allow: ['stock:read'] },
      auditor: { allow: ['stock:read', 'orders:read', 'keymesh:audit:read', 'keymesh:policy:read'] },
      service: { allow: ['stock:*'] },
      global_admin: { allow: ['*'] },
      [reader]: { includes: ['local_client'] },
    },
  };
}
