import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { Icon } from './icon.js';

interface Props {
  readonly tone: 'warn' | 'bad';
  /** It must be seen, wherever its form is scrolled to. */
  readonly reveal?: boolean;
  readonly children: ComponentChildren;
}

export function Notice({ tone, reveal = tone === 'bad', children }: Props): VNode {
  const notice = useRef<HTMLDivElement>(null);
  useEffect(() => {
    if (reveal) notice.current?.scrollIntoView({ block: 'nearest' });
  }, []);

  return (
    <div ref={notice} class={`notice ${tone}`} role="alert">
      <Icon name="alert" />
      <div>{children}</div>
    </div>
  );
}
