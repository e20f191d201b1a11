import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Dialog } from '../ui/dialog.js';
import { Field } from '../ui/fields.js';

export function SecretDialog({
  id,
  secret,
  onClose,
}: {
  id: string;
  secret: string;
  onClose: () => void;
}): VNode {
  const field = useRef<HTMLTextAreaElement>(null);
  const [outcome, setOutcome] = useState('');

  useEffect(() => {
    const warn = (event: Event): void => event.preventDefault();
    addEventListener('beforeunload', warn);
    return () => removeEventListener('beforeunload', warn);
  }, []);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(secret);
      setOutcome('Copied.');
    } catch {
      // Pages on plain HTTP have no clipboard.
      field.current?.select();
      setOutcome('The browser would not copy it. It is selected: copy it yourself.');
    }
  }

  return (
    <Dialog
      title={`The secret of ${id}`}
      description="Store it now. Keymesh keeps only a hash, and cannot show it again."
      held
      onClose={onClose}
    >
      <div class="stack">
        <Field label="Client secret" name="secret">
          {({ id: fieldId }) => (
            <textarea
              ref={field}
              id={fieldId}
              rows={2}
              readOnly
              spellcheck={false}
              value={secret}
              onFocus={(event) => event.currentTarget.select()}
            />
          )}
        </Field>
        <div class="buttons">
          <small role="status">{outcome}</small>
          <button onClick={() => void copy()}>Copy</button>
          <button class="primary" onClick={onClose}>
            I have stored it
          </button>
        </div>
      </div>
    </Dialog>
  );
}
