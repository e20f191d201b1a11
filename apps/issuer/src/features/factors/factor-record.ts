import type { FactorKind } from '@keymesh/api';
import { z } from 'zod';
import type { StoredFactors } from '../accounts/user-record.js';

const MAX_PASSKEYS = 16;
const MAX_NAME_BYTES = 256;
/** So that an exported user still fits in the request that imports them. */
const MAX_PASSKEYS_BYTES = 9500;

const base64url = (max: number): z.ZodString =>
  z
    .string()
    .max(max)
    .regex(/^[\w-]+$/);
const seconds = z.int().nonnegative();

const totp = z.object({
  /** Encrypted. */
  secret: z.string().max(256),
  createdAt: seconds,
  /** The latest steps whose code was accepted. */
  usedSteps: z.array(z.int()).max(32),
});

const passkey = z.object({
  id: base64url(1364),
  publicKey: base64url(2048),
  counter: z.int().nonnegative(),
  transports: z.array(z.string().max(32)).max(8),
  synced: z.boolean(),
  name: z.string().max(MAX_NAME_BYTES),
  createdAt: seconds,
  usedAt: seconds.optional(),
});

/** Wrong codes in a row, and when the last came, in Unix milliseconds. */
const misses = z.object({ count: z.int(), at: z.number() });

/**
 * All that is known of an account's second factors. It lives in the account's record, which has no expiry: so
 * Redis cannot evict what was used or guessed, and it goes wherever the account goes.
 */
export const factorRecord = z.object({
  totp: totp.optional(),
  passkeys: z.array(passkey).max(MAX_PASSKEYS),
  /** WebAuthn's user handle: random, and the same for all of the account's passkeys. */
  passkeyUser: base64url(86).optional(),
  /** Digests of the codes that are left. */
  recoveryCodes: z.array(base64url(22)).max(32),
  misses: z.object({ otp: misses.optional(), recovery_code: misses.optional() }).optional(),
});

export type Factors = z.infer<typeof factorRecord>;
export type Passkey = z.infer<typeof passkey>;

const NO_FACTORS: Factors = { passkeys: [], recoveryCodes: [] };

function kindsOf({ totp, passkeys }: Factors): FactorKind[] {
  return [...(totp ? ['totp' as const] : []), ...(passkeys.length > 0 ? ['passkey' as const] : [])];
}

export function isEnrolled(factors: Factors): boolean {
  return kindsOf(factors).length > 0;
}

/** Counts each name at its longest, so that a rename always fits. */
export function hasRoomFor(passkeys: readonly Passkey[]): boolean {
  const bytes = Buffer.byteLength(JSON.stringify(passkeys.map((each) => ({ ...each, name: '' }))));
  return passkeys.length <= MAX_PASSKEYS && bytes + passkeys.length * MAX_NAME_BYTES <= MAX_PASSKEYS_BYTES;
}

export function factorsOf({ factors }: { readonly factors?: StoredFactors }): Factors {
  if (!factors) return NO_FACTORS;
  const misses = factors.misses === undefined ? undefined : (JSON.parse(factors.misses) as Factors['misses']);
  return { ...(JSON.parse(factors.data) as Factors), misses };
}

/** Recovery codes are no factor by themselves, so they go with the last one. */
export function toStored({ misses, ...factors }: Factors): StoredFactors | undefined {
  if (!isEnrolled(factors)) return undefined;
  return {
    data: JSON.stringify(factors),
    misses: misses && JSON.stringify(misses),
    kinds: kindsOf(factors),
    passkeyUser: factors.passkeyUser,
  };
}
