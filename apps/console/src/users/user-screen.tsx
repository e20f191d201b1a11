import type { ServerOperation, User } from '@keymesh/api';
import type { VNode } from 'preact';
import { path } from '../api/admin.js';
import type { Tagged } from '../api/request.js';
import { useResource } from '../api/use-resource.js';
import { ApiKeyList } from '../api-keys/api-key-list.js';
import { FactorKinds, factorKindsOf, UserFactors } from '../factors/user-factors.js';
import { ProviderLinks } from '../providers/provider-links.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { linkTo } from '../ui/route.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { useDialog } from '../ui/use-dialog.js';
import { hasNoCredential, MakeLink, UserEmail } from './link-dialogs.js';
import { BrokenAccount, ObstacleRows, UserStatus } from './login-obstacles.js';
import { SessionList } from './session-list.js';
import {
  ChangeClaims,
  ChangeEmail,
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
import { LastLogin, PasswordKind } from './user-status.js';
import type { Viewer } from './viewer.js';

const DIALOGS = {
  RenameUser,
  ChangeRole,
  ChangeClaims,
  ChangeEmail,
  MakeLink,
  ResetPassword,
  RemovePassword,
  ResetFactors,
  UnlockUser,
  DisableUser,
  EnableUser,
  DeleteUser,
};

const HELP_DESK_CHANGES: readonly ServerOperation[] = ['keymesh:users:unlock', 'keymesh:sessions:end'];

function mayChange(
  viewer: Viewer,
  { username, role, seal_broken }: User,
  operation: ServerOperation,
): boolean {
  if (viewer.isAdmin) return true;
  if (seal_broken || !viewer.may(operation) || role === viewer.roles.admin_role) return false;
  if (username === viewer.username && role !== viewer.roles.help_desk_role) return false;
  return viewer.manages(role) || (viewer.isHelpDesk && HELP_DESK_CHANGES.includes(operation));
}

export function UserScreen({ username, viewer }: { username: string; viewer: Viewer }): VNode {
  const resource = useResource<Tagged<User>>(path`/users/${username}`);
  const { open, show, close } = useDialog<keyof typeof DIALOGS, Tagged<User>>(resource);
  const OpenDialog = open && DIALOGS[open.name];
  const can = (operation: ServerOperation): boolean =>
    resource.data !== undefined && mayChange(viewer, resource.data, operation);
  const canChange = can('keymesh:users:write');
  const canLink = (user: User): boolean =>
    !user.disabled && (canChange || (hasNoCredential(user) && can('keymesh:users:invite')));
  const canUnlock = can('keymesh:users:unlock');
  const canReset = can('keymesh:factors:reset');
  const isInReach = viewer.isAdmin || resource.data?.role !== viewer.roles.admin_role;

  const opener = (dialog: keyof typeof DIALOGS, label: string, allowed = canChange): VNode | false =>
    allowed && (
      <button class="small" onClick={() => show(dialog)}>
        {label}
      </button>
    );

  return (
    <Screen
      title={resource.data?.username ?? username}
      parent={{ label: 'All users', screen: 'users' }}
      actions={
        resource.data && (
          <div class="buttons">
            {viewer.may('keymesh:audit:read') && (
              <a href={linkTo('audit', undefined, { user: resource.data.username })}>Audit events</a>
            )}
            {can('keymesh:users:delete') && (
              <button class="danger" onClick={() => show('DeleteUser')}>
                Delete user
              </button>
            )}
          </div>
        )
      }
    >
      <Loaded resource={resource} what="the user">
        {(user) =>
          user.seal_broken ? (
            <BrokenAccount user={user} />
          ) : (
            <>
              <dl class="card settings">
                <Setting label="Username" action={opener('RenameUser', 'Rename')}>
                  <bdi>{user.username}</bdi>
                </Setting>
                <Setting label="Id">
                  <code>{user.id}</code>
                </Setting>
                <Setting label="E-mail" action={opener('ChangeEmail', 'Change address')}>
                  <UserEmail user={user} />
                </Setting>
                <Setting label="Role" action={opener('ChangeRole', 'Change role')}>
                  <code>{user.role}</code>
                </Setting>
                <Setting
                  label="Claims"
                  action={opener('ChangeClaims', 'Change claims', canChange && can('keymesh:users:claims'))}
                >
                  {user.claims ? <code>{JSON.stringify(user.claims)}</code> : <span class="muted">None</span>}
                </Setting>
                <Setting
                  label="Status"
                  action={user.disabled ? opener('EnableUser', 'Enable') : opener('DisableUser', 'Disable')}
                >
                  <UserStatus user={user} />
                </Setting>
                <ObstacleRows
                  user={user}
                  isAdmin={viewer.isAdmin}
                  unlock={opener('UnlockUser', 'Unlock', canUnlock)}
                />
                <Setting
                  label="Password"
                  action={
                    (canChange || canLink(user)) && (
                      <div class="buttons">
                        {user.hash_kind && opener('RemovePassword', 'Remove')}
                        {opener(
                          'MakeLink',
                          hasNoCredential(user) ? 'Invite' : 'Make a reset link',
                          canLink(user),
                        )}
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
                {viewer.may('keymesh:factors:read') && factorKindsOf(user).length > 0 ? (
                  <UserFactors
                    user={user}
                    reset={
                      user.username === viewer.username ? (
                        <a href={linkTo('security')}>Change</a>
                      ) : (
                        opener('ResetFactors', 'Reset factors', canReset)
                      )
                    }
                  />
                ) : (
                  <Setting
                    label="Second factor"
                    action={opener(
                      'ResetFactors',
                      'Reset factors',
                      canReset && factorKindsOf(user).length > 0,
                    )}
                  >
                    <FactorKinds user={user} />
                  </Setting>
                )}
                {viewer.may('keymesh:factors:read') && (
                  <ProviderLinks
                    username={user.username}
                    mayUnlink={canReset && user.username !== viewer.username}
                  />
                )}
                <Setting label="Last login">
                  <LastLogin user={user} />
                </Setting>
                <Setting label="Created">
                  <Time at={user.created_at} />
                </Setting>
              </dl>
              {isInReach && viewer.may('keymesh:sessions:read') && (
                <SessionList
                  username={user.username}
                  own={user.username === viewer.username}
                  mayEnd={can('keymesh:sessions:end')}
                />
              )}
              {!isInReach && (
                <Empty title="This user is an admin">
                  Only another admin can change or unlock them, or see their sessions.
                </Empty>
              )}
              {isInReach && viewer.may('keymesh:api-keys:read') && (
                <ApiKeyList username={user.username} mayRevoke={can('keymesh:api-keys:revoke')} />
              )}
            </>
          )
        }
      </Loaded>
      {OpenDialog && (
        <OpenDialog
          user={open.seen}
          viewer={viewer}
          own={open.seen.username === viewer.username}
          onClose={close}
        />
      )}
    </Screen>
  );
}
