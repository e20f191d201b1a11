import { Script } from '../../storage/script.js';
import APPLY_POLICY from './lua/apply-policy.lua.js';
import POLICY from './lua/policy.lua.js';
import RESTORE_POLICY from './lua/restore-policy.lua.js';

const KEYS = ['policy', 'history', 'documents'] as const;
export type PolicyKey = (typeof KEYS)[number];

/** One item of the history. */
export interface PolicyEntry {
  readonly version: string;
  /** Unix seconds. */
  readonly appliedAt: number;
  readonly actor?: string;
  readonly rollbackOf?: number;
  readonly restored?: true;
}

/** The versions that a change may replace, where 0 is no policy; or any policy that there is. */
export type ExpectedVersions = readonly number[] | 'any';

interface ApplyArgs {
  /** JSON text. */
  readonly document: string;
  /** That of this process's mirror, or 0. */
  readonly heldVersion: number;
  readonly expected?: ExpectedVersions;
  readonly entry: Pick<PolicyEntry, 'actor' | 'rollbackOf'>;
}

export const applyPolicy = new Script<PolicyKey, ApplyArgs, string | false>({
  keys: KEYS,
  allowOom: true,
  durable: true,
  lua: [POLICY, APPLY_POLICY],
});

export const restorePolicy = new Script<
  PolicyKey,
  { readonly version: number; readonly document: string },
  boolean
>({ keys: KEYS, allowOom: true, lua: [POLICY, RESTORE_POLICY] });
