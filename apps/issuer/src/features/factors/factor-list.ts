import type { FactorList } from '@keymesh/api';
import type { FactorSettings } from '../../base/factor-settings.js';
import type { UserRecord } from '../accounts/user-record.js';
import { factorsOf } from './factor-record.js';
import { waitMs } from '../accounts/guess-limit.js';

/** What a user or an admin may see of an account's factors. */
export function listFactors(
  account: UserRecord,
  settings: FactorSettings,
  required: boolean,
  nowMs: number,
): FactorList {
  const { totp, passkeys, recoveryCodes, misses } = factorsOf(account);
  const wait = Math.max(waitMs(misses?.otp, nowMs), waitMs(misses?.recovery_code, nowMs));
  return {
    totp: totp ? { created_at: totp.createdAt } : null,
    passkeys: passkeys.map(({ id, name, createdAt, usedAt, synced }) => ({
      id,
      name,
      created_at: createdAt,
      last_used_at: usedAt,
      synced,
    })),
    recovery_codes_left: recoveryCodes.length,
    required,
    available: settings.available,
    locked_until: wait > 0 ? Math.ceil((nowMs + wait) / 1000) : undefined,
  };
}
