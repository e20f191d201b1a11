import type { Rights, RoleList } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { messageOf } from '../api/request.js';
import { useResource } from '../api/use-resource.js';
import { Field } from './fields.js';

/** A new account starts with no role chosen, so that none is granted by default. */
export function RoleField({ current, optional }: { current?: string; optional?: boolean }): VNode {
  const { data, error } = useResource<RoleList>('/roles');
  const { data: rights } = useResource<Rights>('/me/rights');
  const offered = data?.roles.filter((name) => rights?.admin !== false || rights.manages.includes(name));
  const [role, setRole] = useState(current ?? '');
  // An account may hold a role that has since left the settings.
  const roles = new Set([...(offered ?? []), ...(current ? [current] : [])]);

  let hint: string | undefined;
  if (error !== undefined) hint = `The roles could not be loaded. ${messageOf(error)}`;
  else if (role === data?.admin_role) hint = 'This is the admin role: it has full control of Keymesh.';

  return (
    <Field label="Role" name="role" hint={hint}>
      {(control) => (
        <select
          {...control}
          required={!optional}
          value={role}
          onChange={(event) => setRole(event.currentTarget.value)}
        >
          {optional ? (
            <option value="">None</option>
          ) : (
            !current && <option value="">{data ? 'Choose a role' : 'Loading…'}</option>
          )}
          {[...roles].map((name) => (
            <option key={name} value={name}>
              {name}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}
