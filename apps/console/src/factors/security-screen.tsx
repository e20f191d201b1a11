import type { FactorList, PasskeyItem } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useResource } from '../api/use-resource.js';
import { ApiKeyList } from '../api-keys/api-key-list.js';
import { Badge } from '../ui/badge.js';
import { Empty, Loaded } from '../ui/loaded.js';
import { Notice } from '../ui/notice.js';
import { Table } from '../ui/paged-table.js';
import { Screen } from '../ui/screen.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import {
  AddApp,
  AddPasskey,
  type FactorDialogProps,
  RemoveFactor,
  RenamePasskey,
  RenewCodes,
} from './factor-dialogs.js';

const FEW_CODES = 3;

type FactorDialog = (props: FactorDialogProps) => VNode;

interface Props {
  readonly factors: FactorList;
  readonly open: (dialog: FactorDialog) => void;
}

const countOf = ({ totp, passkeys }: FactorList): number => passkeys.length + (totp ? 1 : 0);

function RemoveButton({ factors, open, passkey }: Props & { passkey?: PasskeyItem }): VNode | null {
  const isLast = countOf(factors) === 1;
  if (isLast && factors.required) return null;
  return (
    <button
      class="small danger"
      aria-label={passkey ? `Remove ${passkey.name}` : 'Remove the app'}
      onClick={() => open((props) => <RemoveFactor {...props} passkey={passkey} isLast={isLast} />)}
    >
      Remove
    </button>
  );
}

function Codes({ factors, open }: Props): VNode {
  const { totp, available, recovery_codes_left: left } = factors;
  const canAdd = available.includes('totp');
  const enrolled = countOf(factors) > 0;
  return (
    <dl class="card settings">
      <Setting
        label="Authenticator app"
        action={
          <div class="buttons">
            {canAdd && (
              <button
                class="small"
                onClick={() => open((props) => <AddApp {...props} replaces={totp !== null} />)}
              >
                {totp ? 'Replace app' : 'Add an app'}
              </button>
            )}
            {totp && <RemoveButton factors={factors} open={open} />}
          </div>
        }
      >
        {totp ? (
          <>
            Added <Time at={totp.created_at} />
          </>
        ) : (
          <span class="muted">None</span>
        )}
        {!canAdd && <small class="below">Apps need KEYMESH_DATA_KEYS, and this issuer has none.</small>}
      </Setting>
      <Setting
        label="Recovery codes"
        action={
          enrolled && (
            <button class="small" onClick={() => open((props) => <RenewCodes {...props} />)}>
              New codes
            </button>
          )
        }
      >
        {enrolled ? `${left} left ` : <span class="muted">They come with your first factor</span>}
        {enrolled && left <= FEW_CODES && (
          <Badge tone="warn" icon="alert">
            Get new ones
          </Badge>
        )}
      </Setting>
    </dl>
  );
}

function Passkeys({ factors, open }: Props): VNode {
  const canAdd = factors.available.includes('passkey');
  const actions = (passkey: PasskeyItem): VNode => (
    <div class="row-buttons">
      <button
        class="small"
        aria-label={`Rename ${passkey.name}`}
        onClick={() => open((props) => <RenamePasskey {...props} passkey={passkey} />)}
      >
        Rename
      </button>
      <RemoveButton factors={factors} open={open} passkey={passkey} />
    </div>
  );
  return (
    <section class="stack">
      <div class="heading section">
        <h2>Passkeys</h2>
        {canAdd && (
          <button
            class="small"
            onClick={() => open((props) => <AddPasskey {...props} isFirst={countOf(factors) === 0} />)}
          >
            Add a passkey
          </button>
        )}
      </div>
      {factors.passkeys.length === 0 ? (
        <Empty title="No passkeys">
          {canAdd
            ? 'A passkey cannot be phished, and with a PIN or biometric it needs no password.'
            : 'Passkeys need KEYMESH_PUBLIC_URL to be https with a host name, or to be on localhost.'}
        </Empty>
      ) : (
        <Table
          items={factors.passkeys}
          what="your passkeys"
          keyOf={({ id }) => id}
          columns={[
            {
              label: 'Name',
              kind: 'lead',
              cell: ({ name, synced }) => (
                <>
                  <bdi>{name}</bdi> {synced && <Badge tone="plain">Synced</Badge>}
                </>
              ),
            },
            { label: 'Added', kind: 'tight', cell: ({ created_at }) => <Time at={created_at} /> },
            {
              label: 'Last used',
              kind: 'tight',
              cell: ({ last_used_at: at }) => (at ? <Time at={at} /> : <span class="muted">Never</span>),
            },
            { label: 'Actions', kind: 'action', cell: actions },
          ]}
        />
      )}
    </section>
  );
}

/** The second factors of whoever is signed in. */
export function SecurityScreen(): VNode {
  const resource = useResource<FactorList>('/me/factors');
  const [dialog, setDialog] = useState<{ render: FactorDialog } | undefined>(undefined);
  const open = (render: FactorDialog): void => setDialog({ render });
  const summary = resource.data?.required
    ? 'What you log in with besides your password. Your role must keep at least one.'
    : 'What you log in with besides your password.';

  return (
    <Screen title="Security" summary={summary}>
      <Loaded resource={resource} what="your second factors">
        {(factors) => (
          <>
            {countOf(factors) === 0 && (
              <Notice tone="warn">
                Your password alone logs you in. Add a passkey or an authenticator app.
              </Notice>
            )}
            {factors.locked_until && (
              <Notice tone="warn">
                After too many wrong codes, codes are refused until <Time at={factors.locked_until} />. If
                they were not yours, someone has your password or one of your sessions.
              </Notice>
            )}
            <Codes factors={factors} open={open} />
            <Passkeys factors={factors} open={open} />
          </>
        )}
      </Loaded>
      <ApiKeyList />
      {dialog?.render({ onClose: () => setDialog(undefined) })}
    </Screen>
  );
}
