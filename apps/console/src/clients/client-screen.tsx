import type { Client } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { AccountStatus } from '../ui/badge.js';
import { Loaded } from '../ui/loaded.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import type { Viewer } from '../users/viewer.js';
import { DeleteClient, DisableClient, EditClient, EnableClient, RotateSecret } from './client-dialogs.js';
import { SecretDialog } from '../ui/secret-dialog.js';

const DIALOGS = { EditClient, RotateSecret, DisableClient, EnableClient, DeleteClient };

function Secret({ client }: { client: Client }): VNode {
  const overlapEnd = client.previous_secret_expires_at;
  return (
    <>
      Stored as a hash
      {overlapEnd !== undefined && (
        <small class="below">
          The previous secret works until <Time at={overlapEnd} />.
        </small>
      )}
    </>
  );
}

function mayChange(viewer: Viewer, { role, realm, may_exchange, audiences }: Client): boolean {
  const isPlain = !realm && !may_exchange && !audiences.includes('keymesh');
  return viewer.isAdmin || (isPlain && viewer.may('keymesh:clients:write') && viewer.manages(role));
}

export function ClientScreen({ id, viewer }: { id: string; viewer: Viewer }): VNode {
  const resource = useResource<Client>(path`/clients/${id}`);
  const [open, setOpen] = useState<keyof typeof DIALOGS | undefined>(undefined);
  const [secret, setSecret] = useState<string | undefined>(undefined);
  const OpenDialog = open && DIALOGS[open];
  const canChange = resource.data !== undefined && mayChange(viewer, resource.data);

  const opener = (dialog: keyof typeof DIALOGS, label: string): VNode | false =>
    canChange && (
      <button class="small" onClick={() => setOpen(dialog)}>
        {label}
      </button>
    );

  return (
    <Screen
      title={id}
      parent={{ label: 'All clients', href: linkTo('clients') }}
      actions={
        canChange && (
          <div class="buttons">
            <button onClick={() => setOpen('EditClient')}>Edit</button>
            <button class="danger" onClick={() => setOpen('DeleteClient')}>
              Delete client
            </button>
          </div>
        )
      }
    >
      <Loaded resource={resource} what="the client">
        {(client) => (
          <dl class="card settings">
            <Setting label="Role">
              <code>{client.role}</code>
            </Setting>
            <Setting label="Audiences">{client.audiences.join(', ')}</Setting>
            <Setting label="Acts for users">{client.may_exchange ? 'Yes, by token exchange' : 'No'}</Setting>
            <Setting label="Realm">
              {client.realm
                ? `${client.realm.name}, with the roles ${client.realm.roles.join(', ')}`
                : 'None'}
            </Setting>
            <Setting label="Public keys">{client.jwks?.keys.length ?? 'None'}</Setting>
            <Setting label="Secret" action={opener('RotateSecret', 'Rotate secret')}>
              <Secret client={client} />
            </Setting>
            <Setting
              label="Status"
              action={client.disabled ? opener('EnableClient', 'Enable') : opener('DisableClient', 'Disable')}
            >
              <AccountStatus disabled={client.disabled} />
            </Setting>
            <Setting label="Created">
              <Time at={client.created_at} />
            </Setting>
          </dl>
        )}
      </Loaded>
      {OpenDialog && resource.data && (
        <OpenDialog
          client={resource.data}
          onClose={() => setOpen(undefined)}
          onSaved={(saved) => {
            setSecret(saved.client_secret);
            resource.reload();
          }}
        />
      )}
      {open === undefined && secret !== undefined && (
        <SecretDialog
          title={`The secret of ${id}`}
          label="Client secret"
          secret={secret}
          onClose={() => setSecret(undefined)}
        />
      )}
    </Screen>
  );
}
