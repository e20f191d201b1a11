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
import { nonce, wellFormed } from '../../base/text.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import type { SourceTypes, Vouch } from '../sessions/sessions.scripts.js';
import { realmOf } from '../sessions/sid.js';
import type { TokenDraft, TokenSigner } from '../signing/token-signer.js';
import { Credential } from './credential.js';
import {
  type KeyGrant,
  type KeyOwner,
  type KeyRecord,
  type KeyRefusal,
  type KeySource,
  revokeKey,
} from './credentials.scripts.js';
import { KeyFilter, TAG_BYTES } from './key-filter.js';

/** The end of a key that does not expire. A released issuer needs one, and shows it as a date. */
const NEVER_MS = Date.UTC(9999, 0);

const REFUSALS: Record<KeyRefusal, [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The API key is not valid, or was revoked.'],
  expired: ['expired_token', 'The API key has expired.'],
  revoked: ['revoked_token', 'The API key was revoked.'],
};

export interface KeyCreation<Types extends SourceTypes> {
  readonly sub: string;
  /** An account's id, to which the key is bound. */
  readonly uid?: string;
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
  ) {
    this.filter = new KeyFilter(store, options.clock);
  }

  async create<Types extends SourceTypes>(
    source: KeySource<Types>,
    { sub, terms: { ttl, ...terms }, owner, version, keys, args, origin }: KeyCreation<Types>,
  ): Promise<CreatedApiKey | 'overtaken' | Types['startRefusal']> {
    const { names } = this.store;
    const { realm, role } = owner;
    const { handle, id, digest, bytes } = Credential.create(handleOf(sub), API_KEY_BYTES - TAG_BYTES);
    const labels = { address: '', agent: `API key: ${terms.name}` };
    const result = await this.store.run(source.create, {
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
        key: { ...owner, ...terms, ...labels, kind: 'key', sub, secret: digest, generation: nonce() },
        ttl,
        neverMs: NEVER_MS,
        limit: MAX_API_KEYS,
        tagSecret: this.filter.offerSecret(),
        version,
        source: args,
      },
      audit: {
        ...origin,
        event: 'api_key.created',
        share: 'activity',
        realm,
        target: sub,
        detail: { key: id, role, ttl, ...terms },
      },
    });
    if (result === 'too_many') {
      throw new KeymeshError('conflict', `A user can have ${MAX_API_KEYS} API keys. Revoke one first.`);
    }
    if (typeof result === 'string') return result;
    const key = formatApiKey(realm, this.filter.withTag(realm, bytes, result.tagSecret));
    return { key, ...toItem(id, result.key) };
  }

  /** The live ones, newest first. */
  async list(sub: string): Promise<ApiKeyItem[]> {
    const name = this.store.names.sessions(handleOf(sub));
    return Object.entries(await this.store.read((redis) => redis.hgetall(name)))
      .map(([id, json]) => ({ id, key: JSON.parse(json) as KeyRecord | { kind?: 'once' } }))
      .filter((row): row is { id: string; key: KeyRecord } => row.key.kind === 'key')
      .filter(({ key }) => key.ends > this.store.clocks.now() && key.role === key.grantedRole)
      .sort((a, b) => b.key.issued - a.key.issued)
      .map(({ id, key }) => toItem(id, key));
  }

  /** False if the subject has no such key. */
  revoke(sub: string, id: string, origin: Origin): Promise<boolean> {
    const [handle, realm] = [handleOf(sub), realmOf(sub)];
    // An app revokes keys when its users ask, which they can do at will.
    const share = realm === undefined && origin.actor !== sub ? 'change' : 'activity';
    return this.store.run(revokeKey, {
      keys: { sessions: this.store.names.sessions(handle) },
      args: { handle, id: wellFormed(id) },
      audit: { ...origin, event: 'api_key.revoked', share, realm, target: sub },
      harmlessIfLate: true,
    });
  }

  /** Throws for a key that is no good. */
  async exchange<Types extends SourceTypes>(
    source: KeySource<Types>,
    { key, address, keys, moreKeys, args }: KeyExchange<Types>,
  ): Promise<ApiKeyToken | Types['refreshRefusal']> {
    const { realm } = key;
    const { handle, id, digest: secret } = credentialIn(key);
    const result = await this.filter.admit(key, async () => {
      const sourceArgs = await args();
      return this.signer.withDraft(async (draft) => {
        const grant = await this.store.run(source.exchange, {
          keys: { ...keys, sessions: this.store.names.sessions(handle) },
          moreKeys,
          args: { handle, id, secret, realm, iat: draft.iat, ttl: this.options.tokenTtl, source: sourceArgs },
          audit: { event: 'api_key.refused', share: 'attempt', realm, address },
          harmlessIfLate: true,
        });
        return typeof grant === 'string' ? grant : sign(draft, grant, id);
      });
    });
    if (typeof result === 'string' && result in REFUSALS)
      throw new KeymeshError(...REFUSALS[result as KeyRefusal]);
    return result;
  }
}

function toItem(id: string, { name, operations, audience, issued, ends, used, exp }: KeyRecord): ApiKeyItem {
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
