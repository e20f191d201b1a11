import { Script } from '../../storage/script.js';
import APPLY_POLICY from './lua/apply-policy.lua.js';
import POLICY from './lua/policy.lua.js';
import RESTORE_POLICY from './lua/restore-policy.lua.js';
import SIGN_POLICY from './lua/sign-policy.lua.js';

const KEYS = ['policy', 'history', 'documents', 'signatures'] as const;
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

interface PublishArgs {
  readonly version: number;
  /** JSON text. */
  readonly document: string;
  readonly signature?: string;
  /** The text of a stored version that `trust` refuses, and that this may replace. */
  readonly refused?: string;
}

interface ApplyArgs extends PublishArgs {
  /** That of this process's mirror, or 0. */
  readonly heldVersion: number;
  readonly expected?: ExpectedVersions;
  readonly entry: Pick<PolicyEntry, 'actor' | 'rollbackOf'>;
}

export const applyPolicy = new Script<PolicyKey, ApplyArgs, 'applied' | 'unexpected' | 'overtaken'>({
  keys: KEYS,
  allowOom: true,
  durable: true,
  lua: [POLICY, APPLY_POLICY],
});

export const restorePolicy = new Script<PolicyKey, PublishArgs, boolean>({
  keys: KEYS,
  allowOom: true,
  lua: [POLICY, RESTORE_POLICY],
});

export const signPolicy = new Script<
  PolicyKey,
  { readonly version: string; readonly document: string; readonly signature: string },
  boolean
>({ keys: KEYS, allowOom: true, durable: true, lua: [POLICY, SIGN_POLICY] });
