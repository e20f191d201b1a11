import type { Client, ClientChange, ClientWithSecret, CreatedClient } from '@keymesh/api';
import type { VNode } from 'preact';
import { path, session } from '../api/admin.js';
import type { Tagged } from '../api/request.js';
import { ActionDialog } from '../ui/dialog.js';
import { Field, TextField } from '../ui/fields.js';
import { linkTo, returnToList } from '../ui/route.js';
import { showSecret } from '../ui/secret-dialog.js';
import { toast } from '../ui/toast.js';
import { ClientFields, readClientFields } from './client-fields.js';

interface Props {
  /** As it was when the dialog opened. */
  readonly client: Tagged<Client>;
  readonly onClose: () => void;
}

async function change({ client }: Props, changes: ClientChange, outcome: string): Promise<void> {
  // Disabling is urgent and grants nothing, so no other change may stand in its way.
  const ifMatch = changes.disabled ? undefined : client.etag;
  await session.call('PATCH', path`/clients/${client.client_id}`, changes, ifMatch);
  toast(outcome);
}

const showSecretOf = ({ client_id: id, client_secret: secret }: ClientWithSecret): Promise<void> =>
  showSecret({ title: `The secret of ${id}`, label: 'Client secret', secret });

async function open(created: CreatedClient): Promise<void> {
  if (created.client_secret) await showSecretOf({ ...created, client_secret: created.client_secret });
  toast('The client is created.');
  location.hash = linkTo('clients', created.client_id);
}

/** A realm's users hold tokens of their own, which outlast their client's. */
function Revocation({
  client: { realm, may_exchange },
  children,
}: {
  client: Client;
  children: string;
}): VNode {
  return (
    <>
      <p>
        Its tokens are refused at once{may_exchange && ', with those that it holds for users'}. {children}
      </p>
      {realm && (
        <strong>
          The users of {realm.name} keep their tokens until those expire, and cannot refresh the sessions that
          it started. To revoke a user's tokens now, end their sessions under Realms.
        </strong>
      )}
    </>
  );
}

export function CreateClient({ onClose }: { onClose: () => void }): VNode {
  return (
    <ActionDialog
      title="New client"
      confirm="Create client"
      ifLost="If the client is now in the list, its secret was lost with the answer: open it, and rotate the secret."
      onClose={onClose}
      action={async (values) => {
        const body = { client_id: values.text('client_id').trim(), ...readClientFields(values) };
        void open(await session.call<CreatedClient>('POST', '/clients', body));
      }}
    >
      <TextField
        label="Client id"
        name="client_id"
        hint="Letters, digits, dots, hyphens and underscores."
        required
      />
      <ClientFields />
    </ActionDialog>
  );
}

export function EditClient(props: Props): VNode {
  const { client } = props;
  return (
    <ActionDialog
      title={`Edit ${client.client_id}`}
      description={
        <>
          <p>
            Changing the role, the audiences or the realm, or no longer letting it act for users, revokes its
            current tokens. It then asks for new ones.
          </p>
          {client.realm && (
            <p>
              Users whose realm or role it loses keep their tokens until those expire, and cannot refresh.
            </p>
          )}
        </>
      }
      confirm="Save changes"
      onClose={props.onClose}
      action={async (values) => {
        const fields = Object.entries(readClientFields(values, client)).filter(
          ([name, value]) => JSON.stringify(value) !== JSON.stringify(client[name as keyof Client]),
        );
        if (fields.length === 0) throw new Error('Nothing is changed.');
        const changes = Object.fromEntries(fields.map(([name, value]) => [name, value ?? null]));
        await change(props, changes, 'The client is saved.');
      }}
    >
      <ClientFields client={client} />
    </ActionDialog>
  );
}

export function RotateSecret({ client, onClose }: Props): VNode {
  return (
    <ActionDialog
      title={`Rotate the secret of ${client.client_id}?`}
      description={`You get a new secret, shown once. Deploy it before the old one stops working. If the old one has leaked, stop it now.${client.jwks ? ' Its public keys go on working.' : ''}`}
      confirm="Rotate secret"
      ifLost="The old secret may stop working as you chose, and the new one was lost with the answer: rotate it again."
      danger
      onClose={onClose}
      action={async (values) => {
        const url = path`/clients/${client.client_id}/secret`;
        void showSecretOf(
          await session.call<ClientWithSecret>('POST', url, { overlap: values.text('overlap') }),
        );
      }}
    >
      <Field label="The old secret stops working" name="overlap">
        {(control) => (
          <select {...control}>
            <option value="1h">In an hour</option>
            <option value="1d">In a day</option>
            <option value="0">Now, and its tokens are revoked</option>
          </select>
        )}
      </Field>
    </ActionDialog>
  );
}

export function DisableClient(props: Props): VNode {
  return (
    <ActionDialog
      title={`Disable ${props.client.client_id}?`}
      description={<Revocation client={props.client}>It gets no new ones until it is enabled.</Revocation>}
      confirm="Disable client"
      danger
      onClose={props.onClose}
      action={() => change(props, { disabled: true }, 'The client is disabled.')}
    />
  );
}

export function EnableClient(props: Props): VNode {
  return (
    <ActionDialog
      title={`Enable ${props.client.client_id}?`}
      description={
        <>
          <p>It can get tokens again with its current credentials.</p>
          {props.client.realm && (
            <strong>
              The sessions that it started can refresh again, a thief's too. If it was stolen, delete it and
              create it anew.
            </strong>
          )}
        </>
      }
      confirm="Enable client"
      onClose={props.onClose}
      action={() => change(props, { disabled: false }, 'The client is enabled.')}
    />
  );
}

export function DeleteClient({ client, onClose }: Props): VNode {
  return (
    <ActionDialog
      title={`Delete ${client.client_id}?`}
      description={
        <Revocation client={client}>Its credentials stop working. This cannot be undone.</Revocation>
      }
      confirm="Delete client"
      danger
      onClose={onClose}
      action={async () => {
        await session.call('DELETE', path`/clients/${client.client_id}`, undefined, client.etag);
        toast('The client is deleted.');
        returnToList('clients', { isGone: true });
      }}
    />
  );
}
