import type { IssuerKey } from '@keymesh/api';
import type { VNode } from 'preact';
import { Badge } from '../ui/badge.js';
import { formatDuration, fromNow } from '../ui/time.js';
import { StatusBadge } from './key-status.js';
import { byInstance, shortId } from './key.js';
import { type Scale, scaleFor, tickLabel } from './scale.js';
import { Voucher } from './trust.js';

const NOTABLE_OFFSET_MS = 2000;

function nextEvent(key: IssuerKey, now: number): string {
  const { status, signs_from: from, signs_until: until, expires_at: expiry } = key;
  if (status === 'revoked') return 'Its tokens are refused';
  if (key.lost) return `Lost by Redis. Expires ${fromNow(expiry, now)}`;
  if (status === 'upcoming' && from !== undefined) return `Signs ${fromNow(Math.max(from, now), now)}`;
  if (status === 'signing' && until !== undefined) return `Retires ${fromNow(Math.max(until, now), now)}`;
  return `${expiry < now ? 'Expired' : 'Expires'} ${fromNow(expiry, now)}`;
}

function Track({ of: key, scale, now }: { of: IssuerKey; scale: Scale; now: number }): VNode {
  const span = (from: number, to: number): Record<string, string> => ({
    left: `${scale.percent(from)}%`,
    right: `${100 - scale.percent(to)}%`,
  });
  const from = key.signs_from ?? -Infinity;
  const until = key.signs_until ?? (key.lost ? from : key.expires_at);
  return (
    <div class="track" aria-hidden="true">
      {scale.ticks.map((tick) => (
        <i
          key={tick}
          class={tick === 0 ? 'grid now' : 'grid'}
          style={{ left: `${scale.percent(now + tick)}%` }}
        />
      ))}
      <i class={`tail ${key.status}`} style={span(until, key.expires_at)} />
      {!key.lost && <i class={`bar ${key.status}`} style={span(from, until)} />}
    </div>
  );
}

function Health({ keys }: { keys: readonly IssuerKey[] }): VNode {
  if (keys.every((key) => key.external)) return <Badge tone="plain">Outside program</Badge>;
  if (keys.every((key) => key.lost)) return <Badge tone="plain">Not heard from</Badge>;
  const running = keys.findLast((key) => key.alive);
  if (running === undefined) return <Badge tone="plain">Stopped</Badge>;
  const offset = running.clock_offset_ms ?? 0;
  return (
    <>
      <span class="muted">Running</span>
      {Math.abs(offset) >= NOTABLE_OFFSET_MS && (
        <Badge tone="warn" icon="alert">
          Clock {formatDuration(Math.abs(offset) / 1000)} {offset > 0 ? 'ahead of' : 'behind'} Redis
        </Badge>
      )}
    </>
  );
}

interface Props {
  readonly keys: readonly IssuerKey[];
  /** The server's time, so that a wrong clock in the browser moves nothing. */
  readonly now: number;
  readonly onRevoke?: (key: IssuerKey) => void;
}

export function Timeline({ keys, now, onRevoke }: Props): VNode {
  const scale = scaleFor(keys, now);
  const hasVouchers = keys.some((key) => key.identity ?? key.refusal);
  return (
    <div class="card timeline">
      <div class="key axis" aria-hidden="true">
        <span class="key-name">Key</span>
        <div class="track">
          {scale.ticks.map((tick) => (
            <span
              key={tick}
              class={tick === 0 ? 'now' : undefined}
              style={{ left: `${scale.percent(now + tick)}%` }}
            >
              {tickLabel(tick)}
            </span>
          ))}
        </div>
      </div>
      {byInstance(keys).map(([instance, own]) => (
        <section key={instance}>
          <header>
            <h2>{instance || 'Unnamed'}</h2>
            <Health keys={own} />
          </header>
          <ul>
            {own.map((key) => (
              <li key={key.iss} class="key">
                <span class="key-name">
                  <code title={key.iss}>{shortId(key)}</code>
                  <StatusBadge status={key.status} />
                </span>
                <Track of={key} scale={scale} now={now} />
                <span class="key-next">{nextEvent(key, now)}</span>
                {hasVouchers && <Voucher of={key} now={now} />}
                {onRevoke && key.status !== 'revoked' && (
                  <button
                    class="small"
                    aria-label={`Revoke key ${shortId(key)}`}
                    onClick={() => onRevoke(key)}
                  >
                    Revoke
                  </button>
                )}
              </li>
            ))}
          </ul>
        </section>
      ))}
    </div>
  );
}
