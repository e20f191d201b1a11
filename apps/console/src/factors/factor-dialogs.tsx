import type { Enrolled, PasskeyItem, PasskeyOptions, TotpSecret } from '@keymesh/api';
import type { ComponentChildren, VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { createPasskey } from '../api/passkeys.js';
import { ActionDialog, Dialog } from '../ui/dialog.js';
import { PasswordField, TextField } from '../ui/fields.js';
import { toast } from '../ui/toast.js';
import { showRecoveryCodes } from './recovery-codes.js';
import { TotpSetup } from './totp-setup.js';

export interface FactorDialogProps {
  readonly onClose: () => void;
}

const OTHERS_END = 'Your other sessions and your API keys end.';
const LAST =
  'This is your last second factor: your password alone will log you in, and your recovery codes go too.';

const ifAdded = (factor: string): string =>
  `If the page now shows that this ${factor} was added, keep it: you need it to log in. Your new recovery codes were then lost with the answer, so choose New codes.`;

/** Checked here too: by the time the issuer refuses a name, the device has made the passkey. */
export function PasskeyNameField({ label = 'Name', current }: { label?: string; current?: string }): VNode {
  return (
    <TextField
      label={label}
      name="name"
      hint="Where it is, such as “Work laptop”."
      defaultValue={current}
      maxLength={64}
      pattern=".*\S.*"
      required
    />
  );
}

export function AddApp({ replaces, onClose }: FactorDialogProps & { replaces: boolean }): VNode {
  const [totp, setTotp] = useState<TotpSecret | undefined>(undefined);
  const begun = useRef<TotpSecret | undefined>(undefined);
  const title = replaces ? 'Replace your authenticator app' : 'Add an authenticator app';

  if (totp) {
    return (
      <Dialog title={title} description="Scan this with the app." onClose={onClose}>
        <TotpSetup
          totp={totp}
          onCancel={onClose}
          ifLost={ifAdded('app')}
          confirm={async (otp) => {
            const added = await session.call<Enrolled>('POST', '/me/totp/confirm', { otp });
            toast('The app is added.');
            onClose();
            void showRecoveryCodes(added.recovery_codes);
          }}
        />
      </Dialog>
    );
  }
  return (
    <ActionDialog
      title={title}
      description={`Nothing changes until you enter the app's first code. Then ${replaces ? 'the old app stops working, ' : ''}you get new recovery codes, and your other sessions and your API keys end.`}
      confirm="Continue"
      onClose={() => (begun.current ? setTotp(begun.current) : onClose())}
      action={async (values) => {
        begun.current = await session.ask<TotpSecret>('/me/totp', {
          password: values.text('password'),
        });
      }}
    >
      <PasswordField />
    </ActionDialog>
  );
}

export function AddPasskey({ isFirst, onClose }: FactorDialogProps & { isFirst: boolean }): VNode {
  return (
    <ActionDialog
      title="Add a passkey"
      description={`Your browser will ask where to keep it. ${OTHERS_END}`}
      confirm="Add passkey"
      ifLost={isFirst ? ifAdded('passkey') : undefined}
      onClose={onClose}
      action={async (values) => {
        const body = { password: values.text('password') };
        const begun = await session.ask<PasskeyOptions>('/me/passkeys/options', body);
        const passkey = await createPasskey(begun.passkey_options);
        const added = await session.call<Enrolled>('POST', '/me/passkeys', {
          passkey,
          name: values.text('name'),
        });
        toast('The passkey is added.');
        void showRecoveryCodes(added.recovery_codes);
      }}
    >
      <PasskeyNameField />
      <PasswordField />
    </ActionDialog>
  );
}

export function RenamePasskey({ passkey, onClose }: FactorDialogProps & { passkey: PasskeyItem }): VNode {
  return (
    <ActionDialog
      title="Rename the passkey"
      confirm="Rename passkey"
      onClose={onClose}
      action={async (values) => {
        await session.call('PATCH', path`/me/passkeys/${passkey.id}`, { name: values.text('name') });
        toast('The passkey is renamed.');
      }}
    >
      <PasskeyNameField current={passkey.name} />
    </ActionDialog>
  );
}

interface RemovalProps extends FactorDialogProps {
  /** Absent for the authenticator app. */
  readonly passkey?: PasskeyItem;
  readonly isLast: boolean;
}

export function RemoveFactor({ passkey, isLast, onClose }: RemovalProps): VNode {
  const what = passkey ? 'passkey' : 'app';
  const description: ComponentChildren = (
    <>
      <p>It stops working at once. {OTHERS_END}</p>
      {isLast && <strong>{LAST}</strong>}
    </>
  );
  return (
    <ActionDialog
      title={passkey ? `Remove the passkey “${passkey.name}”?` : 'Remove your authenticator app?'}
      description={description}
      confirm={`Remove ${what}`}
      danger
      removesOpener
      onClose={onClose}
      action={async (values) => {
        const route = passkey ? path`/me/passkeys/${passkey.id}` : '/me/totp';
        await session.call('DELETE', route, { password: values.text('password') });
        toast(`The ${what} is removed.`);
      }}
    >
      <PasswordField />
    </ActionDialog>
  );
}

export function RenewCodes({ onClose }: FactorDialogProps): VNode {
  return (
    <ActionDialog
      title="Replace your recovery codes?"
      description={`The ones that you have stop working. ${OTHERS_END}`}
      confirm="Replace codes"
      ifLost="Your old codes may no longer work, and the new ones were lost with the answer: replace them again."
      onClose={onClose}
      action={async (values) => {
        const body = { password: values.text('password') };
        void showRecoveryCodes(
          (await session.call<Enrolled>('POST', '/me/recovery-codes', body)).recovery_codes,
        );
      }}
    >
      <PasswordField />
    </ActionDialog>
  );
}
