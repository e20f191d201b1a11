/** The one role of a realm that lists none. */
export const DEFAULT_ROLE = 'user';

const RESERVED_ROLES = ['service', 'global_admin'];
const ROLE = /^[A-Za-z0-9][\w.-]{0,63}$/;
const PATTERN = /^(?:[A-Za-z0-9][\w.-]{0,62})?\*$/;

export const isRoleName = (role: unknown): role is string => typeof role === 'string' && ROLE.test(role);

/** Why a realm cannot have these roles. Completes "roles …". */
export function rolesProblem(roles: unknown): string | undefined {
  if (!Array.isArray(roles) || roles.length === 0) return 'must list at least one role';
  if (!roles.every((role) => isRoleName(role) || (typeof role === 'string' && PATTERN.test(role)))) {
    return 'must list names of up to 64 letters, digits, dots, dashes and underscores, or the start of one and *';
  }
  const reserved = RESERVED_ROLES.find((role) => roles.includes(role));
  return reserved && `cannot include ${reserved}, which no realm may issue`;
}

/** The roles that a server has set aside are known only to Redis, where the scripts check again. */
export function listsRole(roles: readonly string[], role: string): boolean {
  const matches = (entry: string): boolean => entry.endsWith('*') && role.startsWith(entry.slice(0, -1));
  return roles.includes(role) || (!RESERVED_ROLES.includes(role) && roles.some(matches));
}
