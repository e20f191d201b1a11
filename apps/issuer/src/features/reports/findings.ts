// Compares what the policy grants with what the services ask for.
import type { Finding, OperationItem, PolicyDocument, PolicyFindings, RouteItem } from '@keymesh/api';
import { type Grant, SERVER_PREFIX } from '@keymesh/token/policy';
import { SERVER_OPERATIONS } from '../../base/server-rights.js';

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

function unmetConditions(
  grants: readonly Grant[],
  routes: readonly RouteItem[],
): PolicyFindings['unmet_conditions'] {
  const conditional = grants.filter(({ where }) => where);
  const covering = coverageBy(conditional.map(({ operation }) => operation));
  const offers = routes.flatMap(({ operation, own_policy, attributes }) =>
    operation === undefined || own_policy ? [] : covering(operation).map((name) => ({ name, attributes })),
  );
  const offered = new Map(groupBy(offers, ({ name }) => name));
  const alike = groupBy(conditional, ({ operation, where = {} }) =>
    [operation, ...Object.keys(where).sort()].join(' '),
  );
  return finding(
    alike.flatMap(([names, written]) => {
      const [operation = '', ...attributes] = names.split(' ');
      const isMet = offered
        .get(operation)
        ?.some((offer) => attributes.every((name) => offer.attributes?.includes(name) ?? true));
      // With no route at all, it is an unused grant.
      return isMet === false
        ? [{ operation, attributes, roles: [...new Set(written.map(({ role }) => role))] }]
        : [];
    }),
  );
}

export function findingsOf(
  policy: PolicyDocument | undefined,
  routes: readonly RouteItem[],
): Omit<PolicyFindings, 'incomplete_services'> {
  const grants = Object.entries(policy?.roles ?? {}).flatMap(([role, { allow = [] }]) =>
    allow.map((grant): Grant =>
      typeof grant === 'string' ? { role, operation: grant } : { role, ...grant },
    ),
  );
  const operations = operationsOf(routes);
  const covering = coverageBy(grants.map(({ operation }) => operation));
  const used = new Set(operations.flatMap(({ operation }) => covering(operation)));
  const unused = groupBy(grants, ({ operation }) =>
    used.has(operation) || Object.hasOwn(SERVER_OPERATIONS, operation) ? undefined : operation,
  );
  return {
    ungranted_operations: finding(operations.filter(({ operation }) => covering(operation).length === 0)),
    unused_grants: finding(
      unused.map(([operation, written]) => ({
        operation,
        roles: [...new Set(written.map(({ role }) => role))],
      })),
    ),
    unmet_conditions: unmetConditions(grants, routes),
    routes_without_rule: finding(routes.filter(({ access }) => access === 'token')),
  };
}
