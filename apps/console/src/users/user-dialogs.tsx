import type { User } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { factorKindsOf } from '../factors/user-factors.js';
import { ActionDialog } from '../ui/dialog.js';
import { Checkbox, TextArea, TextField } from '../ui/fields.js';
import { RoleField } from '../ui/role-field.js';
import { linkTo, returnToList } from '../ui/route.js';
import { toast } from '../ui/toast.js';
import type { FormValues } from '../ui/use-submit.js';

export interface UserDialogProps {
  /** As they were when the dialog opened. */
  readonly user: User;
  /** The admin is changing their own account. */
  readonly own: boolean;
  readonly onClose: () => void;
}

const NEW_PASSWORD = { type: 'password', autocomplete: 'new-password', required: true } as const;

function PasswordFields(): VNode {
  return (
    <>
      <TextField label="New password" name="password" hint="Long, and not a common one." {...NEW_PASSWORD} />
      <TextField label="Repeat the password" name="repeated" {...NEW_PASSWORD} />
    </>
  );
}

function readPassword(values: FormValues): string {
  if (values.text('password') !== values.text('repeated')) throw new Error('The two passwords differ.');
  return values.text('password');
}

async function change({ user }: UserDialogProps, changes: object, outcome: string): Promise<void> {
  await session.call('PATCH', path`/users/${user.username}`, changes);
  toast(outcome);
}

function Effects({ own, children }: { own: boolean; children: string }): VNode {
  return (
    <>
      <p>{children}</p>
      {own && <strong>This is your own account, so you will be signed out of the console.</strong>}
    </>
  );
}

export function CreateUser({
  onCreated,
  onClose,
}: {
  onCreated?: (user: User) => void;
  onClose: () => void;
}): VNode {
  const [without, setWithout] = useState(false);
  return (
    <ActionDialog
      title="New user"
      confirm="Create user"
      onClose={onClose}
      action={async (values) => {
        const user = await session.call<User>('POST', '/users', {
          username: values.text('username'),
          role: values.text('role'),
          password: without ? null : readPassword(values),
        });
        toast('The user is created.');
        onCreated?.(user);
      }}
    >
      <TextField label="Username" name="username" hint="Stored in lower case." required />
      <RoleField />
      {!without && <PasswordFields />}
      <div onChange={(event) => setWithout((event.target as HTMLInputElement).checked)}>
        <Checkbox
          label="No password"
          name="without"
          hint="They cannot log in with one until an admin sets it."
        />
      </div>
    </ActionDialog>
  );
}

export function RenameUser({ user, own, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Rename ${user.username}?`}
      description={
        <Effects own={own}>
          All their sessions end. They keep their id and password. A service that stores their data by name,
          and not by id, will no longer find it, and will give it to whoever gets the old name next.
        </Effects>
      }
      confirm="Rename user"
      onClose={onClose}
      action={async (values) => {
        const body = { username: values.text('username') };
        const { username } = await session.call<User>('PATCH', path`/users/${user.username}`, body);
        if (username === user.username) throw new Error('That is their name already. Choose another.');
        toast('The user is renamed.');
        location.replace(linkTo('users', username));
      }}
    >
      <TextField label="New username" name="username" hint="Stored in lower case." required />
    </ActionDialog>
  );
}

export function UnlockUser({ user, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Unlock ${user.username}?`}
      description="The wrong passwords are forgotten, and for an admin's unlock the wrong codes, so whoever sent them can try again too. Make sure that the person who asks is the account's owner."
      confirm="Unlock user"
      removesOpener
      onClose={onClose}
      action={async () => {
        await session.call('POST', path`/users/${user.username}/unlock`);
        toast('The user is unlocked.');
      }}
    />
  );
}

export function ResetFactors({ user, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Reset the second factors of ${user.username}?`}
      description="Their app, passkeys and recovery codes are removed, and all their sessions end. Whoever has their password can then log in, or enrol in their place. Make sure that the person who asks is the account's owner."
      confirm="Reset factors"
      danger
      removesOpener
      onClose={onClose}
      action={async () => {
        await session.call('DELETE', path`/users/${user.username}/factors`);
        toast('The second factors are removed.');
      }}
    />
  );
}

function PasskeysStay({ user }: { user: User }): VNode | null {
  if (!factorKindsOf(user).includes('passkey')) return null;
  return <p>Their passkeys still log them in. If someone else had the account, reset its factors too.</p>;
}

export function RemovePassword(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Remove the password of ${props.user.username}?`}
      description={
        <>
          <Effects own={props.own}>
            All their sessions end, and no password logs them in until an admin sets one.
          </Effects>
          <PasskeysStay user={props.user} />
        </>
      }
      confirm="Remove password"
      danger
      removesOpener
      onClose={props.onClose}
      action={() => change(props, { password: null }, 'The password is removed.')}
    />
  );
}

export function ChangeRole(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Change the role of ${props.user.username}?`}
      description={
        <Effects own={props.own}>
          Their current tokens are refused at once. They stay logged in, and their next token has the new
          role.
        </Effects>
      }
      confirm="Change role"
      onClose={props.onClose}
      action={async (values) => {
        const role = values.text('role');
        if (role === props.user.role) throw new Error('That is their role already. Choose another.');
        await change(props, { role }, `The role is now ${role}.`);
      }}
    >
      <RoleField current={props.user.role} />
    </ActionDialog>
  );
}

function readClaims(values: FormValues): unknown {
  try {
    return JSON.parse(values.text('claims').trim() || '{}');
  } catch {
    throw new Error('The claims must be a JSON object, with names and text in straight double quotes.');
  }
}

export function ChangeClaims(props: UserDialogProps): VNode {
  const { username, claims } = props.user;
  return (
    <ActionDialog
      title={`Change the claims of ${username}?`}
      description="Their current tokens are refused at once. They stay logged in, and their next token has the new claims."
      confirm="Change claims"
      onClose={props.onClose}
      action={async (values) => change(props, { claims: readClaims(values) }, 'The claims are changed.')}
    >
      <TextArea
        label="Claims"
        name="claims"
        hint={'A JSON object, such as {"warehouse": "north"}. Leave it empty for none.'}
        defaultValue={claims && JSON.stringify(claims, undefined, 2)}
      />
    </ActionDialog>
  );
}

export function ResetPassword(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Reset the password of ${props.user.username}?`}
      description={
        <>
          <Effects own={props.own}>
            All their sessions end, and their tokens are refused at once. Keymesh does not send them the new
            password.
          </Effects>
          <PasskeysStay user={props.user} />
        </>
      }
      confirm="Reset password"
      danger
      onClose={props.onClose}
      action={async (values) => change(props, { password: readPassword(values) }, 'The password is reset.')}
    >
      <PasswordFields />
    </ActionDialog>
  );
}

export function DisableUser(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Disable ${props.user.username}?`}
      description={
        <Effects own={props.own}>
          All their sessions end, and their tokens are refused at once. They cannot log in until an admin
          enables them.
        </Effects>
      }
      confirm="Disable user"
      danger
      onClose={props.onClose}
      action={() => change(props, { disabled: true }, 'The user is disabled.')}
    />
  );
}

export function EnableUser(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Enable ${props.user.username}?`}
      description="They can log in again with their current password. Sessions that were ended stay ended."
      confirm="Enable user"
      onClose={props.onClose}
      action={() => change(props, { disabled: false }, 'The user is enabled.')}
    />
  );
}

export function DeleteUser({ user, own, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Delete ${user.username}?`}
      description={
        <Effects own={own}>
          The account is removed, all its sessions end, and its tokens are refused at once. This cannot be
          undone.
        </Effects>
      }
      confirm="Delete user"
      danger
      onClose={onClose}
      action={async () => {
        await session.call('DELETE', path`/users/${user.username}`);
        toast('The user is deleted.');
        returnToList('users', { isGone: true });
      }}
    />
  );
}
