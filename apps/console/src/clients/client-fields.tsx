import type { Client, Rights } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useResource } from '../api/use-resource.js';
import { Checkbox, TextArea, TextField } from '../ui/fields.js';
import { RoleField } from '../ui/role-field.js';
import type { FormValues } from '../ui/use-submit.js';

function LoginFields({ client }: { client?: Client }): VNode {
  return (
    <>
      <TextArea
        label="Redirect addresses"
        name="redirect_uris"
        hint="One on each line. Users come back to these after a login."
        defaultValue={client?.redirect_uris?.join('\n')}
        required
      />
      <TextArea
        label="Addresses after logout"
        name="post_logout_redirect_uris"
        hint="Optional. One on each line."
        defaultValue={client?.post_logout_redirect_uris?.join('\n')}
      />
      <TextField
        label="Back-channel logout address"
        name="backchannel_logout_uri"
        hint="Optional. The issuers tell it of each logout here."
        defaultValue={client?.backchannel_logout_uri}
      />
      <Checkbox
        label="Has no secret"
        name="public"
        hint="A public client, as in a browser or on a phone."
        initial={client?.public}
      />
      <Checkbox
        label="Require PKCE"
        name="require_pkce"
        hint="Turn it off only for an app that has a secret and cannot use PKCE."
        initial={client?.require_pkce ?? true}
      />
    </>
  );
}

export function ClientFields({ client }: { client?: Client }): VNode {
  const { data: rights } = useResource<Rights>('/me/rights');
  const [logsIn, setLogsIn] = useState(client?.redirect_uris !== undefined);
  return (
    <>
      {(logsIn || rights?.admin !== false) && (
        <Checkbox
          label="Logs users in"
          name="logs_in"
          hint="By OpenID Connect. Such an app needs no role of its own."
          initial={client?.redirect_uris !== undefined}
          onChange={setLogsIn}
        />
      )}
      {logsIn && <LoginFields client={client} />}
      <RoleField current={client?.role} optional={logsIn} />
      <TextField
        label="Audiences"
        name="audiences"
        hint="The services that it may call, separated by commas or spaces."
        defaultValue={client?.audiences.join(', ')}
        required={!logsIn}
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
      <Checkbox
        label="Sharded"
        name="sharded"
        hint="Spreads the realm over a Redis Cluster's primaries. It cannot be undone."
        initial={client?.realm?.sharded}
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

function readLoginFields(values: FormValues): Record<string, unknown> {
  const readUris = (name: string): string[] => [...new Set(values.text(name).match(/\S+/g))];
  return {
    redirect_uris: readUris('redirect_uris'),
    post_logout_redirect_uris: readUris('post_logout_redirect_uris'),
    backchannel_logout_uri: values.text('backchannel_logout_uri').trim() || undefined,
    public: values.checked('public'),
    require_pkce: values.checked('require_pkce') || !values.checked('logs_in'),
  };
}

export function readClientFields(values: FormValues, client?: Client): Record<string, unknown> {
  const audiences = readList(values.text('audiences'));
  const logsIn = values.checked('logs_in');
  const realm = {
    name: values.text('realm').trim(),
    roles: readList(values.text('realm_roles')),
    ...(values.checked('sharded') && { sharded: true }),
  };
  return {
    role: values.text('role'),
    audiences: logsIn && audiences.length === 0 ? client && [client.client_id] : audiences,
    // Hidden fields read as empty, which clears those of a client that stops logging users in.
    ...((logsIn || client?.redirect_uris) && readLoginFields(values)),
    may_exchange: values.checked('may_exchange'),
    jwks: readKeys(values.text('jwks').trim()),
    realm: realm.name || realm.roles.length > 0 ? realm : undefined,
  };
}
