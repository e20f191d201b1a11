import type { Revocations } from '@keymesh/token';
import type { CompiledPolicy } from '@keymesh/token/policy';
import type { RegistryKey } from './key-entry.js';
import type { ReportChannel } from './reports/channel.js';
import type { Trust } from './trust/trust.js';

/** The state of a service's copy of the registry. */
export interface RegistryHealth {
  /** Whether tokens can be checked. Use this for a readiness probe. */
  readonly ready: boolean;
  /** Why not, when not ready. */
  readonly reason?: string;
  readonly connected: boolean;
  /** Seconds since the last heartbeat. Absent before the first load. */
  readonly age?: number;
  readonly keys: number;
  readonly revocations: number;
  /** The version of the fleet's policy, where that is followed and one is loaded. */
  readonly policy?: number;
  /** Only with `trust`. */
  readonly trust?: {
    /** Live keys in Redis that no trusted identity vouches for. At most 100 are counted. */
    readonly unendorsedKeys: number;
    /** Why the policy in Redis is ignored, while it is. */
    readonly policyRefusal?: string;
    /** The Unix second at which the first identity that vouches for a key or the policy expires. */
    readonly identityExpiresAt?: number;
  };
}

/** One version of the fleet's policy. */
export interface HeldPolicy {
  readonly version: number;
  /** The document, as Redis stores it. */
  readonly json: string;
  /** An identity's. Verified only with `trust`. */
  readonly signature?: string;
  readonly rules: CompiledPolicy;
}

/** The fleet's policy in memory. It never goes back to an earlier version, unless its signer is revoked. */
export interface PolicyView {
  /** Undefined before the first is loaded, and while the newest cannot be understood. */
  readonly current: HeldPolicy | undefined;
  /** Returns a function that stops the calls. */
  onChange(listener: () => void): () => void;
  /** Asks Redis now, as whoever has just stored a policy should. It never rejects. */
  refresh(): Promise<void>;
}

/** All that a verifier needs from the registry. */
export interface RegistrySource extends Revocations {
  /** The roots by which it vets keys, if any. */
  readonly trust?: Trust | undefined;
  /** Throws `unavailable` when the keys and revocations cannot be trusted to be current. */
  assertReady(): void;
  /** From memory alone. */
  knownKey(iss: string): RegistryKey | undefined;
  /** Asks Redis about an unknown key. Undefined: there is none. Rejects with `unavailable` if it cannot tell. */
  findKey(iss: string): Promise<RegistryKey | undefined>;
  /** Why a key that Redis has is not taken, as in "its endorsement is missing". */
  refusalOf?(iss: string): string | undefined;
  /** Calls the listener after new ids are revoked. Returns a function that stops that. */
  onRevoked(listener: () => void): () => void;
  health(): RegistryHealth;
  /**
   * Ask before each verdict. It gives a promise, which never rejects, if this process has been frozen, suspended or
   * blocked and Redis has not been heard since. Wait for that one only: a busy process always has a next.
   */
  catchUp?(): Promise<void> | undefined;
  /** A token whose `exp` is no later has expired, whatever this clock says: its revocation may be forgotten. */
  readonly expiredUpTo?: number;
  /** From the first call on, the source keeps the fleet's policy too, and is not ready unless it may read it. */
  followPolicy?(): PolicyView;
  /** Where a verifier sends its reports. Without it, there are none. */
  readonly reports?: ReportChannel;
}
