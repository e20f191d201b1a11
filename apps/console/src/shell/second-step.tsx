import type { TotpSecret } from '@keymesh/api';
import type { SecondStep as Demand } from '@keymesh/browser';
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { createPasskey } from '../api/passkeys.js';
import { failureOfChange } from '../api/request.js';
import { PasskeyNameField } from '../factors/factor-dialogs.js';
import { ProofForm } from '../factors/proof-form.js';
import { showRecoveryCodes } from '../factors/recovery-codes.js';
import { TotpSetup } from '../factors/totp-setup.js';
import { Notice } from '../ui/notice.js';
import { focusHeading } from '../ui/screen.js';
import { useSubmit } from '../ui/use-submit.js';

interface Props {
  readonly demand: Demand;
  readonly onCancel: () => void;
}

function Step({
  title,
  lead,
  children,
}: {
  title: string;
  lead: string;
  children: ComponentChildren;
}): VNode {
  useEffect(() => {
    document.title = `${title} · Keymesh`;
  }, [title]);
  return (
    <div class="card padded stack">
      <div>
        <h1 tabIndex={-1}>{title}</h1>
        <p class="muted">{lead}</p>
      </div>
      {children}
    </div>
  );
}

/** What follows the right password, for an account that has a second factor or must have one. */
export function SecondStep({ demand, onCancel }: Props): VNode {
  if (demand.enrol) return <Enrol demand={demand} onCancel={onCancel} />;
  return (
    <Step title="Confirm that it is you" lead="This account has a second factor.">
      <ProofForm
        methods={demand.methods}
        passkeyOptions={() => Promise.resolve(demand.passkeyOptions)}
        prove={async (proof) => {
          await demand.prove(proof);
          await session.admit();
        }}
        cancel="Start again"
        onCancel={onCancel}
      />
    </Step>
  );
}

const IF_ADDED =
  'Sign in from the start. If you are then asked for this factor, your recovery codes were lost with the answer: choose New codes under Security.';

/** The codes come first, because `admit` turns away a user who may not use the console. */
async function finish(lastStep: Promise<readonly string[]>): Promise<void> {
  const codes = await lastStep.catch((error: unknown) => {
    throw failureOfChange(error);
  });
  await showRecoveryCodes(codes);
  await session.admit();
}

function Enrol({ demand, onCancel }: Props): VNode {
  const [totp, setTotp] = useState<TotpSecret | undefined>(undefined);
  const app = useSubmit(async () => setTotp(await demand.beginTotp()));
  const key = useSubmit(async (values) => {
    const name = values.text('name');
    await finish(demand.addPasskey(await createPasskey(await demand.beginPasskey()), name));
  }, IF_ADDED);

  useEffect(() => {
    if (!totp) focusHeading();
  }, [totp]);

  if (totp) {
    return (
      <Step title="Add an authenticator app" lead="Scan this with the app.">
        <TotpSetup
          totp={totp}
          confirm={async (otp) => finish(demand.confirmTotp(otp))}
          ifLost={IF_ADDED}
          onCancel={() => setTotp(undefined)}
        />
      </Step>
    );
  }
  const hasPasskeys = demand.enrol?.includes('passkey');
  return (
    <Step title="Add a second factor" lead="Your role needs one. You will be asked for it at every login.">
      {hasPasskeys && (
        <form class="stack" method="post" onSubmit={key.onSubmit}>
          <PasskeyNameField label="Name of the passkey" />
          {key.error !== undefined && <Notice tone="bad">{key.error}</Notice>}
          <button class="primary" aria-disabled={key.busy}>
            Add a passkey
          </button>
        </form>
      )}
      {demand.enrol?.includes('totp') && (
        <form class="stack" method="post" onSubmit={app.onSubmit}>
          {hasPasskeys && <p class="or">or</p>}
          {app.error !== undefined && <Notice tone="bad">{app.error}</Notice>}
          <button class={hasPasskeys ? undefined : 'primary'} aria-disabled={app.busy}>
            Add an authenticator app
          </button>
        </form>
      )}
      <div class="choices">
        <button class="link" onClick={onCancel}>
          Start again
        </button>
      </div>
    </Step>
  );
}
