import type { Page, PolicyVersion, VersionedPolicy } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { Badge } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { type Column, Table } from '../ui/paged-table.js';
import { Time } from '../ui/time.js';
import { toast } from '../ui/toast.js';
import { documentOf } from './draft.js';
import { PreviewDialog } from './preview.js';

function noteOn({ rollback_of, restored }: PolicyVersion): string {
  if (restored) return 'Restored after Redis lost it';
  return rollback_of === undefined ? '' : `Rolled back to ${rollback_of}`;
}

export function History({ isAdmin }: { isAdmin: boolean }): VNode {
  const history = useResource<Page<PolicyVersion>>('/policy/history');
  const [chosen, setChosen] = useState<number | undefined>(undefined);
  const verb = isAdmin ? 'Roll back' : 'Compare';

  async function rollBack(current: number): Promise<void> {
    await session.call('POST', '/policy/rollback', { version: chosen }, current);
    toast('The policy is rolled back.');
  }

  const columns: Column<PolicyVersion>[] = [
    { label: 'Version', kind: 'lead', cell: ({ version }) => <code>{version}</code> },
    { label: 'Applied', kind: 'tight', cell: ({ applied_at }) => <Time at={applied_at} precise /> },
    { label: 'By', cell: ({ actor }) => actor && <bdi>{actor}</bdi> },
    { label: 'Note', cell: (item) => noteOn(item) || null },
    {
      label: 'Action',
      kind: 'action',
      cell: ({ version }) =>
        version === history.data?.items[0]?.version ? (
          <Badge tone="good" icon="check">
            Current
          </Badge>
        ) : (
          <button
            class="small"
            aria-label={`${verb} to version ${version}`}
            onClick={() => setChosen(version)}
          >
            {verb}
          </button>
        ),
    },
  ];

  return (
    <>
      <Loaded resource={history} what="the history">
        {({ items }) =>
          items.length === 0 ? (
            <Empty title="No versions yet">Each policy that is saved appears here.</Empty>
          ) : (
            <Table
              items={items}
              what="the versions"
              columns={columns}
              keyOf={({ version }) => String(version)}
            />
          )
        }
      </Loaded>
      {chosen !== undefined && (
        <PreviewDialog
          title={
            isAdmin ? `Roll back to version ${chosen}?` : `What going back to version ${chosen} would change`
          }
          load={async () =>
            documentOf(await session.call<VersionedPolicy>('GET', `/policy/history/${chosen}`))
          }
          action={isAdmin ? { confirm: 'Roll back', apply: rollBack } : undefined}
          onClose={() => setChosen(undefined)}
        />
      )}
    </>
  );
}
