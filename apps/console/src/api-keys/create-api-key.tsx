import type { CreatedApiKey, NewOwnApiKey } from '@keymesh/api';
import type { VNode } from 'preact';
import { session } from '../api/admin.js';
import { ActionDialog } from '../ui/dialog.js';
import { Field, PasswordField, TextField } from '../ui/fields.js';
import { showSecret } from '../ui/secret-dialog.js';
import type { FormValues } from '../ui/use-submit.js';

const LIVES = { '30d': 'In 30 days', '90d': 'In 90 days', '365d': 'In a year', never: 'Never' };

function requestFrom(values: FormValues): NewOwnApiKey {
  const [ttl, operations] = [values.text('ttl'), values.text('operations').trim()];
  return {
    name: values.text('name'),
    password: values.text('password'),
    ttl: ttl === 'never' ? undefined : ttl,
    // A lone comma is sent as an empty list, and refused. It must not give a key for everything.
    operations: operations === '' ? undefined : operations.split(/[\s,]+/).filter(Boolean),
    audience: values.text('audience').trim() || undefined,
  };
}

export function CreateApiKey({ onClose }: { onClose: () => void }): VNode {
  return (
    <ActionDialog
      title="New API key"
      description="It acts as you at services that take keys, and never at this issuer's admin API. It ends if your password or second factors change."
      confirm="Create key"
      onClose={onClose}
      ifLost="If the key is now in the list, it was lost with the answer: revoke it, and create another."
      action={async (values) => {
        const { key } = await session.call<CreatedApiKey>('POST', '/me/api-keys', requestFrom(values));
        void showSecret({ title: 'Your new API key', label: 'API key', secret: key });
      }}
    >
      <TextField
        label="Name"
        name="name"
        hint="What will use it, such as “Nightly export”."
        maxLength={100}
        required
      />
      <Field label="Expires" name="ttl">
        {(control) => (
          <select {...control}>
            {Object.entries(LIVES).map(([ttl, label]) => (
              <option key={ttl} value={ttl}>
                {label}
              </option>
            ))}
          </select>
        )}
      </Field>
      <TextField
        label="Operations"
        name="operations"
        hint="Such as stock:read, orders:read. Leave it empty for all that your role may do."
      />
      <TextField
        label="Service"
        name="audience"
        hint="The only one that takes the key. Leave it empty for all."
      />
      <PasswordField />
    </ActionDialog>
  );
}
