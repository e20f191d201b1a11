import { useState } from 'preact/hooks';

interface Copying {
  /** How the last `copy` went. */
  readonly outcome: string;
  readonly copy: () => void;
}

/** Copies the text, or else selects it. */
export function useCopy(text: string, select: () => void): Copying {
  const [outcome, setOutcome] = useState('');

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      setOutcome('Copied.');
    } catch {
      // Pages on plain HTTP have no clipboard.
      select();
      setOutcome('The browser would not copy it. It is selected: copy it yourself.');
    }
  }

  return { outcome, copy: () => void copy() };
}
