import { randomBytes } from 'node:crypto';
import { digest } from '../../base/text.js';
import type { Store } from '../../storage/store.js';
import type { BrokenSeals } from '../audit/broken-seals.js';
import { parseObject } from '../sessions/stored-record.js';
import { putCode, type StoredCode } from './single-sign-on.scripts.js';

const CODE_MS = 60_000;
/** A code is lost once this many more have been issued for its account. */
const SLOTS = 256;
const SPELLING = /^([\w-]{22})([\w-]{12})[\w-]{32}\.(\d{1,3})$/;

/** What a code stands for. */
export interface CodeGrant {
  readonly clientId: string;
  readonly clientUid?: string;
  readonly clientSid: string;
  /** A digest. */
  readonly redirectUri: string;
  readonly challenge?: string;
  readonly nonce?: string;
  readonly scopes: string;
  /** The parent's when the code was issued, so that no later login raises it. */
  readonly methods?: readonly string[];
  readonly authTime: number;
}

/** The account's handle, the parent's id, a secret of 192 bits, and the slot. So one round trip reads all three records. */
export class AuthorizationCode {
  private constructor(
    readonly handle: string,
    readonly parent: string,
    /** All that Redis holds of it. */
    readonly digest: string,
    /** Of its entry among those that expire. */
    readonly name: string,
  ) {}

  static parse(text: string): AuthorizationCode | undefined {
    const [, handle, parent, slot] = SPELLING.exec(text) ?? [];
    if (handle === undefined || parent === undefined) return undefined;
    return new AuthorizationCode(
      handle,
      parent,
      digest(text.slice(0, text.indexOf('.'))),
      `code:${handle}:${slot}`,
    );
  }

  /** The id of the session that it starts, which is how a replay finds that. */
  get child(): string {
    // An id that starts with a dash would be taken for a command's option.
    return `c${digest(this.digest).slice(0, 11)}`;
  }
}

/** Stores and reads authorization codes. `ChildSessions` spends them. */
export class AuthorizationCodes {
  constructor(
    private readonly store: Store,
    private readonly brokenSeals: BrokenSeals,
  ) {}

  async issue(handle: string, parent: string, terms: CodeGrant): Promise<string> {
    const { store } = this;
    const text = handle + parent + randomBytes(24).toString('base64url');
    const ends = store.clocks.scriptNow() + CODE_MS;
    const fields = { digest: digest(text), grant: JSON.stringify({ ...terms, ends }) };
    const code = { ...fields, seal: store.sealer.seal(this.sealedName(handle), fields) };
    return `${text}.${await store.run(putCode, { keys: {}, args: { handle, slots: SLOTS, code, ends } })}`;
  }

  /** Undefined unless it is unspent, in time and sealed. It spends nothing. */
  async read(code: AuthorizationCode): Promise<CodeGrant | undefined> {
    const { store } = this;
    const json = await store.read((redis) => redis.hget(store.names.expiring, code.name));
    const stored: Partial<StoredCode> = parseObject(json ?? '') ?? {};
    if (stored.digest !== code.digest) return undefined;
    const name = this.sealedName(code.handle);
    const isSealed = store.sealer.check(name, { digest: code.digest, grant: stored.grant }, stored.seal);
    const grant = isSealed && (parseObject(stored.grant ?? '') as (CodeGrant & { ends: number }) | undefined);
    if (!grant) await this.brokenSeals.report({ kind: 'challenge', name });
    return grant && store.clocks.scriptNow() < grant.ends ? grant : undefined;
  }

  private sealedName(handle: string): string {
    return `${this.store.names.expiring} code:${handle}`;
  }
}
