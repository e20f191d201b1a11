import { randomBytes } from 'node:crypto';
import type { ApiKeyItem, ApiKeyToken, CreatedApiKey } from '@keymesh/api';
import { API_KEY_BYTES, formatApiKey, KeymeshError } from '@keymesh/token';
import {
  ApiKeys,
  type CheckedApiKey,
  type CheckedChange,
  type CheckedFilter,
  MAX_API_KEYS,
} from '@keymesh/token/sessions';
import { digest, nonce } from '../base/text.js';
import { compareClaims } from '../realms/compare-claims.js';
import type { TestRealm } from './test-realm.js';

/** Times are whole Unix seconds. */
interface HeldKey extends Omit<CheckedApiKey, 'claims'> {
  readonly id: string;
  readonly text: string;
  readonly created: number;
  readonly expires: number | null;
  used: number | null;
  claims?: string;
  generation: string;
  /** Those that are not revoked. */
  readonly tokens: string[];
}

function itemOf({ id, name, operations, audience, created, expires, used }: HeldKey): ApiKeyItem {
  return {
    id,
    name,
    operations: operations ? [...operations] : null,
    ...(audience && { audience }),
    created_at: created,
    expires_at: expires,
    last_used_at: used,
  };
}

/** `ApiKeys` in memory, with real tokens for the real guard. */
export class TestApiKeys extends ApiKeys {
  private readonly keys = new Set<HeldKey>();

  constructor(private readonly host: TestRealm) {
    super(host.name, host.roles);
  }

  /** The keys' part of `Sessions.endAll`. */
  endAll(subject: string): void {
    for (const key of this.of(subject)) this.remove(key);
  }

  /** The keys' part of `Sessions.update`. */
  update(subject: string, change: CheckedChange, filter: CheckedFilter): void {
    for (const key of this.of(subject)) {
      const comparison = compareClaims(key.claims ?? '{}', change, filter);
      if (comparison === 'other') continue;
      if ((change.role ?? key.role) !== key.role) this.remove(key);
      else if (!filter.ifChanged || comparison !== 'same') {
        key.claims = change.claims ?? key.claims;
        this.revokeTokens(key);
      }
    }
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected createChecked(terms: CheckedApiKey): Promise<CreatedApiKey> {
    this.host.assertUnchanged(terms.subject, terms.version);
    if (this.of(terms.subject).length >= MAX_API_KEYS) {
      throw new KeymeshError('conflict', `A subject can have ${MAX_API_KEYS} API keys. Revoke one first.`);
    }
    const created = Math.floor(this.host.now());
    const key: HeldKey = {
      ...terms,
      id: randomBytes(9).toString('base64url'),
      text: formatApiKey(this.realm, randomBytes(API_KEY_BYTES)),
      created,
      expires: terms.ttl === undefined ? null : created + terms.ttl,
      used: null,
      generation: nonce(),
      tokens: [],
    };
    this.keys.add(key);
    return Promise.resolve({ ...itemOf(key), key: key.text });
  }

  protected listChecked(subject: string): Promise<ApiKeyItem[]> {
    return Promise.resolve(this.of(subject).reverse().map(itemOf));
  }

  protected revokeChecked(subject: string, id: string): Promise<boolean> {
    const key = this.of(subject).find((held) => held.id === id);
    if (key) this.remove(key);
    return Promise.resolve(key !== undefined);
  }

  protected exchangeChecked(text: string): Promise<ApiKeyToken> {
    const key = [...this.keys].find((held) => held.text === text);
    if (!key) throw new KeymeshError('invalid_token', 'The API key is unknown, or has been revoked.');
    if (!this.isLive(key)) throw new KeymeshError('expired_token', 'The API key has expired.');
    const { id, subject, role, claims = '{}', audience, operations, expires, generation } = key;
    const sub = `${this.realm}:${subject}`;
    const iat = (key.used = Math.floor(this.host.now()));
    const exp = Math.min(iat + this.host.tokenTtl, expires ?? Infinity);
    const token = this.host.signer.token(role, {
      ...(JSON.parse(claims) as object),
      ...{ sub, iat, exp, sid: `${digest(sub)}.${id}.${generation}`, client_id: id, aud: audience },
      // The test issuer makes the audience fit.
      scope: operations?.join(' '),
    });
    key.tokens.push(token);
    return Promise.resolve({ token, expires_in: exp - iat });
  }

  private revokeTokens(key: HeldKey): void {
    for (const token of key.tokens.splice(0)) this.host.signer.revoke(token);
    key.generation = nonce();
  }

  private remove(key: HeldKey): void {
    this.revokeTokens(key);
    this.keys.delete(key);
  }

  private isLive({ expires }: HeldKey): boolean {
    return expires === null || expires > this.host.now();
  }

  /** The live ones, oldest first. */
  private of(subject: string): HeldKey[] {
    return [...this.keys].filter((key) => key.subject === subject && this.isLive(key));
  }
}
