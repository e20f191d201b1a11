import type { AuditItem } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { usePages } from '../api/use-pages.js';
import { Badge, Live } from '../ui/badge.js';
import { Empty } from '../ui/loaded.js';
import { type Column, PagedTable } from '../ui/paged-table.js';
import type { Query } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Time } from '../ui/time.js';
import { AuditFilters } from './audit-filters.js';

const POLL_MS = 2000;
const SUSPICIOUS = /\.(failed|throttled|reused|refused|noticed|broken|unendorsed|unsigned)$/;

function EventName({ event, detail = {} }: AuditItem): VNode {
  const facts = Object.entries(detail).map(
    ([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
  return (
    <>
      <Badge
        tone={SUSPICIOUS.test(event) ? 'warn' : 'plain'}
        icon={SUSPICIOUS.test(event) ? 'alert' : undefined}
      >
        {event}
      </Badge>
      {facts.length > 0 && <small class="below">{facts.join(' · ')}</small>}
    </>
  );
}

// Anyone can put a name here by failing to log in: <bdi> keeps its direction marks from reordering the row.
const COLUMNS: Column<AuditItem>[] = [
  { label: 'Event', kind: 'lead', cell: EventName },
  { label: 'By', cell: ({ actor }) => actor && <bdi>{actor}</bdi> },
  { label: 'Target', cell: ({ target }) => target && <bdi>{target}</bdi> },
  { label: 'From', kind: 'tight', cell: ({ address }) => address && <code>{address}</code> },
  {
    label: 'Issuer',
    cell: ({ instance, request_id: id }) => (
      <>
        {instance}
        {id && <small class="below">request {id}</small>}
      </>
    ),
  },
  { label: 'Time', kind: 'tight', cell: ({ time }) => <Time at={Date.parse(time) / 1000} precise /> },
];

export function AuditScreen({ query }: { query: Query }): VNode {
  const filter = { user: query.user, event: query.event, since: query.since, until: query.until };
  const [paused, setPaused] = useState(false);
  const pages = usePages<AuditItem>('/audit', { filter, pollMs: paused ? 'paused' : POLL_MS });
  const following = !paused && pages.number === 1;

  return (
    <Screen
      title="Audit"
      summary="Logins, failures and changes at every issuer, newest first."
      actions={
        pages.data && (
          <div class="buttons">
            <Live state={pages.error !== undefined ? 'failing' : following ? 'live' : 'paused'} />
            {pages.number === 1 && (
              <button class="small" onClick={() => setPaused(!paused)}>
                {paused ? 'Resume' : 'Pause'}
              </button>
            )}
          </div>
        )
      }
    >
      <AuditFilters query={query} />
      <PagedTable
        pages={pages}
        what="the audit trail"
        keyOf={(event) => event.id}
        columns={COLUMNS}
        empty={
          Object.values(filter).some(Boolean) ? (
            <Empty title="No event matches">
              {filter.user ? 'A name must be whole, and only' : 'Only'} the latest events of each class are
              kept.
            </Empty>
          ) : (
            <Empty title="Nothing has happened yet">Logins and changes appear here as they happen.</Empty>
          )
        }
      />
    </Screen>
  );
}
