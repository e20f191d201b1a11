import type { PeerClocks } from '../../storage/clocks.js';
import { Script } from '../../storage/script.js';
import type { IdentityInUse } from './key-endorser.js';
import type { OwnKey } from './key-ring.js';
import CHORES_LUA from './lua/chores.lua.js';
import HEARTBEAT from './lua/heartbeat.lua.js';
import KEY_ENTRIES_LUA from './lua/key-entries.lua.js';
import KEY_INDEX_LUA from './lua/key-index.lua.js';
import OUTAGES_LUA from './lua/outages.lua.js';
import PEERS_LUA from './lua/peers.lua.js';
import RENEW_LEASE from './lua/renew-lease.lua.js';
import REVOKE_IDENTITY from './lua/revoke-identity.lua.js';
import REVOKE_KEYS from './lua/revoke-keys.lua.js';

export { CHORES_LUA, KEY_ENTRIES_LUA, OUTAGES_LUA, PEERS_LUA };

/** One value of the `signers` hash: what an issuer last said about a key. */
export interface SignerRecord extends Pick<OwnKey, 'signsFrom' | 'signsUntil' | 'state'> {
  /** By Redis's clock. */
  readonly seenMs: number;
  readonly clockOffsetMs: number;
  readonly stopped: boolean;
  /** Its issuer has a `Presence`. */
  readonly present?: boolean;
}

/** One value of the `issuers` hash, less the two times of a `SignerRecord`: what an issuer says about itself. */
interface Presence {
  readonly realm?: string;
  /** Whether it signs tokens. */
  readonly serving: boolean;
  readonly stopped: boolean;
  readonly identity?: IdentityInUse;
  /** Released issuers lack it. */
  readonly knowsShards: true;
}

export interface OwnEntry {
  readonly iss: string;
  readonly entry: string;
  readonly record: Omit<SignerRecord, 'seenMs' | 'clockOffsetMs'>;
}

/** How many revocations an issuer holds that matter after a Unix second. */
export interface HeldCount {
  readonly count: number;
  readonly after: number;
}

/** One issuer at a time holds each. Any may do the `fleet`'s chores, and only a server the `server`'s. */
export type Lease = 'fleet' | 'server' | 'reports' | 'shards';

/** What Redis last told the issuer that watches it: how many names it has evicted, and under which policy. */
export interface Evictions {
  readonly count: number;
  readonly policy?: string;
}

interface BeatArgs {
  /** Absent right after a restore. */
  readonly held?: HeldCount;
  /** That of the issuer's mirror. Absent with none, and right after a restore. */
  readonly policyVersion?: number;
  readonly own: readonly OwnEntry[];
  readonly id: string;
  readonly presence: Presence;
  readonly clockMs: number;
  /** Without the replicas' word, or with a wrong clock, every refresh gets 503: for the grace period, an outage. */
  readonly canRefresh: boolean;
  readonly adminRole?: string;
  readonly helpDeskRole?: string;
  /** Separated by spaces. */
  readonly realmRoles?: string;
  /** Those to keep, or to take if they are free. */
  readonly leases: readonly Lease[];
  readonly leaseMs: number;
  readonly restoreLeaseMs: number;
}

export interface Beat {
  readonly status: 'done';
  /** The issuer's own keys that are revoked → their score. */
  readonly revoked: Readonly<Record<string, number>>;
  /** Those whose entry had been overwritten. */
  readonly mended: Readonly<Record<string, true>>;
  readonly peers?: PeerClocks;
  /** Whether another issuer signs tokens for the same subjects. */
  readonly served: boolean;
  readonly leases: Readonly<Partial<Record<Lease, boolean>>>;
  readonly evictions?: Evictions;
  /** Only the holder of the `server` lease is told. */
  readonly hasDueLogouts: boolean;
  readonly shardedRealms?: readonly string[];
}

export type BeatResult =
  | Beat
  | { readonly status: 'incompatible' }
  /** Redis lacks revocations. With `lost` the caller is to restore them, and with `restoring` another is at it. */
  | { readonly status: 'lost' | 'restoring' };

const BEAT_KEYS = [
  ...(['keys', 'format', 'data_version', 'signers', 'issuers', 'pulse', 'admin_roles'] as const),
  ...(['chores', 'key_index', 'legacy_signers', 'clocks', 'serving', 'realm_roles', 'policy'] as const),
  'sharded_realms' as const,
];

export const heartbeat = new Script<
  (typeof BEAT_KEYS)[number],
  BeatArgs,
  BeatResult | { readonly status: 'policy_lost' }
>({
  keys: BEAT_KEYS,
  allowOom: true,
  lua: [KEY_ENTRIES_LUA, OUTAGES_LUA, CHORES_LUA, KEY_INDEX_LUA, PEERS_LUA, HEARTBEAT],
});

export const renewLease = new Script<
  'chores',
  { readonly name: string; readonly id: string; readonly leaseMs: number },
  boolean
>({ keys: ['chores'], allowOom: true, lua: [CHORES_LUA, RENEW_LEASE] });

interface RevokeArgs {
  /** Absent: every key in the registry. */
  readonly iss?: string;
  /** From the issuer's mirror, for a key that Redis has lost and services still hold. */
  readonly knownExpiry?: number;
}

export const revokeKeys = new Script<'keys', RevokeArgs, number>({
  keys: ['keys'],
  allowOom: true,
  durable: true,
  lua: [KEY_ENTRIES_LUA, REVOKE_KEYS],
});

export const revokeIdentity = new Script<
  never,
  { readonly id: string; readonly expiresAt: number; readonly keys: Readonly<Record<string, number>> },
  true
>({ keys: [], allowOom: true, durable: true, lua: [REVOKE_IDENTITY] });
