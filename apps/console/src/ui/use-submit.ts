import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { hasStatus, LostAnswer, messageOf, requestNote } from '../api/request.js';
import { withLabels } from './field-errors.js';
import { toast } from './toast.js';

const LOOK_FIRST = 'Look at the reloaded page before you try again.';
const OVERTAKEN =
  'This has changed since you opened the dialog, so nothing was saved. Cancel, and start again from what the page now shows.';

export interface FormValues {
  text(name: string): string;
  checked(name: string): boolean;
}

export interface Submission {
  readonly busy: boolean;
  readonly error?: string;
  /** The change may have been made, so it is too late to cancel. */
  readonly isLost?: boolean;
  readonly onSubmit: (event: Event) => void;
}

/** Has the browser ask before the page is reloaded, closed or left. */
export function useUnloadWarning(isActive: boolean): void {
  useLayoutEffect(() => {
    if (!isActive) return;
    const warn = (event: Event): void => event.preventDefault();
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, [isActive]);
}

function labelIn(form: HTMLFormElement, name: string): string | undefined {
  return (form.elements.namedItem(name) as HTMLInputElement | null)?.labels?.[0]?.textContent ?? undefined;
}

function explain(error: unknown, form: HTMLFormElement, ifLost = LOOK_FIRST): string {
  if (error instanceof LostAnswer) return `${error.message} ${ifLost}`;
  return hasStatus(error, 412) ? OVERTAKEN : withLabels(messageOf(error), (name) => labelIn(form, name));
}

/**
 * Runs a form's action once at a time, and keeps what was typed if it fails. `ifLost` is for an action whose answer
 * has what a reload does not show, such as a secret: what to do if that answer does not arrive.
 */
export function useSubmit(action: (values: FormValues) => Promise<void>, ifLost?: string): Submission {
  const [state, setState] = useState<Omit<Submission, 'onSubmit'>>({ busy: false });
  const running = useRef(false);
  useUnloadWarning(state.busy && ifLost !== undefined);

  // The advice is about the page behind the form, so it outlasts the form.
  const advice = useRef<string | undefined>(undefined);
  advice.current = state.isLost ? state.error : undefined;
  useLayoutEffect(
    () => () => {
      if (advice.current !== undefined) toast(advice.current, 'bad');
    },
    [],
  );

  function onSubmit(event: Event): void {
    event.preventDefault();
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    const form = event.currentTarget as HTMLFormElement;
    const data = new FormData(form);
    action({ text: (name) => (data.get(name) as string | null) ?? '', checked: (name) => data.has(name) })
      .then(
        () => setState({ busy: false }),
        (failure: unknown) => {
          const error = explain(failure, form, ifLost) + requestNote(failure);
          // Back may have taken the form away meanwhile.
          if (form.isConnected) setState({ busy: false, error, isLost: failure instanceof LostAnswer });
          else toast(error, 'bad');
        },
      )
      .finally(() => (running.current = false));
  }

  return { ...state, onSubmit };
}
