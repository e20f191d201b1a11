import type { IssuerKey, IssuerList } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useResource } from '../api/use-resource.js';
import { Live } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { Screen } from '../ui/screen.js';
import { Legend } from './key-status.js';
import { RevokeDialog } from './revoke-dialog.js';
import { Timeline } from './timeline.js';
import { TrustNotice } from './trust.js';

const POLL_MS = 2000;

export function IssuersScreen({ mayRevoke }: { mayRevoke: boolean }): VNode {
  const issuers = useResource<IssuerList>('/issuers', POLL_MS);
  const [revoking, setRevoking] = useState<IssuerKey | undefined>(undefined);
  // The key may start or stop signing while the admin reads the question.
  const chosen = issuers.data?.items.find((key) => key.iss === revoking?.iss) ?? revoking;

  return (
    <Screen
      title="Issuers"
      summary="Each issuer signs with its own key, and replaces it on a schedule."
      actions={issuers.data && <Live state={issuers.error === undefined ? 'live' : 'failing'} />}
    >
      <Loaded resource={issuers} what="the issuers">
        {({ items, now, trust }) =>
          items.length === 0 ? (
            <Empty title="No keys are published">A running issuer publishes its key within seconds.</Empty>
          ) : (
            <>
              <TrustNotice trust={trust} />
              <Legend statuses={items.map((key) => key.status)} />
              <Timeline keys={items} now={now} onRevoke={mayRevoke ? setRevoking : undefined} />
              <small>
                A bar is the time in which a key signs. The line after it lasts until the key expires.
              </small>
            </>
          )
        }
      </Loaded>
      {chosen && <RevokeDialog of={chosen} onClose={() => setRevoking(undefined)} />}
    </Screen>
  );
}
