import type { Client } from '@keymesh/api';
import type { VNode } from 'preact';
import { Checkbox, TextArea, TextField } from '../ui/fields.js';
import { RoleField } from '../ui/role-field.js';
import type { FormValues } from '../ui/use-submit.js';

export function ClientFields({ client }: { client?: Client }): VNode {
  return (
    <>
      <RoleField current={client?.role} />
      <TextField
        label="Audiences"
        name="audiences"
        hint="The services that it may call, separated by commas or spaces."
        defaultValue={client?.audiences.join(', ')}
        required
      />
      <TextArea
        label="Public keys"
        name="jwks"
        hint="Optional. A JWK Set, for a service that signs assertions instead of sending its secret."
        defaultValue={client?.jwks && JSON.stringify(client.jwks, null, 2)}
      />
      <Checkbox
        label="May act for users"
        name="may_exchange"
        hint="It can call its audiences on a user's behalf."
        initial={client?.may_exchange}
      />
      <TextField
        label="Realm"
        name="realm"
        hint="Optional. It manages the sessions of this realm's users, and needs the audience keymesh."
        defaultValue={client?.realm?.name}
      />
      <TextField
        label="Realm roles"
        name="realm_roles"
        hint="The roles that it may give them, separated by commas or spaces."
        defaultValue={client?.realm?.roles.join(', ')}
      />
    </>
  );
}

function readKeys(text: string): unknown {
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    throw new Error('The public keys are not JSON. Paste a JWK Set: {"keys": […]}.');
  }
}

const readList = (text: string): string[] => [...new Set(text.match(/[^\s,;]+/g))];

export function readClientFields(values: FormValues): Record<string, unknown> {
  const realm = { name: values.text('realm').trim(), roles: readList(values.text('realm_roles')) };
  return {
    role: values.text('role'),
    audiences: readList(values.text('audiences')),
    may_exchange: values.checked('may_exchange'),
    jwks: readKeys(values.text('jwks').trim()),
    realm: realm.name || realm.roles.length > 0 ? realm : undefined,
  };
}
