import type { OperationItem, PolicyDocument, PolicyGrant } from '@keymesh/api';
import { CompiledPolicy, SERVER_PREFIX } from '@keymesh/token/policy';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { RouteName } from '../services/routes.js';
import { Filters, TextFilter } from '../ui/filters.js';
import { Empty } from '../ui/loaded.js';
import { useSlice } from '../ui/pager.js';
import type { Query } from '../ui/route.js';
import { Search } from '../ui/search.js';
import type { Viewer } from '../users/viewer.js';
import { Cell, Legend } from './cell.js';
import type { Draft } from './draft.js';
import { nameOf, roleIn, setGrants } from './edits.js';

const ROWS = 25;
const COLUMNS = 6;

interface Props {
  readonly saved: PolicyDocument;
  readonly draft: Draft;
  readonly roles: readonly string[];
  /** Those that services ask about. */
  readonly reported: readonly OperationItem[];
  readonly query: Query;
  readonly viewer: Viewer;
  readonly openRole: (role: string) => void;
  readonly openConditions: (role: string, operation: string, grants: readonly PolicyGrant[]) => void;
  readonly openOperation: (operation: string) => void;
}

const writtenIn = ({ roles }: PolicyDocument): string[] =>
  Object.values(roles).flatMap(({ allow = [] }) => allow.map(nameOf));

const ownGrants = (document: PolicyDocument, role: string, operation: string): PolicyGrant[] =>
  roleIn(document, role)?.allow?.filter((grant) => nameOf(grant) === operation) ?? [];

const isServers = (operation: string): boolean => operation.startsWith(SERVER_PREFIX);

/** Names that hold any of the words, which are separated by commas or spaces. */
function matching(names: readonly string[], typed = ''): readonly string[] {
  const words = typed
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  if (words.length === 0) return names;
  return names.filter((name) => words.some((word) => name.toLowerCase().includes(word)));
}

const whyNone = (what: string, typed: string): string =>
  typed === '' ? `There is no ${what} yet.` : `No ${what} contains “${typed}”.`;

function Behind({ operation, item }: { operation: string; item?: OperationItem }): VNode | null {
  if (operation.endsWith('*') || isServers(operation)) return null;
  if (!item) return <small class="below">No route asks for it</small>;
  return (
    <small class="below routes">
      {item.routes.map((route, index) => (
        <RouteName key={index} {...route} />
      ))}
      {item.route_count > item.routes.length && `and ${item.route_count - item.routes.length} more`}
    </small>
  );
}

export function Matrix(props: Props): VNode {
  const { saved, draft, roles, reported, query, viewer } = props;
  const { document } = draft;
  const policy = useMemo(() => new CompiledPolicy(document), [document]);
  const behind = useMemo(() => new Map(reported.map((item) => [item.operation, item])), [reported]);
  // With those of the saved policy, so that a row stays when its last grant is taken away.
  const operations = useMemo(() => {
    const offered = viewer.isAdmin ? viewer.operations : [];
    const all = [
      ...new Set([...behind.keys(), ...writtenIn(saved), ...writtenIn(document), ...offered]),
    ].sort();
    return [...all.filter((name) => !isServers(name)), ...all.filter(isServers)];
  }, [behind, saved, document, viewer.isAdmin]);

  const { q = '', role: roleFilter = '', first = '' } = query;
  const ordered = roles.includes(first) ? [first, ...roles.filter((role) => role !== first)] : roles;
  const rows = useSlice(matching(operations, q), ROWS, 'operations', q);
  const columns = useSlice(matching(ordered, roleFilter), COLUMNS, 'roles', `${first} ${roleFilter}`);

  function cell(role: string, operation: string): VNode {
    const { admin_role, help_desk_role } = viewer.roles;
    if (isServers(operation) && [admin_role, help_desk_role, 'service'].includes(role)) {
      return (
        <td key={role}>
          <small>{role === admin_role ? 'Always' : role === 'service' ? 'Never' : 'Fixed'}</small>
        </td>
      );
    }
    const [own, before] = [ownGrants(document, role, operation), ownGrants(saved, role, operation)];
    // A box that is ticked again gets its conditions back, and not a wider grant.
    const toggled = own.length > 0 ? [] : before.length > 0 ? before : [operation];
    const editor = {
      toggle: () => draft.edit(setGrants(role, operation, toggled)),
      openConditions: () => props.openConditions(role, operation, own),
    };
    return (
      <Cell
        key={role}
        {...{ role, operation, own }}
        grants={policy.grantsFor(role, operation)}
        isChanged={JSON.stringify(own) !== JSON.stringify(before)}
        editor={viewer.isAdmin ? editor : undefined}
      />
    );
  }

  function remark(operation: string): VNode | false {
    if (viewer.isAdmin && isServers(operation) && !viewer.operations.includes(operation))
      return <small class="below">The server has no such operation</small>;
    const unseen = policy.whoCan(operation).filter(({ role }) => !columns.items.includes(role)).length;
    return (
      unseen > 0 && (
        <small class="below">
          Held by {unseen} {unseen === 1 ? 'role' : 'roles'} not shown
        </small>
      )
    );
  }

  function heading(role: string): VNode {
    const { includes, manages, realms } = roleIn(document, role) ?? {};
    const facts = Object.entries({ includes, manages, realms }).filter(([, list]) => list?.length);
    return (
      <th key={role} scope="col">
        {viewer.isAdmin ? (
          <button class="link" aria-label={`Edit the role ${role}`} onClick={() => props.openRole(role)}>
            {role}
          </button>
        ) : (
          role
        )}
        {facts.map(([name, list = []]) => (
          <small key={name} class="below">
            {name} {list.slice(0, 3).join(', ')}
            {list.length > 3 && ` and ${list.length - 3} more`}
          </small>
        ))}
      </th>
    );
  }

  return (
    <>
      <Filters screen="policy" query={query}>
        <Search screen="policy" label="Operation contains" search={q} />
        <TextFilter label="Role contains" name="role" query={query} placeholder="One or more, then Enter" />
      </Filters>
      <Legend />
      {columns.pager}
      {rows.items.length === 0 || columns.items.length === 0 ? (
        <Empty title="Nothing matches">
          {rows.items.length === 0 ? whyNone('operation', q) : whyNone('role', roleFilter)}
        </Empty>
      ) : (
        <div class="card matrix" role="region" aria-label="Roles by operations" tabIndex={0}>
          <table>
            <thead>
              <tr>
                <th scope="col">Operation</th>
                {columns.items.map(heading)}
              </tr>
            </thead>
            <tbody>
              {rows.items.map((operation) => (
                <tr key={operation}>
                  <th scope="row">
                    {operation.endsWith('*') ? (
                      <code>{operation}</code>
                    ) : (
                      <button class="link" onClick={() => props.openOperation(operation)}>
                        <code>
                          <bdi>{operation}</bdi>
                        </code>
                      </button>
                    )}
                    <Behind operation={operation} item={behind.get(operation)} />
                    {remark(operation)}
                  </th>
                  {columns.items.map((role) => cell(role, operation))}
                </tr>
              ))}
            </tbody>
          </table>
        </div>
      )}
      {rows.pager}
    </>
  );
}
