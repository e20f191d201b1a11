import { randomInt } from 'node:crypto';
import { digest } from '@keymesh/issuer/engine';
import { normalizeCode } from './typed-code.js';

/** Crockford's base32, which has no two characters that look alike. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
/** 120 bits, so that a plain digest is safe to store. */
const LENGTH = 24;
const COUNT = 10;

export const RECOVERY_CODE = new RegExp(`^[${ALPHABET}]{${LENGTH}}$`);

export function canonicalRecoveryCode(typed: string): string {
  return normalizeCode(typed).toLowerCase().replaceAll('o', '0').replace(/[il]/g, '1');
}

export function recoveryDigest(code: string): string {
  return digest(canonicalRecoveryCode(code));
}

export function newRecoveryCodes(): string[] {
  const group = (): string => Array.from({ length: 4 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
  return Array.from({ length: COUNT }, () => Array.from({ length: LENGTH / 4 }, group).join('-'));
}
