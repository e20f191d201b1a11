import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Notice } from './notice.js';
import { focusHeading } from './screen.js';
import { type FormValues, useSubmit } from './use-submit.js';

interface DialogProps {
  readonly title: string;
  /** What will happen. It is read out with the title. */
  readonly description?: ComponentChildren;
  /** Escape does not close it. */
  readonly held?: boolean;
  readonly onClose: () => void;
  readonly children?: ComponentChildren;
}

/** Open for as long as it is rendered. The browser keeps the focus inside, starting at the first control. */
export function Dialog({ title, description, held = false, onClose, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();

  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);

  return (
    <dialog
      ref={dialog}
      aria-labelledby={`${id}-title`}
      aria-describedby={`${id}-description`}
      onCancel={(event) => event.preventDefault()}
      onKeyDown={(event) => {
        if (event.key !== 'Escape') return;
        event.preventDefault();
        if (!held) onClose();
      }}
      onClose={({ currentTarget }) => {
        // A browser may close a dialog without asking, as on a phone's Back gesture.
        if (!currentTarget.isConnected) return;
        if (held) currentTarget.showModal();
        else onClose();
      }}
    >
      <h2 id={`${id}-title`}>{title}</h2>
      <div id={`${id}-description`} class="description">
        {description}
      </div>
      {children}
    </dialog>
  );
}

interface ActionProps extends Omit<DialogProps, 'held'> {
  readonly confirm: string;
  readonly danger?: boolean;
  /** The action removes the button that opened the dialog, so the focus cannot go back there. */
  readonly removesOpener?: boolean;
  /** For an answer with a secret that is shown once: what to do if it does not arrive. */
  readonly ifLost?: string;
  readonly action: (values: FormValues) => Promise<void>;
}

/** Asks before it acts. With no fields, the focus starts on Cancel, so a stray Enter changes nothing. */
export function ActionDialog(props: ActionProps): VNode {
  const { confirm, danger, removesOpener, ifLost, action, children, ...dialog } = props;
  const { busy, error, isLost, onSubmit } = useSubmit(async (values) => {
    await action(values);
    dialog.onClose();
    if (removesOpener) setTimeout(focusHeading);
  }, ifLost);

  return (
    <Dialog {...dialog} held={busy}>
      <form class="stack" method="post" onSubmit={onSubmit}>
        {children}
        {error !== undefined && <Notice tone="bad">{error}</Notice>}
        <div class="buttons">
          <button type="button" disabled={busy} onClick={dialog.onClose}>
            {isLost ? 'Close' : 'Cancel'}
          </button>
          <button class={danger ? 'primary danger' : 'primary'} aria-disabled={busy}>
            {busy ? 'Working…' : confirm}
          </button>
        </div>
      </form>
    </Dialog>
  );
}
