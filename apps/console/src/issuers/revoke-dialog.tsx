import type { IssuerKey } from '@keymesh/api';
import type { VNode } from 'preact';
import { path, session } from '../api/admin.js';
import { ActionDialog } from '../ui/dialog.js';
import { toast } from '../ui/toast.js';
import { shortId } from './key.js';

function effectOnIssuer({ external, lost, alive, status, instance }: IssuerKey): string {
  if (external) return 'The program that published it must publish a new key before its tokens work again.';
  if (lost) return 'Redis has lost it, but services that had read it still accept it.';
  if (alive && status === 'signing')
    return `${instance} switches to a new key at once, and revokes its upcoming key if it has one.`;
  if (alive && status === 'upcoming') return `${instance} publishes another key in its place.`;
  return 'It no longer signs, so no issuer changes its key.';
}

export function RevokeDialog(props: { of: IssuerKey; onClose: () => void }): VNode {
  const key = props.of;
  return (
    <ActionDialog
      title={`Revoke key ${shortId(key)}?`}
      description={
        <>
          <code class="block">{key.iss}</code>
          <ul>
            <li>Every service refuses every token that this key signed.</li>
            <li>{effectOnIssuer(key)}</li>
            {!key.external && <li>Nobody is signed out: users refresh, and services ask for a new token.</li>}
            <li>This cannot be undone.</li>
          </ul>
        </>
      }
      confirm="Revoke key"
      danger
      removesOpener
      onClose={props.onClose}
      action={async () => {
        await session.call('POST', path`/issuers/${key.iss}/revoke`, {});
        toast(`Key ${shortId(key)} is revoked.`);
      }}
    />
  );
}
