import type { DataLoss, DataLossStatus } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { ActionDialog } from '../ui/dialog.js';
import { Notice } from '../ui/notice.js';
import { Time } from '../ui/time.js';

const REDO = 'Make again each lost change that took access away, such as a disabled user or a new password.';
const ADVICE: Record<DataLoss['cause'], string> = {
  emptied: 'Restore a backup.',
  rolled_back: REDO,
  restored: REDO,
  evicted: 'Set its maxmemory-policy to noeviction, and restore a backup if anyone is missing.',
};

/** On every screen, until an admin acknowledges the loss. */
export function DataLossBanner({ isAdmin }: { isAdmin: boolean }): VNode {
  const loss = useResource<DataLossStatus>('/data-loss').data?.loss;
  // The one that the admin has read, though another may come while the dialog is open.
  const [read, setRead] = useState<DataLoss>();

  return (
    <>
      {loss && (
        <Notice tone="bad">
          <div class="banner">
            <p>
              <strong>{loss.message}</strong>{' '}
              {loss.kept_until !== undefined && (
                <>
                  The last change that it kept is from <Time at={loss.kept_until} precise />.{' '}
                </>
              )}
              This was noticed on <Time at={loss.noticed_at} precise />.{' '}
              {isAdmin ? ADVICE[loss.cause] : 'Tell an admin.'}
            </p>
            {isAdmin && (
              <button class="small" onClick={() => setRead(loss)}>
                Acknowledge
              </button>
            )}
          </div>
        </Notice>
      )}
      {read && (
        <ActionDialog
          title="Acknowledge the loss of data?"
          description="This ends the banner and the alert for everyone. It brings nothing back."
          confirm="Acknowledge"
          removesOpener
          action={async () => {
            await session.call('POST', path`/data-loss/${read.id}/acknowledge`);
          }}
          onClose={() => setRead(undefined)}
        />
      )}
    </>
  );
}
