import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { Icon } from './icon.js';

const SHOWN_MS = { good: 7000, bad: 20_000 };

interface Toast {
  readonly text: string;
  readonly tone: 'good' | 'bad';
}

let show: ((toast: Toast) => void) | undefined;

/** Tells how an action ended. */
export function toast(text: string, tone: Toast['tone'] = 'good'): void {
  show?.({ text, tone });
}

export function Toasts(): VNode {
  const [current, setCurrent] = useState<Toast | undefined>(undefined);
  show = setCurrent;

  useEffect(() => {
    const timer = setTimeout(() => setCurrent(undefined), SHOWN_MS[current?.tone ?? 'good']);
    return () => clearTimeout(timer);
  }, [current]);

  return (
    <div class="toasts" role="status">
      {current && (
        <p class="toast">
          <Icon name={current.tone === 'good' ? 'check' : 'alert'} />
          {current.text}
        </p>
      )}
    </div>
  );
}
