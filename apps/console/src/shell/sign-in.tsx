import type { SecondStep as Demand } from '@keymesh/browser';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { browserHasPasskeys, signWithPasskey } from '../api/passkeys.js';
import { TextField } from '../ui/fields.js';
import { Notice } from '../ui/notice.js';
import { useSubmit } from '../ui/use-submit.js';
import { SecondStep } from './second-step.js';

export function SignIn({ reason }: { reason?: string }): VNode {
  // A demand holds only in the state that it came in: a user who is turned away is signed out anew.
  const [asked, setAsked] = useState<{ demand?: Demand; state?: unknown }>({});
  if (asked.demand && asked.state === session.state) {
    return <SecondStep demand={asked.demand} onCancel={() => setAsked({})} />;
  }
  return <FirstStep reason={reason} onDemand={(demand) => setAsked({ demand, state: session.state })} />;
}

function FirstStep(props: { reason?: string; onDemand: (demand: Demand) => void }): VNode {
  const { reason, onDemand } = props;
  const form = useRef<HTMLFormElement>(null);
  const { busy, error, onSubmit } = useSubmit(async (values) => {
    const demand = await session.signIn(values.text('username'), values.text('password'));
    if (demand) onDemand(demand);
  });
  const passkey = useSubmit(async () => {
    await session.auth.loginWithPasskey(signWithPasskey);
    await session.admit();
  });

  useEffect(() => {
    document.title = 'Sign in · Keymesh';
    form.current?.querySelector('input')?.focus();
  }, []);

  return (
    <div class="card padded stack">
      <form ref={form} class="stack" method="post" onSubmit={onSubmit}>
        <div>
          <h1>Sign in</h1>
          <p class="muted">The console is for admins, and roles with rights at Keymesh.</p>
        </div>
        {error !== undefined && <Notice tone="bad">{error}</Notice>}
        {error === undefined && !busy && reason !== undefined && <Notice tone="warn">{reason}</Notice>}
        <TextField label="Username" name="username" autocomplete="username" required />
        <TextField
          label="Password"
          name="password"
          type="password"
          autocomplete="current-password"
          required
        />
        <button class="primary" aria-disabled={busy}>
          {busy ? 'Signing in…' : 'Sign in'}
        </button>
      </form>
      {browserHasPasskeys() && (
        <form class="stack" method="post" onSubmit={passkey.onSubmit}>
          <p class="or">or</p>
          {passkey.error !== undefined && <Notice tone="bad">{passkey.error}</Notice>}
          <button aria-disabled={passkey.busy}>Use a passkey</button>
        </form>
      )}
    </div>
  );
}
