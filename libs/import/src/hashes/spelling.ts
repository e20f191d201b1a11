import { createHash } from 'node:crypto';
import { BadRecord } from '../errors/errors.js';

export type ByteEncoding = 'utf8' | 'hex' | 'base64';

const MAX_PART_LENGTH = 16_384;
const ALPHABETS = { hex: /^([\da-f]{2})*$/i, base64: /^[\w+/-]*={0,2}$/ };

/** Strictly, since `Buffer.from` would drop what it cannot read. */
export function decodeBytes(value: unknown, encoding: unknown, what: string): Buffer {
  if (typeof value !== 'string') throw new BadRecord(`the ${what} is missing.`);
  if (value.length > MAX_PART_LENGTH) throw new BadRecord(`the ${what} is far too long.`);
  if (encoding === 'utf8') return Buffer.from(value);
  if (encoding !== 'hex' && encoding !== 'base64')
    throw new BadRecord(`the ${what} has an unknown encoding.`);
  if (!ALPHABETS[encoding].test(value)) throw new BadRecord(`the ${what} is not ${encoding}.`);
  return Buffer.from(value, encoding);
}

/** A digest is too long for its hex and its base64 to be mistaken for each other. */
export function decodeDigest(text: string): Buffer {
  const bare = text.replace(/^(0x|\\x)(?=[\da-f]+$)/i, '');
  return decodeBytes(bare, ALPHABETS.hex.test(bare) ? 'hex' : 'base64', 'hash');
}

export function wholeNumber(value: unknown, what: string): number {
  if ((typeof value === 'string' || typeof value === 'number') && /^\d{1,10}$/.test(String(value)))
    return Number(value);
  throw new BadRecord(`the hash has no whole number for its ${what}.`);
}

const field = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');

export const DIGESTS = ['md5', 'sha1', 'sha224', 'sha256', 'sha384', 'sha512', 'ripemd160'];

export function digestLength(algorithm: string): number {
  if (!DIGESTS.includes(algorithm)) {
    throw new BadRecord(
      `the hash is made with a digest that is not supported. These are: ${DIGESTS.join(', ')}.`,
    );
  }
  return createHash(algorithm).digest().length;
}

// Each of these writes a hash from its parts as the issuer reads it.

/** Only the key's first block is kept: every further one repeats all the work, and an attacker would skip it. */
export function pbkdf2Hash(algorithm: string, iterations: number, salt: Buffer, key: Buffer): string {
  return `$pbkdf2-${algorithm}$i=${iterations}$${field(salt)}$${field(key.subarray(0, digestLength(algorithm)))}`;
}

export function scryptHash(n: number, r: number, p: number, salt: Buffer, key: Buffer): string {
  return `$scrypt$n=${n},r=${r},p=${p}$${field(salt)}$${field(key)}`;
}

export function argon2Hash(
  variant: string,
  version: number,
  cost: string,
  salt: Buffer,
  key: Buffer,
): string {
  return `$argon2${variant}$v=${version}$${cost}$${field(salt)}$${field(key)}`;
}

export function firebaseHash(memoryCost: number, rounds: number, salt: Buffer, keystream: Buffer): string {
  return `$firebase-scrypt$ln=${memoryCost},r=${rounds}$${field(salt)}$${field(keystream)}`;
}

/** `hexRounds` is how often the digest is taken in all, each time of the last one's hex. */
export function digestHash(algorithm: string, digest: Buffer, hexRounds?: number): string {
  if (digest.length !== digestLength(algorithm))
    throw new BadRecord(`the hash is not as long as one of ${algorithm}.`);
  return `$digest$${algorithm}$${hexRounds ? `hex=${hexRounds}$` : ''}${field(digest)}`;
}

export function hmacHash(algorithm: string, key: Buffer, digest: Buffer): string {
  if (digest.length !== digestLength(algorithm))
    throw new BadRecord(`the hash is not as long as one of ${algorithm}.`);
  return `$hmac$${algorithm}$${field(key)}$${field(digest)}`;
}

export function saltStep(position: 'before' | 'after', salt: Buffer): string[] {
  return salt.length > 0 ? [`${position}=${field(salt)}`] : [];
}

/** A hash of a password that goes through these steps, then any that the hash has already, and then the last. */
export function prepared(steps: readonly string[], hash: string, last?: string): string {
  const [, present, inner = hash] = /^\$prepared\$([^$]+)\$(.+)$/.exec(hash) ?? [];
  const all = [...steps, present, last].filter(Boolean);
  return all.length > 0 ? `$prepared$${all.join()}$${inner}` : hash;
}

export function betterAuthHash(text: string): string | undefined {
  const [, salt, key] = /^([\da-f]{32}):([\da-f]{128})$/.exec(text) ?? [];
  if (salt === undefined || key === undefined) return undefined;
  return prepared(['nfkc'], scryptHash(16_384, 16, 1, Buffer.from(salt), Buffer.from(key, 'hex')));
}
