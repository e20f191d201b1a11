import type { ComponentChildren, VNode } from 'preact';

interface Props {
  readonly label: string;
  readonly action?: ComponentChildren;
  readonly children: ComponentChildren;
}

/** One row of a `<dl class="settings">`: a fact, and the button that changes it. */
export function Setting({ label, action, children }: Props): VNode {
  return (
    <div>
      <dt>{label}</dt>
      <dd>{children}</dd>
      {action && <dd class="action">{action}</dd>}
    </div>
  );
}
