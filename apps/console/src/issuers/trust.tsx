import type { IssuerKey, IssuerList } from '@keymesh/api';
import type { VNode } from 'preact';
import { Badge } from '../ui/badge.js';
import { Icon } from '../ui/icon.js';
import { fromNow, Time } from '../ui/time.js';

const RENEW_WITHIN = 30 * 86_400;

export function TrustNotice({ trust }: Pick<IssuerList, 'trust'>): VNode | null {
  if (trust !== 'off' && trust !== 'endorsing') return null;
  // It stays for as long as trust is off, so it is no alert.
  return (
    <div class="notice warn" role="note">
      <Icon name="alert" />
      <div>
        <b>Trust is off.</b> Whoever can write to Redis can become an issuer.{' '}
        {trust === 'endorsing' ? (
          <>
            This server has an identity, and no <code>KEYMESH_TRUST</code> yet. Run{' '}
            <code>keymesh doctor</code> for the next step.
          </>
        ) : (
          <>
            To turn it on, start with <code>keymesh trust init</code>.
          </>
        )}
      </div>
    </div>
  );
}

/** Who vouches for a key. */
export function Voucher({ of: key, now }: { of: IssuerKey; now: number }): VNode {
  const { identity, refusal } = key;
  return (
    <small class="key-voucher">
      {identity && (
        <span>
          Vouched for by <b title={identity.id}>{identity.name}</b>, until <Time at={identity.expires_at} />
        </span>
      )}
      {identity && key.alive && identity.expires_at < now + RENEW_WITHIN && (
        <Badge tone="warn" icon="alert">
          Identity {identity.expires_at < now ? 'expired' : 'expires'} {fromNow(identity.expires_at, now)}
        </Badge>
      )}
      {refusal !== undefined && (
        <Badge tone="bad" icon="ban">
          Not trusted
        </Badge>
      )}
      {refusal === undefined
        ? !identity && 'No identity vouches for it'
        : refusal.replace(/^./, (first) => first.toUpperCase())}
    </small>
  );
}
