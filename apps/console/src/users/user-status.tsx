import type { User, UserSummary } from '@keymesh/api';
import type { VNode } from 'preact';
import { linkTo } from '../ui/route.js';
import { Time } from '../ui/time.js';

export function LastLogin({ user }: { user: User }): VNode {
  return user.last_login_at ? <Time at={user.last_login_at} /> : <span class="muted">None recorded</span>;
}

export function PasswordKind({ user }: { user: User }): VNode {
  return user.hash_kind ? <code>{user.hash_kind}</code> : <span class="muted">No password</span>;
}

/** Each count leads to the users that it counts. */
export function UserCounts({ summary }: { summary: UserSummary | undefined }): VNode {
  const counts = [
    ['In all', summary?.total, {}],
    ['Disabled', summary?.disabled, { state: 'disabled' }],
    ['Throttled', summary?.throttled, { state: 'throttled' }],
    ...(summary?.broken_seals
      ? [['Broken seals', summary.broken_seals, { state: 'broken_seal' }] as const]
      : []),
    ['Imported hashes left', summary?.imported_hashes, { hash: 'imported' }],
  ] as const;
  return (
    <ul class="counts" aria-label="Numbers of users">
      {counts.map(([label, count, query]) => (
        <li key={label}>
          <a class="card" href={linkTo('users', undefined, query)}>
            <strong>{count?.toLocaleString() ?? '…'}</strong> <span class="muted">{label}</span>
          </a>
        </li>
      ))}
    </ul>
  );
}
