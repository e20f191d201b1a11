import type { VNode } from 'preact';

const LABELS = { live: 'Live', paused: 'Paused', failing: 'Reconnecting' };

export function Live({ state }: { state: keyof typeof LABELS }): VNode {
  return <span class={`live is-${state}`}>{LABELS[state]}</span>;
}
