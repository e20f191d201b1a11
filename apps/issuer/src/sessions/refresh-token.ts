import { createHmac, hash, randomBytes, timingSafeEqual } from 'node:crypto';
import { digest } from '../store/digest.js';

const HANDLE = 16;
const ID = HANDLE + 9;
const FIXED = ID + 16;
const ROTATING = FIXED + 32;
const CHECKSUM = 8;
const SPELLING = /^[\w-]{108}$/;

const checksum = (bytes: Buffer): Buffer => hash('sha256', bytes, 'buffer').subarray(0, CHECKSUM);

/**
 * The user's handle, the login's id, a fixed secret, a rotating secret and a checksum. The fixed secret shows
 * that the bearer once held a real token of this login, so a made-up one cannot pass for reuse and end it. The
 * checksum does the same for a damaged one. Redis holds only digests of the secrets.
 */
export class RefreshToken {
  private constructor(private readonly bytes: Buffer) {}

  static create(handle: string): RefreshToken {
    return new RefreshToken(
      Buffer.concat([Buffer.from(handle, 'base64url'), randomBytes(ROTATING - HANDLE)]),
    );
  }

  static parse(text: string): RefreshToken | undefined {
    if (!SPELLING.test(text)) return undefined;
    const all = Buffer.from(text, 'base64url');
    const bytes = all.subarray(0, ROTATING);
    return timingSafeEqual(checksum(bytes), all.subarray(ROTATING)) ? new RefreshToken(bytes) : undefined;
  }

  get handle(): string {
    return this.bytes.toString('base64url', 0, HANDLE);
  }

  get loginId(): string {
    return this.bytes.toString('base64url', HANDLE, ID);
  }

  get fixedDigest(): string {
    return digest(this.bytes.subarray(ID, FIXED));
  }

  get rotatingDigest(): string {
    return digest(this.bytes.subarray(FIXED));
  }

  /** Any issuer derives the same successor from this token and the salt, and nobody can from either alone. */
  successor(salt: string): RefreshToken {
    const rotating = createHmac('sha256', this.bytes.subarray(FIXED)).update(salt).digest();
    return new RefreshToken(Buffer.concat([this.bytes.subarray(0, FIXED), rotating]));
  }

  reveal(): string {
    return Buffer.concat([this.bytes, checksum(this.bytes)]).toString('base64url');
  }
}
