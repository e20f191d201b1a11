import {
  createCipheriv,
  createHash,
  createHmac,
  pbkdf2,
  scrypt,
  type ScryptOptions,
  timingSafeEqual,
} from 'node:crypto';
import { promisify } from 'node:util';
import { hashRaw, type Options as Argon2Options } from '@node-rs/argon2';
import { verify as verifyBcrypt } from '@node-rs/bcrypt';
import { type Argon2Cost, MAX_ARGON2 } from '../../base/config.js';
import type { CryptJob } from './crypt-schemes.js';

/** One stored hash, ready to be checked. */
export interface Matcher {
  /** Such as `bcrypt`, whatever its spelling. */
  readonly kind: string;
  /** It takes next to no time, so a wrong password would show that the account exists. */
  readonly isQuick?: boolean;
  /** Spaces around the password may not count. */
  readonly trims?: boolean;
  /** Off the event loop, unless it is quick. Only argon2 has a use for `secret`. */
  matches(password: Buffer, secret?: Buffer): Promise<boolean>;
}

// Each limit is about a second of one core, so that one account cannot stall an issuer.
const MAX_BCRYPT_COST = 14;
/** Lanes wait for each other four times a pass, which outweighs the hashing when there is little memory. */
const MAX_ARGON2_LANE_PASSES = 4096;
const MAX_SCRYPT = { blocks: 2 ** 20, work: 2 ** 21 };
const MAX_PBKDF2_ITERATIONS = 2_000_000;
const MAX_CRYPT_ROUNDS = 700_000;
/** Every round of a crypt hashes the password again. No system that makes these takes a longer one. */
const MAX_CRYPT_PASSWORD_BYTES = 256;

/** The message completes "password_hash …", and never quotes the hash. */
export class BadHash extends Error {}

export function demand(holds: boolean, problem: string): void {
  if (!holds) throw new BadHash(problem);
}

/** passlib writes `.` for `+`. */
export function base64(text = ''): Buffer {
  demand(/^[A-Za-z0-9+/.]+={0,2}$/.test(text), 'has a salt or digest that is not base64');
  return Buffer.from(text.replaceAll('.', '+'), 'base64');
}

function comparing(
  kind: string,
  expected: Buffer,
  derive: (password: Buffer, secret?: Buffer) => Promise<Buffer> | Buffer,
): Matcher {
  demand(
    expected.length >= 16 && expected.length <= 128,
    'has a digest that is not 16 to 128 bytes: cut short?',
  );
  return {
    kind,
    matches: async (password, secret) => timingSafeEqual(await derive(password, secret), expected),
  };
}

export function argon2Matcher(
  variant: string,
  version: number,
  { memory, passes, lanes }: Argon2Cost,
  salt: Buffer,
  expected: Buffer,
): Matcher {
  demand(version === 16 || version === 19, 'has an argon2 version other than 16 or 19');
  demand(
    passes >= 1 && lanes >= 1 && memory >= 8 * lanes,
    'has argon2 parameters that are missing or too low',
  );
  demand(
    memory <= MAX_ARGON2.memory && memory * passes <= MAX_ARGON2.work && lanes <= MAX_ARGON2.lanes,
    `costs too much: argon2 may have m ≤ ${MAX_ARGON2.memory}, m × t ≤ ${MAX_ARGON2.work} and p ≤ ${MAX_ARGON2.lanes}`,
  );
  demand(
    lanes === 1 || passes * lanes <= MAX_ARGON2_LANE_PASSES,
    `costs too much: argon2 with several lanes may have t × p ≤ ${MAX_ARGON2_LANE_PASSES}`,
  );
  demand(salt.length >= 8, 'has an argon2 salt shorter than 8 bytes');
  // The library's enums exist only as types.
  const kind: object = { algorithm: ['d', 'i', 'id'].indexOf(variant), version: version === 19 ? 1 : 0 };
  const options: Argon2Options = { ...kind, memoryCost: memory, timeCost: passes, parallelism: lanes, salt };
  return comparing(`argon2${variant}`, expected, (password, secret) =>
    hashRaw(password, { ...options, secret, outputLen: expected.length }),
  );
}

/** `prehash` is how some frameworks get round bcrypt's limit of 72 bytes. */
export function bcryptMatcher(
  cost: number,
  saltAndDigest: string,
  prehash = (password: Buffer): Buffer | string => password,
): Matcher {
  demand(
    /^[./A-Za-z0-9]{53}$/.test(saltAndDigest),
    'has a bcrypt salt and digest of the wrong length: cut short?',
  );
  demand(cost >= 4, 'has a bcrypt cost below 4');
  demand(cost <= MAX_BCRYPT_COST, `costs too much: bcrypt may have a cost of at most ${MAX_BCRYPT_COST}`);
  // $2a$, $2b$ and $2y$ name one algorithm.
  const hash = `$2b$${String(cost).padStart(2, '0')}$${saltAndDigest}`;
  return { kind: 'bcrypt', matches: (password) => verifyBcrypt(prehash(password), hash) };
}

function scryptOf(
  N: number,
  r: number,
  p: number,
  salt: Buffer,
  length: number,
): (password: Buffer) => Promise<Buffer> {
  // RFC 7914 §2.
  const valid = N > 1 && Number.isInteger(Math.log2(N)) && r >= 1 && p >= 1 && Math.log2(N) < 16 * r;
  demand(valid, 'has scrypt parameters that are missing or not valid');
  demand(
    N * r <= MAX_SCRYPT.blocks && N * r * p <= MAX_SCRYPT.work && r * p <= 1024,
    'costs too much: scrypt may have N × r ≤ 2^20, N × r × p ≤ 2^21 and r × p ≤ 1024',
  );
  const options: ScryptOptions = { N, r, p, maxmem: 256 * r * (N + p) };
  const derive = promisify<Buffer, Buffer, number, ScryptOptions, Buffer>(scrypt);
  return (password) => derive(password, salt, length, options);
}

export function scryptMatcher(N: number, r: number, p: number, salt: Buffer, expected: Buffer): Matcher {
  return comparing('scrypt', expected, scryptOf(N, r, p, salt, expected.length));
}

/** Firebase encrypts its signer key under an scrypt of the password. This is given that hash without the key. */
export function firebaseMatcher(N: number, r: number, salt: Buffer, keystream: Buffer): Matcher {
  const derive = scryptOf(N, r, 1, salt, 32);
  return comparing('firebase-scrypt', keystream, async (password) =>
    createCipheriv('aes-256-ctr', await derive(password), Buffer.alloc(16)).update(
      Buffer.alloc(keystream.length),
    ),
  );
}

export function pbkdf2Matcher(digest: string, iterations: number, salt: Buffer, expected: Buffer): Matcher {
  demand(iterations >= 1, 'has no PBKDF2 iteration count');
  // Every further block of output repeats all the iterations.
  const blocks = Math.ceil(expected.length / createHash(digest).digest().length);
  demand(
    iterations * blocks <= MAX_PBKDF2_ITERATIONS,
    `costs too much: PBKDF2 may have at most ${MAX_PBKDF2_ITERATIONS} iterations`,
  );
  return comparing('pbkdf2', expected, (password) =>
    promisify(pbkdf2)(password, salt, iterations, expected.length, digest),
  );
}

export function demandDigestLength(digest: string, expected: Buffer): void {
  demand(
    expected.length === createHash(digest).digest().length,
    `is not as long as a digest of ${digest}: cut short?`,
  );
}

/** One digest of the password, with any salt before or after it. */
export function digestMatcher(
  digest: string,
  expected: Buffer,
  { before, after }: { before?: Buffer; after?: Buffer } = {},
): Matcher {
  demandDigestLength(digest, expected);
  const derive = (password: Buffer): Buffer =>
    createHash(digest)
      .update(before ?? '')
      .update(password)
      .update(after ?? '')
      .digest();
  return { ...comparing(digest, expected, derive), isQuick: true };
}

export function hmacMatcher(digest: string, key: Buffer, expected: Buffer): Matcher {
  demandDigestLength(digest, expected);
  return {
    ...comparing('hmac', expected, (password) => createHmac(digest, key).update(password).digest()),
    isQuick: true,
  };
}

/** A scheme that only JavaScript computes. Its code is loaded, in a thread of its own, when one is first checked. */
export function cryptMatcher(kind: string, job: Omit<CryptJob, 'password'>, expected: string): Matcher {
  demand(job.rounds >= 1, `has no ${kind} round count`);
  demand(
    job.rounds <= MAX_CRYPT_ROUNDS,
    `costs too much: ${kind} may have at most ${MAX_CRYPT_ROUNDS} rounds`,
  );
  return {
    kind,
    isQuick: job.rounds <= 10_000,
    async matches(password) {
      const { cryptInThread } = await import('./crypt-threads.js');
      // A copy, because a small buffer is a view of a pool that holds other passwords.
      const copy = new Uint8Array(password.subarray(0, MAX_CRYPT_PASSWORD_BYTES));
      const actual = await cryptInThread({ ...job, password: copy });
      // Only after the work, or a long guess would show which accounts have such a hash.
      if (copy.length < password.length) return false;
      // Drupal keeps only the start.
      return timingSafeEqual(Buffer.from(actual.slice(0, expected.length)), Buffer.from(expected));
    },
  };
}
