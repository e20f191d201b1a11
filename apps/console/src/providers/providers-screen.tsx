import type { Provider } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path } from '../api/admin.js';
import type { Tagged } from '../api/request.js';
import { usePages } from '../api/use-pages.js';
import { useResource } from '../api/use-resource.js';
import { AccountStatus, Badge } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { type Column, PagedTable } from '../ui/paged-table.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { useDialog } from '../ui/use-dialog.js';
import {
  CreateProvider,
  DeleteProvider,
  EditProvider,
  ReplaceSecret,
  SwitchProvider,
} from './provider-dialogs.js';

const DIALOGS = { EditProvider, ReplaceSecret, SwitchProvider, DeleteProvider };

function Status({ provider }: { provider: Provider }): VNode {
  if (provider.secret_unreadable && !provider.disabled) return <Badge tone="bad">Unreadable secret</Badge>;
  return <AccountStatus disabled={provider.disabled} seal_broken={provider.seal_broken} />;
}

const COLUMNS: Column<Provider>[] = [
  { label: 'Provider', kind: 'lead', cell: ({ id, name }) => <a href={linkTo('providers', id)}>{name}</a> },
  { label: 'Issuer', cell: ({ issuer }) => issuer },
  {
    label: 'E-mail domains',
    cell: ({ email_domains }) => email_domains.join(', ') || <span class="muted">None</span>,
  },
  { label: 'Status', kind: 'tight', cell: (provider) => <Status provider={provider} /> },
];

export function ProvidersScreen(): VNode {
  const pages = usePages<Provider>('/providers');
  const [creating, setCreating] = useState(false);

  return (
    <Screen
      title="Providers"
      summary="The OpenID providers that users may sign in with, in place of their password."
      actions={
        <button class="primary" onClick={() => setCreating(true)}>
          New provider
        </button>
      }
    >
      <PagedTable
        pages={pages}
        what="the providers"
        keyOf={({ id }) => id}
        columns={COLUMNS}
        empty={
          <Empty title="No providers yet">Add Google, Entra or another, and the login page offers it.</Empty>
        }
      />
      {creating && <CreateProvider onClose={() => setCreating(false)} />}
    </Screen>
  );
}

export function ProviderScreen({ id }: { id: string }): VNode {
  const resource = useResource<Tagged<Provider>>(path`/providers/${id}`);
  const { open, show, close } = useDialog<keyof typeof DIALOGS, Tagged<Provider>>(resource);
  const OpenDialog = open && DIALOGS[open.name];
  const opener = (dialog: keyof typeof DIALOGS, label: string): VNode => (
    <button class="small" onClick={() => show(dialog)}>
      {label}
    </button>
  );

  return (
    <Screen
      title={resource.data?.name ?? id}
      parent={{ label: 'All providers', screen: 'providers' }}
      actions={
        resource.data && (
          <div class="buttons">
            {!resource.data.seal_broken && <button onClick={() => show('EditProvider')}>Edit</button>}
            <button class="danger" onClick={() => show('DeleteProvider')}>
              Delete provider
            </button>
          </div>
        )
      }
    >
      <Loaded resource={resource} what="the provider">
        {(provider) =>
          provider.seal_broken ? (
            <Empty title="Broken seal">
              Its record has no valid seal, so it may have been changed in Redis. It signs nobody in. Delete
              it, and then add it again.
            </Empty>
          ) : (
            <dl class="card settings">
              <Setting label="Redirect URI">
                <code>{provider.redirect_uri}</code>
                <small class="below">Register this with the provider.</small>
              </Setting>
              <Setting label="Issuer">{provider.issuer}</Setting>
              <Setting label="Client id">
                <code>{provider.client_id}</code>
              </Setting>
              <Setting label="Client secret" action={opener('ReplaceSecret', 'Replace secret')}>
                {provider.secret_unreadable ? 'Its key is not in KEYMESH_DATA_KEYS' : 'Stored encrypted'}
              </Setting>
              <Setting label="E-mail domains">
                {provider.email_domains.join(', ') || <span class="muted">None</span>}
                <small class="below">
                  {provider.email_domains.length > 0
                    ? 'A first sign-in links the account with the same verified address, unless its role has rights here.'
                    : 'Users link it themselves, on their account page.'}
                </small>
              </Setting>
              <Setting
                label="Status"
                action={opener('SwitchProvider', provider.disabled ? 'Enable' : 'Disable')}
              >
                <Status provider={provider} />
              </Setting>
              <Setting label="Created">
                <Time at={provider.created_at} />
              </Setting>
            </dl>
          )
        }
      </Loaded>
      {OpenDialog && <OpenDialog provider={open.seen} onClose={close} />}
    </Screen>
  );
}
