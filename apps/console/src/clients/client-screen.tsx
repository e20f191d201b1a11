import type { Client } from '@keymesh/api';
import type { VNode } from 'preact';
import { path } from '../api/admin.js';
import type { Tagged } from '../api/request.js';
import { useResource } from '../api/use-resource.js';
import { AccountStatus } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { useDialog } from '../ui/use-dialog.js';
import type { Viewer } from '../users/viewer.js';
import { DeleteClient, DisableClient, EditClient, EnableClient, RotateSecret } from './client-dialogs.js';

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

function Addresses({ uris = [] }: { uris?: readonly string[] }): VNode {
  return <>{uris.length === 0 ? 'None' : uris.map((uri) => <div key={uri}>{uri}</div>)}</>;
}

function LoginSettings({ client }: { client: Client }): VNode {
  return (
    <>
      <Setting label="Redirect addresses">
        <Addresses uris={client.redirect_uris} />
      </Setting>
      <Setting label="After logout">
        <Addresses uris={client.post_logout_redirect_uris} />
      </Setting>
      <Setting label="Back-channel logout">{client.backchannel_logout_uri ?? 'None'}</Setting>
      <Setting label="PKCE">{client.require_pkce ? 'Required' : 'Optional'}</Setting>
    </>
  );
}

function mayChange(viewer: Viewer, { role, realm, may_exchange, audiences, redirect_uris }: Client): boolean {
  const isPlain = !realm && !redirect_uris && !may_exchange && !audiences.includes('keymesh');
  return viewer.isAdmin || (isPlain && viewer.may('keymesh:clients:write') && viewer.manages(role));
}

export function ClientScreen({ id, viewer }: { id: string; viewer: Viewer }): VNode {
  const resource = useResource<Tagged<Client>>(path`/clients/${id}`);
  const { open, show, close } = useDialog<keyof typeof DIALOGS, Tagged<Client>>(resource);
  const OpenDialog = open && DIALOGS[open.name];
  const canChange = resource.data !== undefined && mayChange(viewer, resource.data);

  const opener = (dialog: keyof typeof DIALOGS, label: string): VNode | false =>
    canChange && (
      <button class="small" onClick={() => show(dialog)}>
        {label}
      </button>
    );

  return (
    <Screen
      title={id}
      parent={{ label: 'All clients', screen: 'clients' }}
      actions={
        canChange && (
          <div class="buttons">
            {!resource.data.seal_broken && <button onClick={() => show('EditClient')}>Edit</button>}
            <button class="danger" onClick={() => show('DeleteClient')}>
              Delete client
            </button>
          </div>
        )
      }
    >
      <Loaded resource={resource} what="the client">
        {(client) =>
          client.seal_broken ? (
            <Empty title="Broken seal">
              Its record has no valid seal, so it may have been changed in Redis. It gets no tokens. An admin
              can delete it, and then create it again.
            </Empty>
          ) : (
            <dl class="card settings">
              <Setting label="Role">{client.role ? <code>{client.role}</code> : 'None'}</Setting>
              <Setting label="Audiences">{client.audiences.join(', ')}</Setting>
              {client.redirect_uris && <LoginSettings client={client} />}
              <Setting label="Acts for users">
                {client.may_exchange ? 'Yes, by token exchange' : 'No'}
              </Setting>
              <Setting label="Realm">
                {client.realm
                  ? `${client.realm.name}, with the roles ${client.realm.roles.join(', ')}`
                  : 'None'}
              </Setting>
              <Setting label="Public keys">{client.jwks?.keys.length ?? 'None'}</Setting>
              <Setting label="Secret" action={!client.public && opener('RotateSecret', 'Rotate secret')}>
                {client.public ? 'None: it is a public client' : <Secret client={client} />}
              </Setting>
              <Setting
                label="Status"
                action={
                  client.disabled ? opener('EnableClient', 'Enable') : opener('DisableClient', 'Disable')
                }
              >
                <AccountStatus disabled={client.disabled} />
              </Setting>
              <Setting label="Created">
                <Time at={client.created_at} />
              </Setting>
            </dl>
          )
        }
      </Loaded>
      {OpenDialog && <OpenDialog client={open.seen} onClose={close} />}
    </Screen>
  );
}
