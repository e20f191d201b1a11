import { Fragment, type VNode } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import { Notice } from './notice.js';
import { focusHeading } from './screen.js';
import { useUnloadWarning } from './use-submit.js';

interface Waiting {
  readonly id: number;
  readonly render: (onClose: () => void) => VNode;
  readonly closed: () => void;
}

let add: ((waiting: Waiting) => void) | undefined;
let count = 0;

/** Opens a dialog with a secret that cannot be shown again. Resolves once the user has closed it. */
export function showOnce(render: Waiting['render']): Promise<void> {
  return new Promise((closed) => add?.({ id: count++, render, closed }));
}

/** Stands outside every screen, so that no change of screen, of rights or of session takes a secret away. */
export function ShownOnce(): VNode | null {
  const [[first], setQueue] = useState<readonly Waiting[]>([]);
  add = (waiting) => setQueue((queue) => [...queue, waiting]);
  if (!first) return null;
  const onClose = (): void => {
    setQueue((queue) => queue.filter((each) => each !== first));
    setTimeout(() => {
      focusHeading();
      first.closed();
    });
  };
  return <Fragment key={first.id}>{first.render(onClose)}</Fragment>;
}

/** While this is rendered, Back and Forward show it as a warning and lead nowhere, and the browser asks before it unloads. */
export function LeaveWarning({ children }: { children: string }): VNode | null {
  const [hasTried, setTried] = useState(false);
  useUnloadWarning(true);

  useLayoutEffect(() => {
    const [here, state] = [location.href, history.state as unknown];
    // The move cannot be cancelled, but it is undone before `hashchange` changes the screen.
    const stay = (): void => {
      history.pushState(state, '', here);
      setTried(true);
    };
    addEventListener('popstate', stay);
    return () => removeEventListener('popstate', stay);
  }, []);

  return hasTried ? (
    <Notice tone="warn" reveal>
      {children}
    </Notice>
  ) : null;
}
