import type { LoginObstacle, User } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { AccountStatus, Badge } from '../ui/badge.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { toast } from '../ui/toast.js';

type Reason = LoginObstacle['reason'];

/** Each reason's badge, and the label of its row if that differs. */
const NAMES: Record<Reason, readonly [badge: string, row?: string]> = {
  broken_seal: ['Broken seal'],
  disabled: ['Disabled'],
  no_credential: ['No way in'],
  unusable_factor: ['Unusable factor'],
  wrong_passwords: ['Throttled', 'Throttled until'],
  wrong_codes: ['Codes locked', 'Codes refused until'],
  must_enrol: ['Must enrol'],
  unlisted_role: ['Unlisted role'],
};

/** A newer issuer may know more reasons. */
const namesOf = (reason: Reason): readonly [string, string?] =>
  Object.hasOwn(NAMES, reason) ? NAMES[reason] : [reason];

/** A released issuer, as in a rolling upgrade, tells only of these two. */
function obstaclesOf({ login_obstacles, disabled, throttled_until: until }: User): readonly LoginObstacle[] {
  const unexplained = { message: '', remedy: '' };
  return (
    login_obstacles ?? [
      ...(disabled ? [{ ...unexplained, reason: 'disabled' } as const] : []),
      ...(until ? [{ ...unexplained, reason: 'wrong_passwords', until } as const] : []),
    ]
  );
}

export const hasObstacle = (user: User, wanted: Reason): boolean =>
  obstaclesOf(user).some(({ reason }) => reason === wanted);

export function UserStatus({ user }: { user: User }): VNode {
  const obstacles = obstaclesOf(user);
  if (obstacles.length === 0 || user.seal_broken)
    return <AccountStatus disabled={false} seal_broken={user.seal_broken} />;
  return (
    <div class="badges">
      {obstacles.map(({ reason }) => (
        <Badge key={reason} tone="warn" icon={reason === 'disabled' ? 'ban' : 'alert'}>
          {namesOf(reason)[0]}
        </Badge>
      ))}
    </div>
  );
}

/** A row of the user's page for each. `unlock` goes on the first that the viewer's unlock would lift. */
export function ObstacleRows(props: { user: User; isAdmin: boolean; unlock: ComponentChildren }): VNode {
  const obstacles = obstaclesOf(props.user);
  const liftable = obstacles.find(
    ({ reason }) => reason === 'wrong_passwords' || (reason === 'wrong_codes' && props.isAdmin),
  );
  return (
    <>
      {obstacles.map((obstacle) => {
        const { reason, message, remedy, until } = obstacle;
        const [badge, label = badge] = namesOf(reason);
        return (
          <Setting key={reason} label={label} action={obstacle === liftable && props.unlock}>
            {until === undefined ? message : <Time at={until} precise />}
            <small class="below">
              {until !== undefined && message} {remedy}
            </small>
          </Setting>
        );
      })}
    </>
  );
}

/** All that is known of an account whose seal is broken. Its other fields are placeholders. */
export function BrokenAccount({ user }: { user: User }): VNode {
  return (
    <dl class="card settings">
      <Setting label="Status">
        <UserStatus user={user} />
      </Setting>
      <ObstacleRows user={user} isAdmin={false} unlock={null} />
    </dl>
  );
}

/** For a change that is meant to let someone in: says what was done, and what still stands in their way. */
export function toastWhatIsLeft(done: string, user: User): void {
  const left = obstaclesOf(user).map(({ reason }) => `“${namesOf(reason)[0]}”`);
  if (left.length > 0)
    toast(`${done} That does not lift ${left.join(' or ')}: the page says who can.`, 'bad');
  else toast(done);
}
