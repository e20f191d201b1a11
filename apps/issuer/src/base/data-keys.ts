import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import type { Settings } from '@keymesh/settings';

const CIPHER = 'aes-256-gcm';
const IV_BYTES = 12;
const TAG = { authTagLength: 16 };
const BASE64_KEY = /^[\w+/-]{43}=?$/;

/** Tells keys apart, and tells nothing about them. */
function idOf(key: Buffer): string {
  return createHmac('sha256', key).update('keymesh data key id').digest().toString('base64url', 0, 6);
}

function encryptWith([id, key]: readonly [string, Buffer], plain: Buffer, purpose: string): string {
  const iv = randomBytes(IV_BYTES);
  const cipher = createCipheriv(CIPHER, key, iv, TAG).setAAD(Buffer.from(purpose));
  const bytes = Buffer.concat([iv, cipher.update(plain), cipher.final(), cipher.getAuthTag()]);
  return `${id}.${bytes.toString('base64url')}`;
}

/** Encrypts what Redis holds and an issuer must read back. The first key writes, and every key reads. */
export class DataKeys {
  readonly #keys: ReadonlyMap<string, Buffer>;

  constructor(keys: readonly Buffer[]) {
    this.#keys = new Map(keys.map((key) => [idOf(key), key]));
  }

  static read(settings: Settings): DataKeys {
    const texts = (settings.secret('DATA_KEYS') ?? '').split(/[\s,;]+/).filter(Boolean);
    const bad = texts.findIndex((text) => !BASE64_KEY.test(text));
    if (bad >= 0) {
      settings.fail(
        'DATA_KEYS',
        `must list keys of 32 bytes in base64, and number ${bad + 1} is not one. Make one with: openssl rand -base64 32`,
      );
    }
    return new DataKeys(texts.map((text) => Buffer.from(text, 'base64')));
  }

  get isEmpty(): boolean {
    return this.#keys.size === 0;
  }

  /** Whether the key that encrypted this is in the list. */
  hasKeyFor(encrypted: string): boolean {
    return this.#keys.has(encrypted.split('.')[0] ?? '');
  }

  /** `<key id>.<IV, ciphertext and tag>`. Only the same `purpose` decrypts it. */
  encrypt(plain: Buffer, purpose: string): string {
    const [first] = this.#keys;
    if (!first) throw new Error('There is no data key to encrypt with.');
    return encryptWith(first, plain, purpose);
  }

  /** One copy for each key but the first, for a short-lived value that no re-encryption would find. */
  encryptWithOtherKeys(plain: Buffer, purpose: string): string[] {
    return [...this.#keys].slice(1).map((entry) => encryptWith(entry, plain, purpose));
  }

  /** Undefined if its key is not in the list, or it was altered. */
  decrypt(encrypted: string, purpose: string): Buffer | undefined {
    const [id = '', body = ''] = encrypted.split('.');
    const key = this.#keys.get(id);
    if (!key) return undefined;
    const bytes = Buffer.from(body, 'base64url');
    try {
      const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, IV_BYTES), TAG)
        .setAAD(Buffer.from(purpose))
        .setAuthTag(bytes.subarray(-TAG.authTagLength));
      return Buffer.concat([decipher.update(bytes.subarray(IV_BYTES, -TAG.authTagLength)), decipher.final()]);
    } catch {
      return undefined;
    }
  }

  /** The same value under the first key: unchanged if it is there already, and undefined if it cannot be read. */
  reencrypt(encrypted: string, purpose: string): string | undefined {
    const plain = this.decrypt(encrypted, purpose);
    const [firstId] = this.#keys.keys();
    return plain && (encrypted.split('.')[0] === firstId ? encrypted : this.encrypt(plain, purpose));
  }
}
