import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { Icon } from './icon.js';

export function Notice({ tone, children }: { tone: 'warn' | 'bad'; children: ComponentChildren }): VNode {
  const notice = useRef<HTMLDivElement>(null);
  // A form's error must be seen, wherever the form is scrolled to.
  useEffect(() => {
    if (tone === 'bad') notice.current?.scrollIntoView({ block: 'nearest' });
  }, []);

  return (
    <div ref={notice} class={`notice ${tone}`} role="alert">
      <Icon name="alert" />
      <div>{children}</div>
    </div>
  );
}
