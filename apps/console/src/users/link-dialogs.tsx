import type { Link, LinkRequest, User } from '@keymesh/api';
import type { VNode } from 'preact';
import { path, session } from '../api/admin.js';
import { Badge } from '../ui/badge.js';
import { ActionDialog } from '../ui/dialog.js';
import { Checkbox } from '../ui/fields.js';
import { Notice } from '../ui/notice.js';
import { showSecret } from '../ui/secret-dialog.js';
import { toast } from '../ui/toast.js';
import { hasObstacle } from './login-obstacles.js';

const KINDS = {
  invite: { name: 'invitation', life: '7 days' },
  reset: { name: 'reset link', life: 'an hour' },
};

/** Whether they can get an invitation. */
export const hasNoCredential = (user: User): boolean =>
  hasObstacle(user, 'no_credential') && user.second_factors.length === 0;

/** Makes the link, and shows it unless it went out by mail. */
export async function sendLink({ username }: User, request: LinkRequest): Promise<void> {
  const { link, mailed, mail_error } = await session.call<Link>(
    'POST',
    path`/users/${username}/links`,
    request,
  );
  const { name, life } = KINDS[request.purpose];
  if (mailed) {
    toast(`The ${name} is mailed.`);
    return;
  }
  const description = (
    <>
      {mail_error && <Notice tone="warn">No mail went out. {mail_error}</Notice>}
      <p>
        Pass it on to them alone: whoever opens it chooses the password. It works once, within {life}, and
        cannot be shown again.
      </p>
    </>
  );
  void showSecret({ title: `The ${name} for ${username}`, label: 'Link', secret: link, description });
}

export function UserEmail({ user: { email, email_verified } }: { user: User }): VNode {
  if (email === undefined) return <span class="muted">None</span>;
  return (
    <>
      {email}{' '}
      {email_verified ? <Badge tone="good">Verified</Badge> : <Badge tone="plain">Not verified</Badge>}
    </>
  );
}

export function MakeLink({ user, onClose }: { user: User; onClose: () => void }): VNode {
  const purpose = hasNoCredential(user) ? 'invite' : 'reset';
  const isDoubtful = purpose === 'reset' && !user.email_verified;
  return (
    <ActionDialog
      title={purpose === 'invite' ? `Invite ${user.username}?` : `Make a reset link for ${user.username}?`}
      description={
        purpose === 'invite'
          ? 'With the link they choose a password, and add a second factor if their role needs one.'
          : "With the link they choose a new password, which ends their sessions and API keys. It skips no second factor. Make sure that the person who asks is the account's owner."
      }
      confirm={purpose === 'invite' ? 'Invite user' : 'Make link'}
      ifLost="Make another link. Using either ends both."
      onClose={onClose}
      action={(values) => sendLink(user, { purpose, mail: values.checked('mail') })}
    >
      {user.email !== undefined && (
        <Checkbox
          label={`Mail it to ${user.email}`}
          name="mail"
          initial={!isDoubtful}
          hint={
            isDoubtful
              ? "This address is not verified, and may be someone else's."
              : 'If not, or with no mail server, you get the link to pass on.'
          }
        />
      )}
    </ActionDialog>
  );
}
