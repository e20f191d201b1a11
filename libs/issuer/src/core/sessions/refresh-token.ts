import { createHmac, hash, randomBytes, randomUUID, timingSafeEqual } from 'node:crypto';
import { digest } from '../../base/text.js';
import type { Sealer } from '../../trust/sealer.js';
import { markForShard } from '../shards/shard-ids.js';

const HANDLE = 16;
const ID = HANDLE + 9;
const FIXED = ID + 16;
const ROTATING = FIXED + 32;
const CHECKSUM = 8;
const SPELLING = /^(?:([a-z0-9-]{1,32})\.(2\.)?)?([\w-]{108})$/;

/** Tokens of this form that the route for refreshes does not take: a browser's cookie, and a child session's. */
const PREFIXES = { browser: 'kmb_', child: 'kmc_' } as const;
type SpecialUse = keyof typeof PREFIXES;

function checksum(bytes: Buffer, label: string | undefined): Buffer {
  return hash('sha256', label ? Buffer.concat([bytes, Buffer.from(label)]) : bytes, 'buffer').subarray(
    0,
    CHECKSUM,
  );
}

/**
 * The subject's handle, the session's id, a fixed secret, a rotating secret and a checksum. The fixed secret shows
 * that the bearer once held a real token of this session, so a made-up one cannot pass for reuse and end it. The
 * checksum does the same for a damaged one. Redis holds only digests of the secrets.
 *
 * A realm's token starts with `<realm>.`, which its checksum covers. An issuer that knows no realms cannot parse
 * it, and so does not end its session for want of an account. Where the session has rules that released issuers
 * would ignore, it starts with `<realm>.2.`, which they cannot parse either.
 */
export class RefreshToken {
  #fixedDigest: string | undefined;
  #rotatingDigest: string | undefined;

  private constructor(
    private readonly bytes: Buffer,
    readonly realm: string | undefined,
    private readonly hasNewRules = false,
    private readonly use?: SpecialUse,
  ) {}

  static create(handle: string, realm?: string, hasNewRules = false, isOnShard = false): RefreshToken {
    const bytes = Buffer.concat([Buffer.from(handle, 'base64url'), randomBytes(ROTATING - HANDLE)]);
    // So that the id does not start with a dash, which a command would take for an option.
    bytes.writeUInt8(bytes.readUInt8(HANDLE) & 0x7f, HANDLE);
    if (isOnShard) markForShard(bytes.subarray(HANDLE, ID));
    return new RefreshToken(bytes, realm, hasNewRules);
  }

  static parse(text: string): RefreshToken | undefined {
    const [, realm, marker, encoded] = SPELLING.exec(text) ?? [];
    if (encoded === undefined) return undefined;
    const all = Buffer.from(encoded, 'base64url');
    const token = new RefreshToken(all.subarray(0, ROTATING), realm, marker !== undefined);
    return timingSafeEqual(checksum(token.bytes, token.label), all.subarray(ROTATING)) ? token : undefined;
  }

  static createFor(use: SpecialUse, handle: string, sessionId?: string): RefreshToken {
    const { bytes } = RefreshToken.create(handle);
    if (sessionId !== undefined) bytes.write(sessionId, HANDLE, ID - HANDLE, 'base64url');
    return new RefreshToken(bytes, undefined, false, use);
  }

  static parseFor(use: SpecialUse, text: string): RefreshToken | undefined {
    const prefix = PREFIXES[use];
    const plain = text.startsWith(prefix) ? RefreshToken.parse(text.slice(prefix.length)) : undefined;
    return plain && !plain.realm ? new RefreshToken(plain.bytes, undefined, false, use) : undefined;
  }

  get handle(): string {
    return this.bytes.toString('base64url', 0, HANDLE);
  }

  get sessionId(): string {
    return this.bytes.toString('base64url', HANDLE, ID);
  }

  get fixedDigest(): string {
    if (this.#fixedDigest !== undefined) return this.#fixedDigest;
    const secret = this.bytes.subarray(ID, FIXED);
    // Anyone can work out a checksum, and so respell a token for an issuer that would ignore its rules.
    const mark = this.use ?? (this.hasNewRules ? '2' : undefined);
    return (this.#fixedDigest = digest(mark ? Buffer.concat([secret, Buffer.from(mark)]) : secret));
  }

  get rotatingDigest(): string {
    return (this.#rotatingDigest ??= digest(this.bytes.subarray(FIXED)));
  }

  /**
   * A salt for `successor`. An issuer seals the successor before it knows whether this token is good, so where seals
   * are enforced the salt names a seal key, without which the bearer cannot work the successor out.
   */
  newSalt(sealer: Sealer): string {
    const salt = randomUUID();
    const keyId = sealer.isEnforcing ? sealer.sharedKeyId(this.realm) : undefined;
    return keyId === undefined ? salt : `${keyId}.${salt}`;
  }

  /**
   * Any issuer derives the same successor from this token and the salt, and nobody can from either alone. Undefined if
   * the salt names a key that the issuer lacks.
   */
  successor(salt: string, sealer?: Sealer): RefreshToken | undefined {
    const dot = salt.indexOf('.');
    // From the whole token, or a realm's identity could forge a retry that gives it the successor of an account's.
    const rotating =
      dot < 0
        ? createHmac('sha256', this.bytes.subarray(FIXED)).update(salt).digest()
        : sealer?.derive(salt.slice(0, dot), Buffer.concat([this.bytes, Buffer.from(salt)]), this.realm);
    return rotating && this.endingIn(rotating);
  }

  /** A token with the same fixed secret, which nobody can work out from this one. */
  renewal(): RefreshToken {
    return this.endingIn(randomBytes(ROTATING - FIXED));
  }

  /** A token of the same session that shares no secret with this one. */
  replacement(): RefreshToken {
    return this.endingIn(randomBytes(ROTATING - ID));
  }

  reveal(): string {
    const encoded = Buffer.concat([this.bytes, checksum(this.bytes, this.label)]).toString('base64url');
    if (this.use) return PREFIXES[this.use] + encoded;
    return this.label ? `${this.label}.${encoded}` : encoded;
  }

  private endingIn(secrets: Buffer): RefreshToken {
    const bytes = Buffer.concat([this.bytes.subarray(0, ROTATING - secrets.length), secrets]);
    return new RefreshToken(bytes, this.realm, this.hasNewRules, this.use);
  }

  private get label(): string | undefined {
    return this.realm && this.hasNewRules ? `${this.realm}.2` : this.realm;
  }
}
