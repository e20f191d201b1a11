// Compares what the policy grants with what the services ask for.
import type { Finding, OperationItem, PolicyDocument, PolicyFindings, RouteItem } from '@keymesh/api';
import { namesCovering, SERVER_PREFIX } from '@keymesh/token/policy';

const MAX_LISTED = 1000;
const ROUTES_SHOWN = 3;

function groupBy<Item>(
  items: readonly Item[],
  nameOf: (item: Item) => string | undefined,
): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const name = nameOf(item);
    if (name !== undefined && !groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return [...groups].sort(([one], [other]) => (one < other ? -1 : 1));
}

function finding<Item>(items: readonly Item[]): Finding<Item> {
  return { count: items.length, items: items.slice(0, MAX_LISTED) };
}

/** Those that the fleet's policy decides, by name. */
export function operationsOf(routes: readonly RouteItem[]): OperationItem[] {
  return groupBy(routes, (route) => (route.own_policy ? undefined : route.operation)).map(
    ([operation, behind]) => ({
      operation,
      route_count: behind.length,
      routes: behind.slice(0, ROUTES_SHOWN).map(({ service, route }) => ({ service, route })),
    }),
  );
}

export function findingsOf(
  policy: PolicyDocument | undefined,
  routes: readonly RouteItem[],
): Omit<PolicyFindings, 'incomplete_services'> {
  const grants = Object.entries(policy?.roles ?? {}).flatMap(([role, { allow = [] }]) =>
    allow.map((grant) => ({ role, operation: typeof grant === 'string' ? grant : grant.operation })),
  );
  const operations = operationsOf(routes);
  const granted = new Set(grants.map(({ operation }) => operation));
  const used = new Set(operations.flatMap(({ operation }) => namesCovering(operation)));
  const unused = groupBy(grants, ({ operation }) =>
    used.has(operation) || operation.startsWith(SERVER_PREFIX) ? undefined : operation,
  );
  return {
    ungranted_operations: finding(
      operations.filter(({ operation }) => !namesCovering(operation).some((name) => granted.has(name))),
    ),
    unused_grants: finding(
      unused.map(([operation, written]) => ({
        operation,
        roles: [...new Set(written.map(({ role }) => role))],
      })),
    ),
    routes_without_rule: finding(routes.filter(({ access }) => access === 'token')),
  };
}
