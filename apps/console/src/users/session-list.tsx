import type { SessionItem } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { usePages } from '../api/use-pages.js';
import { Badge } from '../ui/badge.js';
import { ActionDialog } from '../ui/dialog.js';
import { Empty } from '../ui/loaded.js';
import { PagedTable } from '../ui/paged-table.js';
import { Time } from '../ui/time.js';
import { toast } from '../ui/toast.js';

/** Enough to tell a user's sessions apart. `keymesh sessions list` has the whole id. */
const shortId = ({ id }: SessionItem): string => id.slice(0, 8);

const nameOf = (item: SessionItem): string =>
  `the session ${shortId(item)}${item.address && !item.seal_broken ? ` from ${item.address}` : ''}`;

function Origin({ item }: { item: SessionItem }): VNode {
  if (item.seal_broken)
    return (
      <>
        <Badge tone="bad">Broken seal</Badge>
        <small class="below">It may have been changed in Redis, and cannot be refreshed.</small>
      </>
    );
  return (
    <>
      {item.address ? <code>{item.address}</code> : <span class="muted">No address</span>}{' '}
      {item.current && <Badge tone="info">This browser</Badge>}{' '}
      {item.audience && <Badge tone="plain">For {item.audience}</Badge>}
      {item.browser && <Badge tone="plain">Login page</Badge>}
      {item.client_id && <Badge tone="plain">App {item.client_id}</Badge>}
      <small class="below">{item.user_agent || 'No user agent'}</small>
    </>
  );
}

interface Props {
  readonly username: string;
  readonly own: boolean;
  readonly mayEnd: boolean;
  /** Where the API has the sessions, if they are not an account's. */
  readonly base?: string;
  readonly empty?: ComponentChildren;
}

export function SessionList({
  username,
  own,
  mayEnd,
  base = path`/users/${username}/sessions`,
  empty = <Empty title="No sessions">This user is not logged in anywhere.</Empty>,
}: Props): VNode {
  const pages = usePages<SessionItem>(base);
  const [ending, setEnding] = useState<SessionItem | 'all' | undefined>(undefined);
  const all = ending === 'all';

  return (
    <section class="stack">
      <div class="heading section">
        <h2>Sessions</h2>
        {mayEnd && Boolean(pages.data?.items.length) && (
          <button class="small danger" onClick={() => setEnding('all')}>
            End all sessions
          </button>
        )}
      </div>
      <PagedTable
        pages={pages}
        what="the sessions"
        keyOf={(item) => item.id}
        columns={[
          { label: 'From', kind: 'lead', cell: (item) => <Origin item={item} /> },
          { label: 'Id', kind: 'tight', cell: (item) => <code title={item.id}>{shortId(item)}</code> },
          {
            label: 'Started',
            kind: 'tight',
            cell: (item) => !item.seal_broken && <Time at={item.created_at} precise />,
          },
          {
            label: 'Last used',
            kind: 'tight',
            cell: (item) => !item.seal_broken && <Time at={item.last_used_at} />,
          },
          {
            label: 'Expires',
            kind: 'tight',
            cell: (item) => !item.seal_broken && <Time at={item.expires_at} />,
          },
          {
            label: 'Action',
            kind: 'action',
            cell: (item) =>
              mayEnd && (
                <button class="small" aria-label={`End ${nameOf(item)}`} onClick={() => setEnding(item)}>
                  End
                </button>
              ),
          },
        ]}
        empty={empty}
      />
      {ending && (
        <ActionDialog
          title={all ? `End all sessions of ${username}?` : `End ${nameOf(ending)}?`}
          description={
            <>
              <p>
                {all ? 'Their' : 'Its'} tokens are refused at once and cannot be refreshed. Whoever has the
                user's credentials can log in again, so change those too if they have leaked.
              </p>
              {all && <p>Their API keys end too.</p>}
              {!all && ending.browser && <p>The apps that it signed in to are signed out too.</p>}
              {!all && !ending.seal_broken && (
                <p>
                  It started <Time at={ending.created_at} precise />
                  {ending.user_agent && (
                    <>
                      , in <bdi>{ending.user_agent}</bdi>
                    </>
                  )}
                  .
                </p>
              )}
              {(all ? own : ending.current) && <strong>You will be signed out of the console.</strong>}
            </>
          }
          confirm={all ? 'End all sessions' : 'End session'}
          danger
          removesOpener
          onClose={() => setEnding(undefined)}
          action={async () => {
            await session.call('DELETE', all ? base : base + path`/${ending.id}`);
            toast(all ? 'All sessions have ended.' : 'The session has ended.');
          }}
        />
      )}
    </section>
  );
}
