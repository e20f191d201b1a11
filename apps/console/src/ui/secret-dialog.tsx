import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { Dialog } from './dialog.js';
import { Field } from './fields.js';
import { useShownOnce } from './use-shown-once.js';

interface Props {
  readonly title: string;
  readonly label: string;
  readonly secret: string;
  readonly onClose: () => void;
}

export function SecretDialog({ title, label, secret, onClose }: Props): VNode {
  const field = useRef<HTMLTextAreaElement>(null);
  const { outcome, copy } = useShownOnce(secret, () => field.current?.select());

  return (
    <Dialog
      title={title}
      description="Store it now. Keymesh keeps only a hash, and cannot show it again."
      held
      onClose={onClose}
    >
      <div class="stack">
        <Field label={label} name="secret">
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
          <button onClick={copy}>Copy</button>
          <button class="primary" onClick={onClose}>
            I have stored it
          </button>
        </div>
      </div>
    </Dialog>
  );
}
