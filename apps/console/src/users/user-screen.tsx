import type { User } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { ApiKeyList } from '../api-keys/api-key-list.js';
import { FactorKinds, factorKindsOf, UserFactors } from '../factors/user-factors.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { SessionList } from './session-list.js';
import {
  ChangeClaims,
  ChangeRole,
  DeleteUser,
  DisableUser,
  EnableUser,
  RemovePassword,
  RenameUser,
  ResetFactors,
  ResetPassword,
  UnlockUser,
} from './user-dialogs.js';
import { LastLogin, PasswordKind, UserStatus } from './user-status.js';
import type { Viewer } from './viewer.js';

const DIALOGS = {
  RenameUser,
  ChangeRole,
  ChangeClaims,
  ResetPassword,
  RemovePassword,
  ResetFactors,
  UnlockUser,
  DisableUser,
  EnableUser,
  DeleteUser,
};

export function UserScreen({ username, viewer }: { username: string; viewer: Viewer }): VNode {
  const resource = useResource<User>(path`/users/${username}`);
  const [open, setOpen] = useState<keyof typeof DIALOGS | undefined>(undefined);
  const [changes, setChanges] = useState(0);
  const OpenDialog = open && DIALOGS[open];
  const canChange = viewer.isAdmin;
  const canHelp = canChange || resource.data?.role !== viewer.roles.admin_role;

  const opener = (dialog: keyof typeof DIALOGS, label: string, allowed = canChange): VNode | false =>
    allowed && (
      <button class="small" onClick={() => setOpen(dialog)}>
        {label}
      </button>
    );

  return (
    <Screen
      title={username}
      parent={{ label: 'All users', href: linkTo('users') }}
      actions={
        resource.data &&
        canChange && (
          <div class="buttons">
            <a href={linkTo('audit', undefined, { user: resource.data.username })}>Audit events</a>
            <button class="danger" onClick={() => setOpen('DeleteUser')}>
              Delete user
            </button>
          </div>
        )
      }
    >
      <Loaded resource={resource} what="the user">
        {(user) => (
          <>
            <dl class="card settings">
              <Setting label="Username" action={opener('RenameUser', 'Rename')}>
                <bdi>{user.username}</bdi>
              </Setting>
              <Setting label="Id">
                <code>{user.id}</code>
              </Setting>
              <Setting label="Role" action={opener('ChangeRole', 'Change role')}>
                <code>{user.role}</code>
              </Setting>
              <Setting label="Claims" action={opener('ChangeClaims', 'Change claims')}>
                {user.claims ? <code>{JSON.stringify(user.claims)}</code> : <span class="muted">None</span>}
              </Setting>
              <Setting
                label="Status"
                action={user.disabled ? opener('EnableUser', 'Enable') : opener('DisableUser', 'Disable')}
              >
                <UserStatus user={user} />
              </Setting>
              {user.throttled_until && (
                <Setting label="Throttled until" action={opener('UnlockUser', 'Unlock', canHelp)}>
                  <Time at={user.throttled_until} />
                  <small class="below">After too many wrong passwords, from one address or more.</small>
                </Setting>
              )}
              <Setting
                label="Password"
                action={
                  canChange && (
                    <div class="buttons">
                      {user.hash_kind && opener('RemovePassword', 'Remove')}
                      {opener('ResetPassword', user.hash_kind ? 'Reset password' : 'Set password')}
                    </div>
                  )
                }
              >
                <PasswordKind user={user} />
                {user.hash_kind && user.hash_kind !== 'argon2id' && (
                  <small class="below">Imported. Their next login replaces it with argon2id.</small>
                )}
              </Setting>
              {canChange && factorKindsOf(user).length > 0 ? (
                <UserFactors
                  key={`factors ${changes}`}
                  user={user}
                  reset={
                    user.username === viewer.username ? (
                      <a href={linkTo('security')}>Change</a>
                    ) : (
                      opener('ResetFactors', 'Reset factors')
                    )
                  }
                  unlock={opener('UnlockUser', 'Unlock')}
                />
              ) : (
                <Setting label="Second factor">
                  <FactorKinds user={user} />
                </Setting>
              )}
              <Setting label="Last login">
                <LastLogin user={user} />
              </Setting>
              <Setting label="Created">
                <Time at={user.created_at} />
              </Setting>
            </dl>
            {canHelp ? (
              <SessionList key={changes} username={user.username} own={user.username === viewer.username} />
            ) : (
              <Empty title="This user is an admin">
                Only another admin can unlock them or see their sessions.
              </Empty>
            )}
            {viewer.isAdmin && <ApiKeyList key={`keys ${changes}`} username={user.username} />}
            {OpenDialog && (
              <OpenDialog
                user={user}
                own={user.username === viewer.username}
                onClose={() => setOpen(undefined)}
                onDone={() => {
                  resource.reload();
                  setChanges(changes + 1);
                }}
              />
            )}
          </>
        )}
      </Loaded>
    </Screen>
  );
}
