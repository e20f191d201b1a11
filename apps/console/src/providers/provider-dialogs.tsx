import type { Provider, ProviderChange } from '@keymesh/api';
import type { VNode } from 'preact';
import { path, session } from '../api/admin.js';
import type { Tagged } from '../api/request.js';
import { ActionDialog } from '../ui/dialog.js';
import { TextField } from '../ui/fields.js';
import { linkTo, returnToList } from '../ui/route.js';
import { toast } from '../ui/toast.js';
import type { FormValues } from '../ui/use-submit.js';

interface Props {
  /** As it was when the dialog opened. */
  readonly provider: Tagged<Provider>;
  readonly onClose: () => void;
}

const STOPS =
  'Nobody can sign in with it, so users who have no password are kept out. Sessions that it started live on.';

async function change({ provider }: Props, changes: ProviderChange, outcome: string): Promise<void> {
  // Disabling is urgent and grants nothing, so no other change may stand in its way.
  const ifMatch = changes.disabled ? undefined : provider.etag;
  await session.call('PATCH', path`/providers/${provider.id}`, changes, ifMatch);
  toast(outcome);
}

function SecretField({ hint, required }: { hint: string; required?: boolean }): VNode {
  return (
    <TextField
      label="Client secret"
      name="client_secret"
      type="password"
      autocomplete="new-password"
      hint={hint}
      required={required}
    />
  );
}

function ProviderFields({ provider }: { provider?: Provider }): VNode {
  return (
    <>
      <TextField
        label="Name"
        name="name"
        hint="What the login page calls it."
        defaultValue={provider?.name}
        required
      />
      <TextField
        label="Issuer"
        name="issuer"
        hint={provider ? 'A new one inherits no links.' : 'Such as https://accounts.google.com.'}
        defaultValue={provider?.issuer}
        required
      />
      <TextField label="Client id" name="client_id" defaultValue={provider?.client_id} required />
      <SecretField
        hint={provider ? 'Needed with a new issuer. Leave it empty to keep it.' : 'It is not shown again.'}
        required={!provider}
      />
      <TextField
        label="E-mail domains"
        name="email_domains"
        hint="Optional. Whoever runs the provider can then sign in to the accounts that have a verified address there."
        defaultValue={provider?.email_domains.join(', ')}
      />
    </>
  );
}

function readFields(values: FormValues): ProviderChange {
  return {
    name: values.text('name').trim(),
    issuer: values.text('issuer').trim(),
    client_id: values.text('client_id').trim(),
    client_secret: values.text('client_secret') || undefined,
    email_domains: [...new Set(values.text('email_domains').match(/[^\s,;]+/g))],
  };
}

export function CreateProvider({ onClose }: { onClose: () => void }): VNode {
  return (
    <ActionDialog
      title="New provider"
      confirm="Add provider"
      onClose={onClose}
      action={async (values) => {
        const body = { id: values.text('id'), ...readFields(values) };
        const { id } = await session.call<Provider>('POST', '/providers', body);
        toast('The provider is added. Register its redirect URI there.');
        location.hash = linkTo('providers', id);
      }}
    >
      <TextField label="Id" name="id" hint="A short word for its redirect URI, such as google." required />
      <ProviderFields />
    </ActionDialog>
  );
}

export function EditProvider(props: Props): VNode {
  const { provider } = props;
  return (
    <ActionDialog
      title={`Edit ${provider.name}`}
      confirm="Save changes"
      onClose={props.onClose}
      action={async (values) => {
        const fields = Object.entries(readFields(values)).filter(
          ([name, value]) => JSON.stringify(value) !== JSON.stringify(provider[name as keyof Provider]),
        );
        if (fields.length === 0) throw new Error('Nothing is changed.');
        await change(props, Object.fromEntries(fields), 'The provider is saved.');
      }}
    >
      <ProviderFields provider={provider} />
    </ActionDialog>
  );
}

export function ReplaceSecret(props: Props): VNode {
  return (
    <ActionDialog
      title={`Replace the secret for ${props.provider.name}`}
      confirm="Replace secret"
      onClose={props.onClose}
      action={(values) =>
        change(props, { client_secret: values.text('client_secret') }, 'The secret is replaced.')
      }
    >
      <SecretField hint="Make it at the provider first. It is used at once." required />
    </ActionDialog>
  );
}

export function SwitchProvider(props: Props): VNode {
  const { name, disabled } = props.provider;
  const verb = disabled ? 'Enable' : 'Disable';
  return (
    <ActionDialog
      title={`${verb} ${name}?`}
      description={disabled ? 'The login page offers it again, and its links work as before.' : STOPS}
      confirm={`${verb} provider`}
      danger={!disabled}
      onClose={props.onClose}
      action={() => change(props, { disabled: !disabled }, `The provider is ${verb.toLowerCase()}d.`)}
    />
  );
}

export function DeleteProvider({ provider, onClose }: Props): VNode {
  return (
    <ActionDialog
      title={`Delete ${provider.name}?`}
      description={`${STOPS} Users keep their links, which work again if its issuer is added anew.`}
      confirm="Delete provider"
      danger
      onClose={onClose}
      action={async () => {
        await session.call('DELETE', path`/providers/${provider.id}`, undefined, provider.etag);
        toast('The provider is deleted.');
        returnToList('providers', { isGone: true });
      }}
    />
  );
}
