import type { ComponentChildren, VNode } from 'preact';
import { Icon, type IconName } from './icon.js';

export type Tone = 'good' | 'info' | 'plain' | 'warn' | 'bad';

export function Badge(props: { tone: Tone; icon?: IconName; children: ComponentChildren }): VNode {
  return (
    <span class={`badge ${props.tone}`}>
      {props.icon && <Icon name={props.icon} />}
      {props.children}
    </span>
  );
}

export function AccountStatus({ disabled, seal_broken }: { disabled: boolean; seal_broken?: true }): VNode {
  if (seal_broken)
    return (
      <Badge tone="bad" icon="ban">
        Broken seal
      </Badge>
    );
  return (
    <Badge tone={disabled ? 'warn' : 'good'} icon={disabled ? 'ban' : 'check'}>
      {disabled ? 'Disabled' : 'Enabled'}
    </Badge>
  );
}

const LABELS = { live: 'Live', paused: 'Paused', failing: 'Reconnecting' };

export function Live({ state }: { state: keyof typeof LABELS }): VNode {
  return <span class={`live is-${state}`}>{LABELS[state]}</span>;
}
