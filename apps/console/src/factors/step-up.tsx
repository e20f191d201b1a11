import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { session } from '../api/admin.js';
import { Dialog } from '../ui/dialog.js';
import { ProofForm } from './proof-form.js';

interface Asked {
  readonly methods: readonly string[];
  readonly settle: (raised: boolean) => void;
}

/** Opens over any screen when the issuer wants a more recent second factor. The refused call then goes on. */
export function StepUp(): VNode | null {
  const [asked, setAsked] = useState<Asked | undefined>(undefined);

  useEffect(() => {
    let settleLast: Asked['settle'] | undefined;
    session.askToStepUp = (methods) =>
      new Promise<boolean>((settle) => setAsked({ methods, settle: (settleLast = settle) }));
    return () => {
      session.askToStepUp = undefined;
      settleLast?.(false);
    };
  }, []);

  if (!asked) return null;
  const close = (raised: boolean): void => {
    setAsked(undefined);
    asked.settle(raised);
  };
  return (
    <Dialog
      title="Confirm that it is you"
      description="This change needs a recent second factor."
      onClose={() => close(false)}
    >
      <ProofForm
        methods={asked.methods}
        passkeyOptions={async () => (await session.auth.stepUpOptions()).passkeyOptions}
        prove={async (proof) => {
          await session.auth.stepUp(proof);
          close(true);
        }}
        cancel="Cancel"
        onCancel={() => close(false)}
      />
    </Dialog>
  );
}
