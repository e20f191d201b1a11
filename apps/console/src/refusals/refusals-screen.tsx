import type { RefusalItem } from '@keymesh/api';
import type { VNode } from 'preact';
import { usePages } from '../api/use-pages.js';
import { Badge, Live } from '../ui/badge.js';
import { Filters, TextFilter } from '../ui/filters.js';
import { Empty } from '../ui/loaded.js';
import { type Column, PagedTable } from '../ui/paged-table.js';
import { filterBy, linkTo, type Query } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Time } from '../ui/time.js';
import { TimeFilter } from '../ui/time-filter.js';

const POLL_MS = 5000;
const WEEK_MS = 7 * 86_400_000;

const REASONS = new Map([
  ['forbidden', 'Forbidden'],
  ['insufficient_user_authentication', 'Needs a step-up'],
  ['invalid_token', 'Not accepted'],
]);

function Caller({ user, role, actor }: RefusalItem): VNode {
  if (user === undefined) return <span class="muted">Further callers</span>;
  return (
    <>
      <a href={linkTo('refusals', undefined, { user })}>
        <bdi>{user}</bdi>
      </a>
      <small class="below">
        <bdi>{role}</bdi>
        {actor && (
          <>
            {' '}
            · by <bdi>{actor}</bdi>
          </>
        )}
      </small>
    </>
  );
}

function Asked({ error, operation, route }: RefusalItem): VNode {
  if (error === undefined) return <span class="muted">Too many kinds to list</span>;
  return (
    <div>
      <code>
        <bdi>{operation ?? route}</bdi>
      </code>
      {operation && route && (
        <small class="below">
          <bdi>{route}</bdi>
        </small>
      )}
    </div>
  );
}

function When({ first_at, last_at }: RefusalItem): VNode {
  return (
    <div>
      <Time at={first_at} precise />
      {last_at > first_at && (
        <small class="below">
          to <Time at={last_at} precise />
        </small>
      )}
    </div>
  );
}

// All of this is a service's own word: <bdi> keeps its direction marks from reordering the row.
const COLUMNS: Column<RefusalItem>[] = [
  { label: 'User', kind: 'lead', cell: Caller },
  { label: 'Service', cell: ({ service }) => <bdi>{service ?? 'Further services'}</bdi> },
  { label: 'Asked for', cell: Asked },
  {
    label: 'Reason',
    kind: 'tight',
    cell: ({ error }) => error && <Badge tone="warn">{REASONS.get(error) ?? error.slice(0, 20)}</Badge>,
  },
  { label: 'Count', kind: 'tight', cell: ({ count }) => count.toLocaleString('en-US') },
  { label: 'Time', kind: 'tight', cell: When },
];

export function RefusalsScreen({ query }: { query: Query }): VNode {
  const { user, service, operation, since, until } = query;
  const filter = { user, service, operation, since, until };
  const pages = usePages<RefusalItem>('/refusals', { filter, pollMs: POLL_MS });

  return (
    <Screen
      title="Refusals"
      summary="Known callers whom a service turned away in the last 30 days, as the services report it. Newest first."
      actions={
        pages.data && (
          <Live state={pages.error !== undefined ? 'failing' : pages.number === 1 ? 'live' : 'paused'} />
        )
      }
    >
      <Filters screen="refusals" query={query}>
        <TextFilter label="User" name="user" query={query} />
        <TextFilter label="Service" name="service" query={query} />
        <TextFilter label="Operation" name="operation" query={query} />
        <TimeFilter label="Since" name="since" query={query} />
        <TimeFilter label="Until" name="until" query={query} />
        <button onClick={() => filterBy({ since: new Date(Date.now() - WEEK_MS).toISOString(), until: '' })}>
          Last 7 days
        </button>
      </Filters>
      <PagedTable
        pages={pages}
        what="the refusals"
        keyOf={(row) => row.id}
        columns={COLUMNS}
        empty={
          Object.values(filter).some(Boolean) ? (
            <Empty title="No refusal matches">
              Names must match in full. A caller with no valid token is not on record.
            </Empty>
          ) : (
            <Empty title="No refusal is on record">A service reports one within seconds.</Empty>
          )
        }
      />
    </Screen>
  );
}
