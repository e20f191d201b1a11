import type { PolicyDocument, PolicyPreview, RoleChange } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { messageOf } from '../api/request.js';
import { Badge } from '../ui/badge.js';
import { ActionDialog, Dialog } from '../ui/dialog.js';
import { Notice } from '../ui/notice.js';

const PHRASES_SHOWN = 20;

function Phrases({ verb, phrases }: { verb: 'Gains' | 'Loses'; phrases: readonly string[] }): VNode | null {
  if (phrases.length === 0) return null;
  const list = (some: readonly string[]): VNode => <code>{some.join(', ')}</code>;
  return (
    <div>
      <Badge tone={verb === 'Gains' ? 'good' : 'bad'}>{verb}</Badge> {list(phrases.slice(0, PHRASES_SHOWN))}
      {phrases.length > PHRASES_SHOWN && (
        <details>
          <summary>and {phrases.length - PHRASES_SHOWN} more</summary>
          {list(phrases.slice(PHRASES_SHOWN))}
        </details>
      )}
    </div>
  );
}

function Change({ role, change, users, gains, loses }: RoleChange): VNode {
  return (
    <li>
      <span>
        <strong>{role}</strong>{' '}
        <small>
          {change}, held by {users} {users === 1 ? 'account' : 'accounts'}
        </small>
      </span>
      <Phrases verb="Gains" phrases={gains} />
      <Phrases verb="Loses" phrases={loses} />
    </li>
  );
}

interface Props {
  readonly title: string;
  readonly load: () => Promise<PolicyDocument>;
  /** Absent for a viewer who may only look. `apply` is given the version that was compared with. */
  readonly action?: { readonly confirm: string; readonly apply: (version: number) => Promise<void> };
  readonly onClose: () => void;
}

/** Shows what a document would change for whom. It can be applied only once that is on the screen. */
export function PreviewDialog({ title, load, action, onClose }: Props): VNode {
  const [state, setState] = useState<{ preview?: PolicyPreview; error?: string }>({});
  const { preview, error } = state;

  useEffect(() => {
    load()
      .then((document) => session.ask<PolicyPreview>('/policy/preview', document))
      .then(
        (answer) => setState({ preview: answer }),
        (failure: unknown) => setState({ error: messageOf(failure) }),
      );
  }, []);

  let content: ComponentChildren = <p role="status">Working out the changes…</p>;
  if (error !== undefined) content = <Notice tone="bad">{error}</Notice>;
  else if (preview) {
    content = (
      <>
        {preview.warnings.map((warning) => (
          <Notice key={warning} tone="warn">
            {warning}
          </Notice>
        ))}
        {preview.changes.length === 0 && <p>Nobody's rights change.</p>}
        <ul class="entries">
          {preview.changes.map((change) => (
            <Change key={change.role} {...change} />
          ))}
        </ul>
      </>
    );
  }

  if (preview && action) {
    return (
      <ActionDialog
        title={title}
        description="It takes effect at once in every service that follows the fleet's policy, for tokens that are out too."
        confirm={action.confirm}
        removesOpener
        onClose={onClose}
        action={() => action.apply(preview.version)}
      >
        {content}
      </ActionDialog>
    );
  }
  return (
    <Dialog title={title} onClose={onClose}>
      <div class="stack">
        {content}
        <div class="buttons">
          <button onClick={onClose}>Close</button>
        </div>
      </div>
    </Dialog>
  );
}
