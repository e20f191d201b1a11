import { type ErrorCode, KeymeshError } from '@keymesh/token';
import { MAX_ONE_TIME_TOKENS } from '@keymesh/token/sessions';
import type { AuditEntry } from '../../base/audit-entry.js';
import { rethrowAsPartial } from '../../storage/failures.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import type { CheckedScripts } from '../sessions/checked-scripts.js';
import { realmOf, sidOf } from '../sessions/sid.js';
import type { StoredRecord } from '../sessions/stored-record.js';
import { Credential } from './credential.js';
import {
  cancelOneTimeTokens,
  issueOneTimeToken,
  readOneTimeToken,
  type ReadResult,
} from './credentials.scripts.js';

// Hexadecimal after the prefix, since mail programs cut a link short at a final dash or underscore.
const PREFIX = 'kmo_';
const TOKEN_BYTES = 45;
const SPELLING = new RegExp(`^${PREFIX}[0-9a-f]{${2 * TOKEN_BYTES}}$`);
/** So that a token's `sid` is known before its script runs, which cannot ask the registry whether it was spent. */
const GENERATION_ON_SHARD = 'one-time';

const REFUSALS: Record<Extract<ReadResult, string> | 'broken', [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The one-time token is not valid. It may be used or expired.'],
  expired: ['expired_token', 'The one-time token has expired.'],
  broken: ['invalid_token', 'The one-time token has no valid seal.'],
};

/** For a realm's user, or with no realm for the account that has this `uid`. */
interface NewToken extends Pick<StoredRecord, 'realm' | 'uid' | 'data'> {
  readonly sub: string;
  readonly purpose: string;
  /** Seconds. */
  readonly ttl: number;
}

interface Reading {
  readonly realm?: string;
  readonly purpose: string;
  readonly address?: string;
  /** Spends the token, with this entry. */
  readonly spend?: AuditEntry;
}

/** The one-time tokens of any subject. */
export class OneTimeTokenStore {
  constructor(
    private readonly store: Store,
    private readonly checked: CheckedScripts,
  ) {}

  async issue({ ttl, ...fields }: NewToken, audit: AuditEntry): Promise<string> {
    const { store } = this;
    const { realm, sub, purpose } = fields;
    const isOnShard = this.checked.shards.isKnown(realm);
    const credential = Credential.create(handleOf(sub), TOKEN_BYTES, isOnShard);
    const { handle, id, bytes } = credential;
    const now = store.clocks.scriptNow();
    const label = `One-time token: ${purpose}`;
    const bare = credential.record({ kind: 'once', ...fields }, label, now, now + ttl * 1000);
    const record = realm === undefined ? { ...bare, firstGeneration: bare.generation } : bare;
    const generation = isOnShard ? GENERATION_ON_SHARD : record.generation;
    const token = { ...record, generation, seal: this.checked.seals.seal({ handle, id, realm }, record) };
    await this.checked.shards.run({ handle, id, realm }, issueOneTimeToken, {
      keys: { sessions: store.names.sessions(handle), credential_expiries: store.names.credentialExpiries },
      args: { handle, id, token, limit: MAX_ONE_TIME_TOKENS },
      audit,
    });
    return PREFIX + bytes.toString('hex');
  }

  async read(
    token: string,
    { realm, purpose, address, spend }: Reading,
  ): Promise<Pick<StoredRecord, 'sub' | 'data'>> {
    if (!SPELLING.test(token)) throw new KeymeshError(...REFUSALS.unknown);
    const { store } = this;
    const { handle, id, digest: secret } = new Credential(Buffer.from(token.slice(PREFIX.length), 'hex'));
    const place = { handle, id, realm };
    await this.checked.endIfRevoked(place, sidOf(place, GENERATION_ON_SHARD));
    const now = store.clocks.scriptNow();
    const outcome = await this.checked.present<ReadResult, StoredRecord>({
      place,
      kind: 'one_time_token',
      address,
      now,
      judge: (record) => {
        if (record.kind !== 'once' || record.secret !== secret || record.purpose !== purpose)
          return 'unknown';
        return now < record.ends ? record : 'expired';
      },
      run: (sealing) =>
        this.checked.shards.run(place, readOneTimeToken, {
          keys: { sessions: store.names.sessions(handle) },
          args: { handle, id, secret, realm, purpose, spend: spend !== undefined, sealing },
          audit: spend,
        }),
    });
    if (typeof outcome === 'string') throw new KeymeshError(...REFUSALS[outcome]);
    return outcome.verdict ?? outcome.result;
  }

  /** Those for one purpose, or all. */
  async cancel(sub: string, purpose: string | undefined, audit: AuditEntry): Promise<void> {
    const { store } = this;
    const { shards } = this.checked;
    const [handle, realm] = [handleOf(sub), realmOf(sub)];
    const call = { keys: { sessions: store.names.sessions(handle) }, args: { purpose }, audit };
    const [isSharded] = await Promise.all([shards.isSharded(realm), store.run(cancelOneTimeTokens, call)]);
    if (realm === undefined || !isSharded) return;
    await shards.runOn(store.shardOf(handle), realm, cancelOneTimeTokens, call).catch(rethrowAsPartial);
  }
}
