import type { ApiKeyItem, ApiKeyToken, CreatedApiKey } from '@keymesh/api';
import {
  API_KEY_BYTES,
  type ErrorCode,
  formatApiKey,
  KeymeshError,
  narrowClaims,
  type ParsedApiKey,
} from '@keymesh/token';
import { type CheckedKeyTerms, MAX_API_KEYS } from '@keymesh/token/sessions';
import type { Origin } from '../../base/audit-entry.js';
import type { EngineOptions } from '../../base/options.js';
import { wellFormed } from '../../base/text.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import type { CheckedScripts } from '../sessions/checked-scripts.js';
import type { SourceTypes, Subject, Vouch } from '../sessions/sessions.scripts.js';
import { realmOf, sidOf } from '../sessions/sid.js';
import type { Place, StoredRecord } from '../sessions/stored-record.js';
import type { TokenDraft, TokenSigner } from '../signing/token-signer.js';
import { Credential } from './credential.js';
import {
  type CreateResult,
  type ExchangeResult,
  type KeyGrant,
  type KeyOwner,
  type KeyRefusal,
  type KeySource,
  revokeKey,
} from './credentials.scripts.js';
import { KeyFilter, TAG_BYTES } from './key-filter.js';

/** The end of a key that does not expire. A released issuer needs one, and shows it as a date. */
const NEVER_MS = Date.UTC(9999, 0);

const REFUSALS: Record<KeyRefusal | 'broken', [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The API key is not valid, or was revoked.'],
  expired: ['expired_token', 'The API key has expired.'],
  revoked: ['revoked_token', 'The API key was revoked.'],
  broken: ['invalid_token', 'The API key, or its owner, has no valid seal.'],
};

export interface KeyCreation<Types extends SourceTypes> {
  readonly sub: string;
  /** An account's id and stamp, to which the key is bound. */
  readonly uid?: string;
  readonly sessionStamp?: string;
  readonly terms: CheckedKeyTerms;
  readonly owner: KeyOwner;
  /** From `SessionStore.version`. */
  readonly version?: number;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly args: Types['startArgs'];
  readonly vouch?: Vouch<Types['startRefusal'] | Types['refreshRefusal']>;
  readonly origin: Origin;
}

export interface KeyExchange<Types extends SourceTypes> {
  readonly key: ParsedApiKey;
  readonly address?: string;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly moreKeys?: readonly string[];
  /** Called only for a key that is looked up, since it may read Redis. */
  readonly args: () => Types['refreshArgs'] | Promise<Types['refreshArgs']>;
  readonly vouch?: Vouch<Types['refreshRefusal']>;
  /** The changes that the source's Lua makes to sealed fields. */
  readonly amend?: (key: StoredRecord) => StoredRecord;
}

/** What Node has checked, where seals are enforced. */
interface Verdict {
  readonly key: StoredRecord;
  readonly subject: Subject;
}

const seconds = (ms: number): number => Math.floor(ms / 1000);

export const credentialIn = ({ body }: ParsedApiKey): Credential =>
  new Credential(body.subarray(0, -TAG_BYTES));

/** The API keys of any subject, which is named by its `sub`. A string for a result is the source's refusal. */
export class ApiKeyStore {
  private readonly filter: KeyFilter;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly signer: TokenSigner,
    private readonly checked: CheckedScripts,
  ) {
    this.filter = new KeyFilter(store, options.clock);
  }

  create<Types extends SourceTypes>(
    source: KeySource<Types>,
    creation: KeyCreation<Types>,
  ): Promise<CreatedApiKey | 'overtaken' | Types['startRefusal']> {
    const { owner, version } = creation;
    return this.checked.shards.create(owner.realm, version, (isOnShard) =>
      this.add(source, creation, isOnShard),
    );
  }

  private async add<Types extends SourceTypes>(
    source: KeySource<Types>,
    creation: KeyCreation<Types>,
    isOnShard: boolean,
  ): Promise<CreatedApiKey | 'overtaken' | Types['startRefusal']> {
    const { sub, uid, sessionStamp, owner, version, keys, args, vouch, origin } = creation;
    const { ttl, ...terms } = creation.terms;
    const { names, clocks } = this.store;
    const { realm, role } = owner;
    const credential = Credential.create(handleOf(sub), API_KEY_BYTES - TAG_BYTES, isOnShard);
    const offeredSecret = isOnShard ? await this.filter.storeSecret() : this.filter.offerSecret();
    const { handle, id } = credential;
    const [place, now] = [{ handle, id, realm }, clocks.scriptNow()];
    // A whole second, so that a token can end when its key does.
    const ends = ttl === undefined ? NEVER_MS : (seconds(now) + ttl) * 1000;
    // A released issuer's `update` changes `role` alone.
    const fields = { ...owner, ...terms, kind: 'key', sub, uid, sessionStamp, grantedRole: role } as const;
    const record = credential.record(fields, `API key: ${terms.name}`, now, ends);
    const outcome = await this.checked.create<CreateResult<Types>, Subject>(
      {
        place,
        kind: 'api_key',
        now,
        written: { secret: record.secret },
        judge: async (key, held) => {
          const subject = await this.checked.subjectOf(vouch, place, key, held);
          return typeof subject === 'string' ? 'broken' : subject;
        },
        run: (sealing) =>
          this.checked.shards.run(place, source.create, {
            keys: {
              ...keys,
              sessions: names.sessions(handle),
              credential_expiries: names.credentialExpiries,
              changes: names.changes(realm),
              tag_secret: this.filter.secretName,
            },
            args: {
              handle,
              id,
              key: { ...record, seal: this.checked.seals.seal(place, record) },
              limit: MAX_API_KEYS,
              tagSecret: offeredSecret,
              version,
              source: args,
              sealing,
            },
            audit: {
              ...origin,
              event: 'api_key.created',
              share: 'activity',
              realm,
              target: sub,
              detail: { key: id, role, ttl, ...terms },
            },
          }),
      },
      record,
    );
    if (outcome === 'too_many') {
      throw new KeymeshError('conflict', `A user can have ${MAX_API_KEYS} API keys. Revoke one first.`);
    }
    if (typeof outcome === 'string') return outcome === 'broken' ? 'overtaken' : outcome;
    const { tagSecret } = outcome.result as { tagSecret: string };
    const key = formatApiKey(realm, this.filter.withTag(realm, credential.bytes, tagSecret));
    return { key, ...toItem(id, record) };
  }

  /** The live ones and the broken ones, newest first. */
  async list(sub: string): Promise<ApiKeyItem[]> {
    return (await this.checked.seals.list(handleOf(sub), realmOf(sub)))
      .filter(({ record }) => record.kind === 'key')
      .filter(({ record, isBroken }) => isBroken || isLive(record, this.store.clocks.now()))
      .sort((a, b) => (b.record.issued ?? 0) - (a.record.issued ?? 0))
      .map(({ id, record, isBroken }) => ({
        ...toItem(id, record),
        ...(isBroken && { seal_broken: true as const }),
      }));
  }

  /** False if the subject has no such key. */
  revoke(sub: string, id: string, origin: Origin): Promise<boolean> {
    const [handle, realm] = [handleOf(sub), realmOf(sub)];
    // An app revokes keys when its users ask, which they can do at will.
    const share = realm === undefined && origin.actor !== sub ? 'change' : 'activity';
    return this.checked.shards.run({ handle, id, realm }, revokeKey, {
      keys: { sessions: this.store.names.sessions(handle) },
      args: { handle, id: wellFormed(id) },
      audit: { ...origin, event: 'api_key.revoked', share, realm, target: sub },
      harmlessIfLate: true,
    });
  }

  /** Throws for a key that is no good. */
  async exchange<Types extends SourceTypes>(
    source: KeySource<Types>,
    { key, address, keys, moreKeys, args, vouch, amend }: KeyExchange<Types>,
  ): Promise<ApiKeyToken | Types['refreshRefusal']> {
    const { realm } = key;
    const { handle, id, digest: secret } = credentialIn(key);
    const [place, ttl] = [{ handle, id, realm }, this.options.tokenTtl];
    const result = await this.filter.admit(key, async () => {
      const sourceArgs = await args();
      return this.signer.withDraft(async (draft) => {
        const [{ iat }, now] = [draft, this.store.clocks.scriptNow()];
        const outcome = await this.checked.present<ExchangeResult<Types>, Verdict>({
          place,
          kind: 'api_key',
          address,
          now,
          written: { used: now },
          judge: async (record, held) => {
            if (record.kind !== 'key' || record.secret !== secret) return 'unknown';
            if (Math.max(now, iat * 1000) >= record.ends) return 'expired';
            if (!isLive(record, now)) return 'revoked';
            const subject = await this.checked.subjectOf(vouch, place, record, held);
            return typeof subject === 'string' ? subject : { key: amend?.(record) ?? record, subject };
          },
          approve: amend && ((record) => ({ seal: this.checked.seals.reseal(place, record, amend(record)) })),
          run: (sealing) =>
            this.checked.shards.run(place, source.exchange, {
              keys: { ...keys, sessions: this.store.names.sessions(handle) },
              moreKeys,
              args: { handle, id, secret, realm, iat, ttl, source: sourceArgs, sealing },
              audit: { event: 'api_key.refused', share: 'attempt', realm, address },
              harmlessIfLate: true,
            }),
        });
        if (typeof outcome === 'string') return outcome;
        const grant = outcome.result as KeyGrant;
        if (await this.checked.endIfRevoked(place, sidOf(place, grant.sid))) return 'revoked';
        return sign(draft, outcome.verdict ? this.grantOf(place, outcome.verdict, grant, iat) : grant, id);
      });
    });
    if (typeof result === 'string' && result in REFUSALS)
      throw new KeymeshError(...REFUSALS[result as KeyRefusal]);
    return result;
  }

  private grantOf(place: Place, { key, subject }: Verdict, scripts: KeyGrant, iat: number): KeyGrant {
    const { audience, operations, limits, ends } = key;
    const exp = Math.min(iat + (limits?.ttl ?? Infinity), ends / 1000);
    const earliestIat = this.checked.boundIat(scripts.earliestIat);
    return { ...subject, sid: sidOf(place, scripts.sid), audience, operations, exp, earliestIat };
  }
}

function isLive({ ends, role, grantedRole }: StoredRecord, now: number): boolean {
  return now < ends && role === grantedRole;
}

function toItem(id: string, record: StoredRecord): ApiKeyItem {
  const { name = '', operations, audience, issued = 0, ends, used, exp } = record;
  return {
    id,
    name,
    operations: operations ?? null,
    ...(audience !== undefined && { audience }),
    created_at: seconds(issued),
    expires_at: ends === NEVER_MS ? null : seconds(ends),
    last_used_at: exp === 0 ? null : seconds(used),
  };
}

function sign(draft: TokenDraft, grant: KeyGrant, keyId: string): ApiKeyToken {
  const { sub, role, sid, uid, claims = '{}', audience, operations, exp, earliestIat } = grant;
  const reach = operations ? narrowClaims(operations, audience) : { aud: audience };
  const all = { ...(JSON.parse(claims) as object), sub, role, sid, uid, client_id: keyId, ...reach };
  const { token, expiresIn } = draft.sign(all, exp, earliestIat);
  return { token, expires_in: expiresIn };
}
