import type { ComponentChildren, VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { Dialog } from './dialog.js';
import { Field } from './fields.js';
import { LeaveWarning, showOnce } from './shown-once.js';
import { useCopy } from './use-copy.js';

interface Secret {
  readonly title: string;
  readonly label: string;
  readonly secret: string;
  readonly description?: ComponentChildren;
}

/** Resolves once the user has stored it. */
export const showSecret = (secret: Secret): Promise<void> =>
  showOnce((onClose) => <SecretDialog {...secret} onClose={onClose} />);

function SecretDialog({
  title,
  label,
  secret,
  description,
  onClose,
}: Secret & { onClose: () => void }): VNode {
  const field = useRef<HTMLTextAreaElement>(null);
  const { outcome, copy } = useCopy(secret, () => field.current?.select());

  return (
    <Dialog
      title={title}
      description={description ?? 'Store it now. Keymesh keeps only a hash, and cannot show it again.'}
      held
      onClose={onClose}
    >
      <div class="stack">
        <Field label={label} name="secret">
          {({ id: fieldId }) => (
            <textarea
              ref={field}
              id={fieldId}
              rows={secret.length > 100 ? 4 : 2}
              readOnly
              spellcheck={false}
              value={secret}
              onFocus={(event) => event.currentTarget.select()}
            />
          )}
        </Field>
        <LeaveWarning>Store it before you leave: it cannot be shown again.</LeaveWarning>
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
