import type { KeyStatus } from '@keymesh/api';
import type { VNode } from 'preact';
import { Badge, type Tone } from '../ui/badge.js';
import type { IconName } from '../ui/icon.js';

const LOOKS: Record<KeyStatus, { label: string; tone: Tone; icon: IconName; meaning: string }> = {
  upcoming: { label: 'Upcoming', tone: 'info', icon: 'clock', meaning: 'Not yet in use' },
  signing: { label: 'Signing', tone: 'good', icon: 'pen', meaning: 'Signs new tokens' },
  retired: { label: 'Retired', tone: 'plain', icon: 'archive', meaning: 'Its tokens still work' },
  revoked: { label: 'Revoked', tone: 'bad', icon: 'ban', meaning: 'Its tokens are refused' },
};

export function StatusBadge({ status }: { status: KeyStatus }): VNode {
  const { label, tone, icon } = LOOKS[status];
  return (
    <Badge tone={tone} icon={icon}>
      {label}
    </Badge>
  );
}

/** The count of keys in each state, which is also the timeline's legend. */
export function Legend({ statuses }: { statuses: readonly KeyStatus[] }): VNode {
  return (
    <ul class="legend" aria-label="Keys by state">
      {Object.entries(LOOKS).map(([status, { label, meaning }]) => (
        <li key={status} class="card">
          <span>
            <b>{statuses.filter((other) => other === status).length}</b> {label}
          </span>
          <i class={`bar ${status}`} />
          <small>{meaning}</small>
        </li>
      ))}
    </ul>
  );
}
