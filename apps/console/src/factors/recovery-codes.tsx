import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import { Dialog } from '../ui/dialog.js';
import { LeaveWarning, showOnce } from '../ui/shown-once.js';
import { useCopy } from '../ui/use-copy.js';

interface Props {
  readonly codes: readonly string[];
  readonly onClose: () => void;
}

/** Resolves once the user has saved them, or at once if there are none. */
export async function showRecoveryCodes(codes: readonly string[] | undefined): Promise<void> {
  if (codes?.length) await showOnce((onClose) => <RecoveryCodes codes={codes} onClose={onClose} />);
}

function RecoveryCodes({ codes, onClose }: Props): VNode {
  const list = useRef<HTMLUListElement>(null);
  const text = codes.map((code) => `${code}\n`).join('');
  const { outcome, copy } = useCopy(text, () => {
    if (list.current) getSelection()?.selectAllChildren(list.current);
  });

  function download(): void {
    const href = URL.createObjectURL(new Blob([text], { type: 'text/plain' }));
    const name = `${location.hostname}-recovery-codes.txt`;
    Object.assign(document.createElement('a'), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  return (
    <Dialog
      title="Save your recovery codes"
      description="If you lose your device, each of these stands in for it once. Keep them somewhere else: Keymesh cannot show them again. Earlier codes no longer work."
      held
      onClose={onClose}
    >
      <div class="stack">
        <ul ref={list} class="recovery-codes" aria-label="Recovery codes">
          {codes.map((code) => (
            <li key={code}>
              <code>{code}</code>
            </li>
          ))}
        </ul>
        <LeaveWarning>Save them before you leave: they cannot be shown again.</LeaveWarning>
        <div class="buttons">
          <small role="status">{outcome}</small>
          <button onClick={copy}>Copy</button>
          <button onClick={download}>Download</button>
          <button class="primary" onClick={onClose}>
            I have saved them
          </button>
        </div>
      </div>
    </Dialog>
  );
}
