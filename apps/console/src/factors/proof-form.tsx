import type { FactorMethod, FactorProof, WebAuthnJson } from '@keymesh/api';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { signWithPasskey } from '../api/passkeys.js';
import { TextField } from '../ui/fields.js';
import { Notice } from '../ui/notice.js';
import { useSubmit } from '../ui/use-submit.js';

/** The first that the account has is offered first. */
const CHOICES: Record<FactorMethod, string> = {
  passkey: 'Use a passkey',
  otp: 'Use your authenticator app',
  recovery_code: 'Use a recovery code',
};

interface Props {
  readonly methods: readonly string[];
  readonly passkeyOptions: () => Promise<WebAuthnJson | undefined>;
  readonly prove: (proof: FactorProof) => Promise<void>;
  readonly cancel: string;
  readonly onCancel: () => void;
}

export function OtpField({ hint }: { hint: string }): VNode {
  return (
    <TextField
      label="Code"
      name="otp"
      hint={hint}
      autocomplete="one-time-code"
      inputMode="numeric"
      required
    />
  );
}

/** Asks for one of the account's second factors, at a login or to step up. */
export function ProofForm(props: Props): VNode {
  const offered = (Object.keys(CHOICES) as FactorMethod[]).filter((each) => props.methods.includes(each));
  const [method, setMethod] = useState(offered[0]);
  return (
    <OneProof key={method} {...props} method={method}>
      {offered
        .filter((other) => other !== method)
        .map((other) => (
          <button key={other} type="button" class="link" onClick={() => setMethod(other)}>
            {CHOICES[other]}
          </button>
        ))}
    </OneProof>
  );
}

function OneProof(props: Props & { method: FactorMethod | undefined; children: VNode[] }): VNode {
  const { method, passkeyOptions, prove, cancel, onCancel, children } = props;
  const form = useRef<HTMLFormElement>(null);
  const { busy, error, onSubmit } = useSubmit(async (values) => {
    if (method === undefined) return;
    if (method !== 'passkey') return prove({ [method]: values.text(method) });
    const options = await passkeyOptions();
    if (!options) throw new Error('The account no longer has a passkey.');
    return prove({ passkey: await signWithPasskey(options) });
  });

  // After a refusal too, so that the next code replaces the last.
  useEffect(() => {
    const input = form.current?.querySelector('input');
    (input ?? form.current?.querySelector<HTMLElement>('.primary'))?.focus();
    input?.select();
  }, [error]);

  return (
    <form ref={form} class="stack" method="post" onSubmit={onSubmit}>
      {method === 'passkey' && <p>Your browser will ask for your passkey.</p>}
      {method === 'otp' && <OtpField hint="The six digits that your authenticator app shows." />}
      {method === 'recovery_code' && (
        <TextField label="Recovery code" name={method} hint="One that you saved. Each works once." required />
      )}
      {method === undefined && (
        <Notice tone="bad">
          This issuer can check none of the account's factors. Ask an admin to reset them.
        </Notice>
      )}
      {error !== undefined && <Notice tone="bad">{error}</Notice>}
      {children.length > 0 && <div class="choices">{children}</div>}
      <div class="buttons">
        <button type="button" onClick={onCancel}>
          {cancel}
        </button>
        {method && (
          <button class="primary" aria-disabled={busy}>
            {busy ? 'Checking…' : method === 'passkey' ? 'Continue with a passkey' : 'Continue'}
          </button>
        )}
      </div>
    </form>
  );
}
