import {
  asPasted,
  type Certificate,
  decodeJson,
  encodeJson,
  IDENTITY_PREFIX,
  isEpoch,
  isRecord,
  type PrivateJwk,
  readCertificate,
  signJws,
  type StatementType,
  TRUST_PREFIX,
  TrustError,
} from '@keymesh/registry/trust';
import { privateJwkOf, SEAL_KEY_BYTES, type SealKey } from './keys.js';

/** The value of `KEYMESH_IDENTITY`. */
export function formatIdentity(certificate: string, key: PrivateJwk, sealKeys: readonly SealKey[]): string {
  const seals = sealKeys.map((each) => ({ ...each, key: each.key.toString('base64url') }));
  return IDENTITY_PREFIX + encodeJson({ certificate, key, seals });
}

function readSealKey(value: unknown): SealKey | undefined {
  const { root, epoch, key } = isRecord(value) ? value : {};
  if (typeof root !== 'string' || !isEpoch(epoch) || typeof key !== 'string') return undefined;
  const bytes = Buffer.from(key, 'base64url');
  return bytes.length === SEAL_KEY_BYTES ? { root, epoch, key: bytes } : undefined;
}

/** An issuing app's certificate and secrets. Those are in private fields, which no log, JSON or `inspect` shows. */
export class Identity {
  readonly #key: PrivateJwk;
  readonly #sealKeys: readonly SealKey[];

  private constructor(
    /** Not yet checked against any root. */
    readonly certificate: Certificate,
    key: PrivateJwk,
    sealKeys: readonly SealKey[],
  ) {
    this.#key = key;
    this.#sealKeys = sealKeys;
  }

  /** Throws a `TrustError`. */
  static parse(value: string): Identity {
    if (typeof value !== 'string') throw new TrustError('must be text');
    const text = asPasted(value);
    if (text === '') throw new TrustError('is empty');
    if (text.startsWith(TRUST_PREFIX)) {
      throw new TrustError(
        `holds a root's public value. Are the two swapped? An identity starts with ${IDENTITY_PREFIX}`,
      );
    }
    if (!text.startsWith(IDENTITY_PREFIX)) {
      throw new TrustError(`must start with ${IDENTITY_PREFIX}, as "keymesh trust issue" prints it`);
    }
    const parts = decodeJson(text.slice(IDENTITY_PREFIX.length));
    const certificate = readCertificate(parts?.certificate);
    const key = privateJwkOf(parts?.key);
    const sealKeys = Array.isArray(parts?.seals) ? parts.seals.map(readSealKey) : [undefined];
    const isCertified = key && key.x === certificate?.jwk.x && key.y === certificate.jwk.y;
    if (!isCertified || !sealKeys.every((each) => each !== undefined)) {
      throw new TrustError('is cut off or altered. Copy it again, or issue another');
    }
    return new Identity(certificate, key, sealKeys);
  }

  /** Oldest first. */
  sealKeys(): readonly SealKey[] {
    return this.#sealKeys;
  }

  /** `Trust.verify` checks it. */
  sign(type: StatementType, claims: object): Promise<string> {
    return signJws(this.#key, type, claims, { certificate: this.certificate.jws });
  }
}
