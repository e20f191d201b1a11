import type { Client } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { usePages } from '../api/use-pages.js';
import { AccountStatus } from '../ui/badge.js';
import { Empty } from '../ui/loaded.js';
import { type Column, PagedTable } from '../ui/paged-table.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Search } from '../ui/search.js';
import type { Viewer } from '../users/viewer.js';
import { CreateClient } from './client-dialogs.js';

const COLUMNS: Column<Client>[] = [
  { label: 'Client', kind: 'lead', cell: ({ client_id: id }) => <a href={linkTo('clients', id)}>{id}</a> },
  { label: 'Role', kind: 'tight', cell: ({ role }) => role && <code>{role}</code> },
  { label: 'Audiences', cell: (client) => client.audiences.join(', ') },
  { label: 'Acts for users', cell: (client) => !client.seal_broken && (client.may_exchange ? 'Yes' : 'No') },
  {
    label: 'Status',
    cell: (client) => <AccountStatus disabled={client.disabled} seal_broken={client.seal_broken} />,
  },
];

export function ClientsScreen({ search, viewer }: { search: string; viewer: Viewer }): VNode {
  const pages = usePages<Client>('/clients', { prefix: search });
  const [creating, setCreating] = useState(false);

  return (
    <Screen
      title="Clients"
      summary="The services that get tokens of their own, and the apps that log users in."
      actions={
        viewer.may('keymesh:clients:write') && (
          <button class="primary" onClick={() => setCreating(true)}>
            New client
          </button>
        )
      }
    >
      <Search screen="clients" label="Client id starts with" search={search} />
      <PagedTable
        pages={pages}
        what="the clients"
        keyOf={(client) => client.client_id}
        columns={COLUMNS}
        empty={
          search === '' ? (
            <Empty title="No clients yet">Create one for each service that calls another.</Empty>
          ) : (
            <Empty title="No client matches">No client id starts with “{search}”.</Empty>
          )
        }
      />
      {creating && <CreateClient onClose={() => setCreating(false)} />}
    </Screen>
  );
}
