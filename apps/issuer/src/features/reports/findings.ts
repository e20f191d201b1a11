// Compares what the policy grants with what the services ask for.
import type { Finding, OperationItem, PolicyDocument, PolicyFindings, RouteItem } from '@keymesh/api';
import { SERVER_PREFIX } from '@keymesh/token/policy';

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

/** Finds the written names that cover an operation. The policy bounds the work, and not a name that a service made up. */
function coverageBy(names: readonly string[]): (operation: string) => string[] {
  const written = new Set(names);
  const starts = [...new Set(names.filter((name) => name.endsWith('*')).map((name) => name.length - 1))];
  return (operation) => {
    const fitting = operation.startsWith(SERVER_PREFIX)
      ? []
      : starts.filter((length) => length < operation.length);
    return [operation, ...fitting.map((length) => `${operation.slice(0, length)}*`)].filter((name) =>
      written.has(name),
    );
  };
}

export function findingsOf(
  policy: PolicyDocument | undefined,
  routes: readonly RouteItem[],
): Omit<PolicyFindings, 'incomplete_services'> {
  const grants = Object.entries(policy?.roles ?? {}).flatMap(([role, { allow = [] }]) =>
    allow.map((grant) => ({ role, operation: typeof grant === 'string' ? grant : grant.operation })),
  );
  const operations = operationsOf(routes);
  const covering = coverageBy(grants.map(({ operation }) => operation));
  const used = new Set(operations.flatMap(({ operation }) => covering(operation)));
  const unused = groupBy(grants, ({ operation }) =>
    used.has(operation) || operation.startsWith(SERVER_PREFIX) ? undefined : operation,
  );
  return {
    ungranted_operations: finding(operations.filter(({ operation }) => covering(operation).length === 0)),
    unused_grants: finding(
      unused.map(([operation, written]) => ({
        operation,
        roles: [...new Set(written.map(({ role }) => role))],
      })),
    ),
    routes_without_rule: finding(routes.filter(({ access }) => access === 'token')),
  };
}
