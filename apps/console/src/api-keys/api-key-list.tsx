import type { ApiKeyItem, Page } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { Badge } from '../ui/badge.js';
import { ActionDialog } from '../ui/dialog.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { type Column, Table } from '../ui/paged-table.js';
import { Time } from '../ui/time.js';
import { toast } from '../ui/toast.js';
import { CreateApiKey } from './create-api-key.js';

const timeOrNever = (at: number | null): VNode =>
  at === null ? <span class="muted">Never</span> : <Time at={at} />;

function Terms({ item }: { item: ApiKeyItem }): VNode {
  const scope = item.operations ? `Only ${item.operations.join(', ')}` : 'All that the role may do';
  return (
    <>
      <bdi>{item.name}</bdi> {item.audience && <Badge tone="plain">For {item.audience}</Badge>}{' '}
      {item.seal_broken && <Badge tone="bad">Broken seal</Badge>}
      <small class="below">
        {item.seal_broken ? 'It may have been changed in Redis, and gets no tokens.' : scope}
      </small>
    </>
  );
}

const shortId = ({ id }: ApiKeyItem): string => id.slice(0, 8);

const COLUMNS: readonly Column<ApiKeyItem>[] = [
  { label: 'Name', kind: 'lead', cell: (item) => <Terms item={item} /> },
  { label: 'Id', kind: 'tight', cell: (item) => <code title={item.id}>{shortId(item)}</code> },
  { label: 'Created', kind: 'tight', cell: (item) => !item.seal_broken && <Time at={item.created_at} /> },
  { label: 'Last used', kind: 'tight', cell: (item) => !item.seal_broken && timeOrNever(item.last_used_at) },
  { label: 'Expires', kind: 'tight', cell: (item) => !item.seal_broken && timeOrNever(item.expires_at) },
];

interface Props {
  /** Whose keys. Without it they are the viewer's own, and more can be made. */
  readonly username?: string;
  readonly mayRevoke?: boolean;
}

export function ApiKeyList({ username, mayRevoke = true }: Props): VNode {
  const isOwn = username === undefined;
  const base = isOwn ? '/me/api-keys' : path`/users/${username}/api-keys`;
  const resource = useResource<Page<ApiKeyItem>>(base);
  const [isCreating, setCreating] = useState(false);
  const [revoking, setRevoking] = useState<ApiKeyItem | undefined>(undefined);
  const nameOf = (item: ApiKeyItem): string =>
    resource.data?.items.some(({ id, name }) => name === item.name && id !== item.id)
      ? `${item.name} (${shortId(item)})`
      : item.name;
  const action: Column<ApiKeyItem> = {
    label: 'Action',
    kind: 'action',
    cell: (item) => (
      <button class="small danger" aria-label={`Revoke ${nameOf(item)}`} onClick={() => setRevoking(item)}>
        Revoke
      </button>
    ),
  };

  return (
    <section class="stack">
      <div class="heading section">
        <h2>API keys</h2>
        {isOwn && (
          <button class="small" onClick={() => setCreating(true)}>
            New API key
          </button>
        )}
      </div>
      <Loaded resource={resource} what="the API keys">
        {({ items }) =>
          items.length === 0 ? (
            <Empty title="No API keys">
              {isOwn ? 'A key lets a script call services as you.' : 'Users make their own.'}
            </Empty>
          ) : (
            <Table
              items={items}
              what="the API keys"
              keyOf={({ id }) => id}
              columns={mayRevoke ? [...COLUMNS, action] : COLUMNS}
            />
          )
        }
      </Loaded>
      {isCreating && <CreateApiKey onClose={() => setCreating(false)} />}
      {revoking && (
        <ActionDialog
          title={`Revoke ${nameOf(revoking)}?`}
          description="Whatever uses this key is refused at once. This cannot be undone."
          confirm="Revoke key"
          danger
          removesOpener
          onClose={() => setRevoking(undefined)}
          action={async () => {
            await session.call('DELETE', base + path`/${revoking.id}`);
            toast('The key is revoked.');
          }}
        />
      )}
    </section>
  );
}
