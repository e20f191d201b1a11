import type { TotpSecret } from '@keymesh/api';
import type { VNode } from 'preact';
import { useEffect, useMemo, useRef } from 'preact/hooks';
import { encode } from 'uqr';
import { Notice } from '../ui/notice.js';
import { LeaveWarning } from '../ui/shown-once.js';
import { useSubmit } from '../ui/use-submit.js';
import { OtpField } from './proof-form.js';

/** The margin that scanners need, in modules. */
const QUIET_ZONE = 4;

function QrCode({ text }: { text: string }): VNode {
  const { size, data } = useMemo(() => encode(text, { ecc: 'M', border: QUIET_ZONE }), [text]);
  const modules = data.flatMap((row, y) => row.map((dark, x) => (dark ? `M${x} ${y}h1v1h-1z` : '')));
  return (
    <svg
      class="qr"
      viewBox={`0 0 ${size} ${size}`}
      role="img"
      aria-label="QR code for your authenticator app"
    >
      <rect width={size} height={size} fill="#fff" />
      <path d={modules.join('')} fill="#000" />
    </svg>
  );
}

interface Props {
  readonly totp: TotpSecret;
  readonly confirm: (otp: string) => Promise<void>;
  /** What to do if the answer to `confirm` does not arrive. */
  readonly ifLost: string;
  readonly onCancel: () => void;
}

/** Hands a new secret to an authenticator app, and takes the app's first code. */
export function TotpSetup({ totp, confirm, ifLost, onCancel }: Props): VNode {
  const form = useRef<HTMLFormElement>(null);
  const { busy, error, isLost, onSubmit } = useSubmit((values) => confirm(values.text('otp')), ifLost);

  useEffect(() => {
    const input = form.current?.querySelector('input');
    input?.focus({ preventScroll: true });
    input?.select();
  }, [error]);

  return (
    <form ref={form} class="stack" method="post" onSubmit={onSubmit}>
      <QrCode text={totp.uri} />
      <div class="field">
        <small>Cannot scan it? Enter this key in the app:</small>
        <code class="block totp-key">{totp.secret.replace(/.{4}(?!$)/g, '$& ')}</code>
      </div>
      <OtpField hint="The six digits that the app then shows." />
      {error !== undefined && <Notice tone="bad">{error}</Notice>}
      <LeaveWarning>Finish or cancel before you leave: this key cannot be shown again.</LeaveWarning>
      <div class="buttons">
        <button type="button" disabled={busy} onClick={onCancel}>
          {isLost ? 'Close' : 'Cancel'}
        </button>
        <button class="primary" aria-disabled={busy}>
          {busy ? 'Checking…' : 'Add app'}
        </button>
      </div>
    </form>
  );
}
