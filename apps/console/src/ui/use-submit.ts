import { useRef, useState } from 'preact/hooks';
import { messageOf } from '../api/request.js';

export interface FormValues {
  text(name: string): string;
  checked(name: string): boolean;
}

export interface Submission {
  readonly busy: boolean;
  readonly error?: string;
  readonly onSubmit: (event: Event) => void;
}

/** Runs a form's action once at a time, and keeps what was typed if it fails. */
export function useSubmit(action: (values: FormValues) => Promise<void>): Submission {
  const [state, setState] = useState<{ busy: boolean; error?: string }>({ busy: false });
  const running = useRef(false);

  function onSubmit(event: Event): void {
    event.preventDefault();
    if (running.current) return;
    running.current = true;
    setState({ busy: true });
    const data = new FormData(event.currentTarget as HTMLFormElement);
    action({ text: (name) => (data.get(name) as string | null) ?? '', checked: (name) => data.has(name) })
      .then(
        () => setState({ busy: false }),
        (error: unknown) => setState({ busy: false, error: messageOf(error) }),
      )
      .finally(() => (running.current = false));
  }

  return { ...state, onSubmit };
}
