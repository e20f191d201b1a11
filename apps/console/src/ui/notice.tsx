import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.js';

export function Notice({ tone, children }: { tone: 'warn' | 'bad'; children: ComponentChildren }): VNode {
  return (
    <div class={`notice ${tone}`} role="alert">
      <Icon name="alert" />
      <div>{children}</div>
    </div>
  );
}
