import type { AccountClaims, EmailChange, EmailChanged, User, UserChange } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { messageOf, type Tagged } from '../api/request.js';
import { factorKindsOf } from '../factors/user-factors.js';
import { ActionDialog } from '../ui/dialog.js';
import { Checkbox, PasswordField, TextArea, TextField } from '../ui/fields.js';
import { RoleField } from '../ui/role-field.js';
import { linkTo, returnToList } from '../ui/route.js';
import { toast } from '../ui/toast.js';
import type { FormValues } from '../ui/use-submit.js';
import { sendLink } from './link-dialogs.js';
import { hasObstacle, toastWhatIsLeft } from './login-obstacles.js';
import type { Viewer } from './viewer.js';

export interface UserDialogProps {
  /** As they were when the dialog opened. */
  readonly user: Tagged<User>;
  /** The admin is changing their own account. */
  readonly own: boolean;
  readonly viewer: Viewer;
  readonly onClose: () => void;
}

const IS_OWNER = "Make sure that the person who asks is the account's owner.";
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

async function change({ user }: UserDialogProps, changes: UserChange, outcome: string): Promise<void> {
  // Disabling is urgent and grants nothing, so no other change may stand in its way.
  const ifMatch = changes.disabled ? undefined : user.etag;
  const changed = await session.call<User>('PATCH', path`/users/${user.username}`, changes, ifMatch);
  const isToLetIn = changes.disabled === false || typeof changes.password === 'string';
  if (isToLetIn) toastWhatIsLeft(outcome, changed);
  else toast(outcome);
}

function Effects({ own, children }: { own: boolean; children: string }): VNode {
  return (
    <>
      <p>{children}</p>
      {own && <strong>This is your own account, so you will be signed out of the console.</strong>}
    </>
  );
}

/** The user exists by now, so a failure must not look as if the form could be sent again. */
function invite(user: User): Promise<void> {
  return sendLink(user, { purpose: 'invite' }).catch((error: unknown) =>
    toast(`The user is created, but not invited. ${messageOf(error)}`, 'bad'),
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
          email: values.text('email').trim() || undefined,
          password: without ? null : readPassword(values),
        });
        toast('The user is created.');
        if (values.checked('invite')) await invite(user);
        onCreated?.(user);
      }}
    >
      <TextField label="Username" name="username" hint="Stored in lower case." required />
      <RoleField />
      <TextField label="E-mail address" name="email" hint="Optional. For invitations and password resets." />
      {!without && <PasswordFields />}
      <Checkbox
        label="No password"
        name="without"
        hint="They cannot log in with one until it is set."
        onChange={setWithout}
      />
      {without && (
        <Checkbox
          label="Invite them to choose one"
          name="invite"
          hint="By mail, or with a link for you to pass on."
        />
      )}
    </ActionDialog>
  );
}

export function RenameUser({ user, own, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Rename ${user.username}?`}
      description={
        <Effects own={own}>
          All their sessions and API keys end. They keep their id and password. A service that stores their
          data by name, and not by id, will no longer find it, and will give it to whoever gets the old name
          next.
        </Effects>
      }
      confirm="Rename user"
      ifLost="If the page now finds no such user, look for them under the new name."
      onClose={onClose}
      action={async (values) => {
        const body = { username: values.text('username') };
        const { username } = await session.call<User>(
          'PATCH',
          path`/users/${user.username}`,
          body,
          user.etag,
        );
        if (username === user.username) throw new Error('That is their name already. Choose another.');
        toast('The user is renamed.');
        location.replace(linkTo('users', username));
      }}
    >
      <TextField label="New username" name="username" hint="Stored in lower case." required />
    </ActionDialog>
  );
}

export function ChangeEmail(props: UserDialogProps): VNode {
  const { username, email } = props.user;
  return (
    <ActionDialog
      title={`Change the address of ${username}?`}
      description="Their invitations and reset links stop working. A new address is not verified until they confirm it."
      confirm="Change address"
      onClose={props.onClose}
      action={async (values) => {
        const typed = values.text('email').trim() || null;
        if (!props.own) return change(props, { email: typed }, 'The address is changed.');
        const body: EmailChange = { email: typed, password: values.text('password') };
        const { mailed, mail_error } = await session.call<EmailChanged>('POST', '/me/email', body);
        toast(
          `The address is changed. ${mailed ? 'A link that confirms it is on its way.' : (mail_error ?? '')}`,
        );
      }}
    >
      <TextField label="E-mail address" name="email" hint="Leave it empty for none." defaultValue={email} />
      {props.own && <PasswordField />}
    </ActionDialog>
  );
}

export function UnlockUser({ user, viewer, onClose }: UserDialogProps): VNode {
  const forgotten = viewer.isAdmin && factorKindsOf(user).length > 0 ? 'passwords and codes' : 'passwords';
  return (
    <ActionDialog
      title={`Unlock ${user.username}?`}
      description={
        <>
          <p>
            The wrong {forgotten} are forgotten, so whoever sent them can try again too. {IS_OWNER}
          </p>
          <p>The limit on an address, which all users behind it share, stays.</p>
          {!viewer.isAdmin && hasObstacle(user, 'wrong_codes') && (
            <strong>They stay locked by wrong codes: only an admin can lift that.</strong>
          )}
        </>
      }
      confirm="Unlock user"
      removesOpener
      onClose={onClose}
      action={async () => {
        const unlocked = await session.call<User>('POST', path`/users/${user.username}/unlock`);
        toastWhatIsLeft(`The wrong ${forgotten} are forgotten.`, unlocked);
      }}
    />
  );
}

export function ResetFactors({ user, onClose }: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Reset the second factors of ${user.username}?`}
      description={
        <>
          <p>
            Their app, passkeys and recovery codes are removed, and all their sessions and API keys end.{' '}
            {IS_OWNER}
          </p>
          {user.hash_kind === null ? (
            <strong>They have no password, so they cannot log in until one is set.</strong>
          ) : (
            <p>Whoever has their password can then log in, or enrol in their place.</p>
          )}
        </>
      }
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
  return <p>Their passkeys stay. If someone else had the account, reset its factors too.</p>;
}

export function RemovePassword(props: UserDialogProps): VNode {
  return (
    <ActionDialog
      title={`Remove the password of ${props.user.username}?`}
      description={
        <>
          <Effects own={props.own}>
            All their sessions and API keys end, and no password logs them in until one is set.
          </Effects>
          {factorKindsOf(props.user).includes('passkey') ? (
            <PasskeysStay user={props.user} />
          ) : (
            <strong>They have no passkey, so only a linked provider can log them in.</strong>
          )}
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

function effectOf({ disabled }: User, what: 'role' | 'claims'): string {
  if (disabled)
    return `They are disabled, and have no tokens. Once enabled, they log in with the new ${what}.`;
  return `Their current tokens are refused at once. They stay logged in, and their next token has the new ${what}.`;
}

function effectOfRole({ user, viewer }: UserDialogProps, role: string): string {
  if (role === user.role || !viewer.roles.second_factor_roles?.includes(role)) return effectOf(user, 'role');
  const lead = `Their current tokens are refused at once. The role ${role} needs a second factor`;
  return factorKindsOf(user).length === 0
    ? `${lead}, and they have none: they must log in again and add one. Their API keys stop working.`
    : `${lead}: a session that has not used theirs must do so before it gets a token with the new role.`;
}

export function ChangeRole(props: UserDialogProps): VNode {
  const [chosen, setChosen] = useState(props.user.role);
  return (
    <ActionDialog
      title={`Change the role of ${props.user.username}?`}
      description={
        <>
          <p aria-live="polite">{effectOfRole(props, chosen)}</p>
          {props.own && <strong>This is your own account: you keep only the rights of the new role.</strong>}
        </>
      }
      confirm="Change role"
      onClose={props.onClose}
      action={async (values) => {
        const role = values.text('role');
        if (role === props.user.role) throw new Error('That is their role already. Choose another.');
        await change(props, { role }, `The role is now ${role}.`);
      }}
    >
      <div onChange={(event) => setChosen((event.target as HTMLSelectElement).value)}>
        <RoleField current={props.user.role} />
      </div>
    </ActionDialog>
  );
}

function readClaims(values: FormValues): AccountClaims {
  try {
    return JSON.parse(values.text('claims').trim() || '{}') as AccountClaims;
  } catch {
    throw new Error('The claims must be a JSON object, with names and text in straight double quotes.');
  }
}

export function ChangeClaims(props: UserDialogProps): VNode {
  const { username, claims } = props.user;
  return (
    <ActionDialog
      title={`Change the claims of ${username}?`}
      description={effectOf(props.user, 'claims')}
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
  const isSet = props.user.hash_kind !== null;
  return (
    <ActionDialog
      title={`${isSet ? 'Reset' : 'Set'} the password of ${props.user.username}?`}
      description={
        <>
          <Effects own={props.own}>
            All their sessions and API keys end, and their tokens are refused at once. Keymesh does not send
            them the new password.
          </Effects>
          <PasskeysStay user={props.user} />
        </>
      }
      confirm={isSet ? 'Reset password' : 'Set password'}
      danger
      onClose={props.onClose}
      action={async (values) =>
        change(props, { password: readPassword(values) }, `The password is ${isSet ? 'reset' : 'set'}.`)
      }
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
          All their sessions and API keys end, and their tokens are refused at once. They cannot log in until
          they are enabled.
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
      description="Their logins are no longer refused for being disabled. Sessions and API keys that were ended stay ended."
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
          The account is removed, all its sessions and API keys end, and its tokens are refused at once. This
          cannot be undone.
        </Effects>
      }
      confirm="Delete user"
      danger
      onClose={onClose}
      action={async () => {
        await session.call('DELETE', path`/users/${user.username}`, undefined, user.etag);
        toast('The user is deleted.');
        returnToList('users', { isGone: true });
      }}
    />
  );
}
