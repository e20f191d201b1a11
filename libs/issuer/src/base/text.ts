import { hash, randomUUID } from 'node:crypto';

/** 128 bits of SHA-256 as 22 characters. For names, and for secrets that are too random to guess. */
export function digest(value: string | Buffer): string {
  return hash('sha256', value, 'buffer').toString('base64url', 0, 16);
}

/** A short value that has not been used before. Scripts cannot make their own. */
export function nonce(): string {
  // A UUID ends in 48 random bits, which cost far less than a call of `randomBytes`.
  return Buffer.from(randomUUID().slice(-12), 'hex').toString('base64url');
}

/** Replaces lone surrogates, which Redis's JSON and an HTTP header cannot carry. */
export function wellFormed(text: string): string {
  return Buffer.from(text).toString();
}
