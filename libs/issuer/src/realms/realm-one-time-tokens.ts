import { type ErrorCode, KeymeshError } from '@keymesh/token';
import {
  type CheckedOneTimeToken,
  MAX_ONE_TIME_TOKENS,
  type OneTimeTokenContent,
  OneTimeTokens,
} from '@keymesh/token/sessions';
import type { AuditEntry } from '../base/audit-entry.js';
import { Credential } from '../core/credentials/credential.js';
import {
  cancelOneTimeTokens,
  issueOneTimeToken,
  readOneTimeToken,
  type ReadResult,
} from '../core/credentials/credentials.scripts.js';
import { sidOf } from '../core/sessions/sid.js';
import type { StoredRecord } from '../core/sessions/stored-record.js';
import { handleOf } from '../storage/names.js';
import { type RealmHost, shardIfAsked } from './realm-host.js';

// Hexadecimal after the prefix, since mail programs cut a link short at a final dash or underscore.
const PREFIX = 'kmo_';
const TOKEN_BYTES = 45;
/** So that a token's `sid` is known before its script runs, which cannot ask the registry whether it was spent. */
const GENERATION_ON_SHARD = 'one-time';

const REFUSALS: Record<Extract<ReadResult, string> | 'broken', [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The one-time token is not valid. It may be used or expired.'],
  expired: ['expired_token', 'The one-time token has expired.'],
  broken: ['invalid_token', 'The one-time token has no valid seal.'],
};

/** A realm's one-time tokens in Redis. */
export class RealmOneTimeTokens extends OneTimeTokens {
  constructor(private readonly host: RealmHost) {
    super(host.access.realm);
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected async issueChecked({ subject, purpose, ttl, data }: CheckedOneTimeToken): Promise<string> {
    const { store, checked } = this.host.engine();
    const { realm } = this;
    const sub = `${realm}:${subject}`;
    await shardIfAsked(this.host.engine(), this.host.access);
    const isOnShard = checked.shards.isKnown(realm);
    const credential = Credential.create(handleOf(sub), TOKEN_BYTES, isOnShard);
    const { handle, id, bytes } = credential;
    const now = store.clocks.scriptNow();
    const fields = { kind: 'once', realm, sub, purpose, data } as const;
    const record = credential.record(fields, `One-time token: ${purpose}`, now, now + ttl * 1000);
    const generation = isOnShard ? GENERATION_ON_SHARD : record.generation;
    const token = { ...record, generation, seal: checked.seals.seal({ handle, id, realm }, record) };
    await checked.shards.run({ handle, id, realm }, issueOneTimeToken, {
      keys: { sessions: store.names.sessions(handle), credential_expiries: store.names.credentialExpiries },
      args: { handle, id, token, limit: MAX_ONE_TIME_TOKENS },
      audit: this.entry('one_time_token.issued', { target: sub, detail: { purpose, ttl } }),
    });
    return PREFIX + bytes.toString('hex');
  }

  protected async readChecked(purpose: string, token: string, spend: boolean): Promise<OneTimeTokenContent> {
    const { store, checked } = this.host.engine();
    const { realm } = this;
    const { handle, id, digest: secret } = new Credential(Buffer.from(token.slice(PREFIX.length), 'hex'));
    const place = { handle, id, realm };
    await checked.endIfRevoked(place, sidOf(place, GENERATION_ON_SHARD));
    const now = store.clocks.scriptNow();
    const outcome = await checked.present<ReadResult, StoredRecord>({
      place,
      kind: 'one_time_token',
      address: this.host.access.origin?.address,
      now,
      judge: (record) => {
        if (record.kind !== 'once' || record.secret !== secret || record.purpose !== purpose)
          return 'unknown';
        return now < record.ends ? record : 'expired';
      },
      run: (sealing) =>
        checked.shards.run(place, readOneTimeToken, {
          keys: { sessions: store.names.sessions(handle) },
          args: { handle, id, secret, realm, purpose, spend, sealing },
          audit: spend
            ? this.entry('one_time_token.consumed', { share: 'activity', detail: { purpose } })
            : undefined,
        }),
    });
    if (typeof outcome === 'string') throw new KeymeshError(...REFUSALS[outcome]);
    const { sub = '', data } = outcome.verdict ?? outcome.result;
    const subject = sub.slice(realm.length + 1);
    if (data === undefined) return { subject };
    return { subject, data: JSON.parse(data) as OneTimeTokenContent['data'] };
  }

  protected async cancelChecked(subject: string, purpose: string | undefined): Promise<void> {
    const { store, checked } = this.host.engine();
    const target = `${this.realm}:${subject}`;
    const handle = handleOf(target);
    const call = {
      keys: { sessions: store.names.sessions(handle) },
      args: { purpose },
      audit: this.entry('one_time_token.cancelled', { target }),
    };
    const [isSharded] = await Promise.all([
      checked.shards.isSharded(this.realm),
      store.run(cancelOneTimeTokens, call),
    ]);
    if (isSharded) await checked.shards.runOn(store.shardOf(handle), this.realm, cancelOneTimeTokens, call);
  }

  /** In the share of attempts, since any stranger can ask for a reset. */
  private entry(event: string, fields: Partial<AuditEntry>): AuditEntry {
    const { realm, origin } = this.host.access;
    return { ...origin, event, share: 'attempt', realm, ...fields };
  }
}
