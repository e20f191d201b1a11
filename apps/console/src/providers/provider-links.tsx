import type { Page, ProviderLink } from '@keymesh/api';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { path, session } from '../api/admin.js';
import { useResource } from '../api/use-resource.js';
import { ActionDialog } from '../ui/dialog.js';
import { Setting } from '../ui/setting.js';
import { Time } from '../ui/time.js';
import { toast } from '../ui/toast.js';

const nameOf = ({ provider, issuer }: ProviderLink): string => provider ?? issuer;

function Unlink({ username, link }: { username: string; link: ProviderLink }): VNode {
  const [isOpen, setOpen] = useState(false);
  return (
    <>
      <button class="small" aria-label={`Unlink ${nameOf(link)}`} onClick={() => setOpen(true)}>
        Unlink
      </button>
      {isOpen && (
        <ActionDialog
          title={`Unlink ${username} from ${nameOf(link)}?`}
          description="Their sessions end. If the provider is trusted for their verified address, their next sign-in there links them again: to keep them out, disable the account."
          confirm="Unlink"
          danger
          removesOpener
          onClose={() => setOpen(false)}
          action={async () => {
            await session.call('DELETE', path`/users/${username}/provider-links/${link.id}`);
            toast('The link is removed.');
          }}
        />
      )}
    </>
  );
}

/** A row of a user's settings for each provider that signs them in. */
export function ProviderLinks({ username, mayUnlink }: { username: string; mayUnlink: boolean }): VNode {
  const { data } = useResource<Page<ProviderLink>>(path`/users/${username}/provider-links`);
  return (
    <>
      {data?.items.map((link) => (
        <Setting
          key={link.id}
          label="Signs in with"
          action={mayUnlink && <Unlink username={username} link={link} />}
        >
          {nameOf(link)}, as <bdi>{link.email ?? link.subject}</bdi>
          <small class="below">
            {!link.provider && 'No provider has this issuer now. '}
            Linked <Time at={link.linked_at} />.
          </small>
        </Setting>
      ))}
    </>
  );
}
