import type { RouteItem, ServerOperation } from '@keymesh/api';
import { ISSUER_AUDIENCE } from '@keymesh/token';
import { type CompiledPolicy, SERVER_PREFIX } from '@keymesh/token/policy';
import type { Config } from '../../base/config.js';
import { SERVER_OPERATIONS, SERVICE_ROLE } from '../../base/server-rights.js';
import { findingsOf, operationsOf } from '../reports/findings.js';

function* grantsWithoutEffect(policy: CompiledPolicy, config: Config): Generator<string> {
  const entries = Object.entries(policy.document.roles);
  const managers = policy.rolesIncluding(
    entries.filter(([, { manages }]) => manages?.length).map(([role]) => role),
  );
  const included = new Set(entries.flatMap(([, { includes = [] }]) => includes));
  for (const [role, { allow = [], manages = [] }] of entries) {
    // What is written under such a role may be meant for those that include it.
    const isBase = included.has(role);
    const isFixed = [config.adminRole, config.helpDeskRole, SERVICE_ROLE].includes(role);
    for (const grant of allow) {
      const { operation, where } = typeof grant === 'string' ? { operation: grant, where: undefined } : grant;
      if (!operation.startsWith(`${ISSUER_AUDIENCE}:`)) continue;
      const reach = (SERVER_OPERATIONS as Partial<typeof SERVER_OPERATIONS>)[operation as ServerOperation];
      const start = `${role} is allowed ${operation} to no effect`;
      if (!reach) yield `${start}: the server has no such operation.`;
      else if (where) yield `${start}: the server's operations take no where.`;
      else if (isFixed && !isBase) yield `${start}: no policy changes this role's rights at the server.`;
      else if (reach === 'managed' && !isBase && !managers.has(role)) yield `${start}: it manages no role.`;
    }
    for (const other of manages) {
      if (!policy.has(other) && !config.roles.includes(other))
        yield `${role} manages ${other}, which is neither in the policy nor in KEYMESH_ROLES.`;
    }
  }
}

function* newSecondFactors(before: CompiledPolicy, after: CompiledPolicy, config: Config): Generator<string> {
  const { requiredRoles } = config.factors;
  const needed = before.rolesIncluding(requiredRoles);
  for (const role of after.rolesIncluding(requiredRoles)) {
    if (!needed.has(role)) yield `${role} now needs a second factor, because it includes a role that does.`;
  }
}

/** The findings that a change would add, as a misspelt operation does. Nothing, until a service has reported an operation. */
export function* newFindings(
  before: CompiledPolicy,
  after: CompiledPolicy,
  routes: readonly RouteItem[],
): Generator<string> {
  if (operationsOf(routes).length === 0) return;
  const [was, is] = [findingsOf(before.document, routes), findingsOf(after.document, routes)];

  const ungranted = new Set(was.ungranted_operations.items.map(({ operation }) => operation));
  for (const { operation, routes: behind } of is.ungranted_operations.items) {
    if (ungranted.has(operation)) continue;
    const services = [...new Set(behind.map(({ service }) => service))].join(', ');
    yield `No role would have ${operation} any more, and it is needed by ${services}.`;
  }

  const unused = new Map(was.unused_grants.items.map(({ operation, roles }) => [operation, new Set(roles)]));
  for (const { operation, roles } of is.unused_grants.items) {
    if (operation.startsWith(SERVER_PREFIX)) continue;
    for (const role of roles.filter((each) => !unused.get(operation)?.has(each)))
      yield `${role} would be allowed ${operation}, which no reporting service uses. Check its spelling.`;
  }
}

/** What a policy may say, and its author may not mean. */
export function warningsAbout(before: CompiledPolicy, after: CompiledPolicy, config: Config): string[] {
  return [...grantsWithoutEffect(after, config), ...newSecondFactors(before, after, config)];
}
