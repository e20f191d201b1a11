import type { IssuerKey } from '@keymesh/api';
import type { Engine } from '@keymesh/issuer/engine';
import { HEARTBEAT_MS } from '@keymesh/registry';
import { UNKNOWN_ROOT } from '@keymesh/registry/trust';
import { z } from 'zod';
import { MIRROR_PATIENCE } from '../offline-command.js';

const DEAD_AFTER_MS = 3 * HEARTBEAT_MS;

const presence = z.object({
  seenMs: z.number(),
  realm: z.string().optional(),
  identity: z
    .object({
      id: z.string(),
      name: z.string(),
      root: z.string(),
      epoch: z.number(),
      expiresAt: z.number(),
      enforcing: z.boolean(),
    })
    .optional(),
});

/** What a running issuer says of itself. Nothing vouches for that, so it may only warn, or hold a step back. */
export interface LiveIssuer {
  readonly label: string;
  readonly identity?: z.infer<typeof presence>['identity'];
}

export interface FleetView {
  readonly issuers: readonly LiveIssuer[];
  /** Those whose tokens may still be in use. */
  readonly keys: readonly IssuerKey[];
  readonly policy: Awaited<ReturnType<Engine['policies']['inspect']>>;
}

function readPresence(json: string): z.infer<typeof presence> | undefined {
  try {
    return presence.parse(JSON.parse(json));
  } catch {
    return undefined;
  }
}

/** An embedded issuer has no key until it signs, and one of the first release shows only in its keys. */
async function liveIssuers({ store }: Engine, keys: readonly IssuerKey[]): Promise<LiveIssuer[]> {
  const [records, [now]] = await store.read((redis) =>
    Promise.all([redis.hvals(store.names.issuers), redis.time()]),
  );
  const present = records
    .flatMap((json) => readPresence(json) ?? [])
    .filter(({ seenMs }) => Number(now) * 1000 - seenMs < DEAD_AFTER_MS)
    .map(({ realm, identity }) => ({
      label: identity?.name ?? (realm === undefined ? 'a server' : `an app of the realm ${realm}`),
      identity,
    }));
  // One of another root has an identity, and is among the present.
  const unendorsed = keys
    .filter(({ alive, identity, refusal }) => alive && !identity && !refusal?.includes(UNKNOWN_ROOT))
    .map(({ instance }) => ({ label: instance }));
  // Where a key names the instance, that says more than "a server".
  return [...present.filter(({ label }) => label !== 'a server' || unendorsed.length === 0), ...unendorsed];
}

export async function viewFleet(engine: Engine): Promise<FleetView> {
  await engine.mirror.open(MIRROR_PATIENCE);
  const { items, now } = await engine.keys.list();
  return {
    issuers: await liveIssuers(engine, items),
    keys: items.filter((key) => key.status !== 'revoked' && key.expires_at > now),
    policy: await engine.policies.inspect(),
  };
}
