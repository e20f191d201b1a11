import type { ApiKeyItem, ApiKeyToken, CreatedApiKey } from '@keymesh/api';
import { parseApiKey, type ParsedApiKey } from '../api-key.js';
import { KeymeshError } from '../errors.js';
import { checkOperations } from '../scope.js';
import {
  checkAudience,
  checkClaims,
  checkFields,
  checkRoleAtStart,
  checkSubject,
  checkTtl,
  checkVersion,
  refuse,
  type SessionClaims,
  type Subject,
} from './input.js';

/** Live ones, for one subject. A further one is refused with `conflict`. */
export const MAX_API_KEYS = 50;

const MAX_TTL_DAYS = 3650;
const MAX_NAME_CHARACTERS = 100;
/** Control characters, line breaks, lone surrogates, and the marks that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\u202a-\u202e\u2066-\u2069]/u;
const KEY_ID = /^[\w-]{12}$/;
const OPTIONS = ['subject', 'role', 'name', 'ttl', 'claims', 'operations', 'audience', 'version'];

/** Whose API key to make, and what its tokens say. */
export interface ApiKeyOptions {
  readonly subject: Subject;
  /** Needed unless the realm's only role is `user`. */
  readonly role?: string;
  /** For its owner to tell it from their others. Up to 100 characters. */
  readonly name: string;
  /** 3650d at most. Without it the key does not expire. */
  readonly ttl?: string | number;
  readonly claims?: SessionClaims;
  /** The key then passes only an `@Operation` that is among these, and that its role has. */
  readonly operations?: readonly string[];
  /** Binds the key to one service. */
  readonly audience?: string;
  /** From `sessions.version()`. The key is refused if `endAll` or `update` has changed the subject since. */
  readonly version?: number;
}

/** What a realm's key and an account's have in common. */
export interface CheckedKeyTerms {
  readonly name: string;
  /** Seconds. */
  readonly ttl?: number;
  readonly operations?: readonly string[];
  readonly audience?: string;
}

export interface CheckedApiKey extends CheckedKeyTerms {
  readonly subject: string;
  /** Empty where a remote caller leaves it to its server. */
  readonly role: string;
  /** JSON text. */
  readonly claims?: string;
  readonly version?: number;
}

function checkName(name: unknown): string {
  const text = typeof name === 'string' ? name.trim() : '';
  return text !== '' && Array.from(text).length <= MAX_NAME_CHARACTERS && !UNPRINTABLE.test(text)
    ? text
    : refuse('name', `must be one line of 1 to ${MAX_NAME_CHARACTERS} printable characters`);
}

export function checkKeyTerms(given: { [Name in keyof CheckedKeyTerms]?: unknown }): CheckedKeyTerms {
  const { name, ttl, operations, audience } = given;
  return {
    name: checkName(name),
    ttl: ttl === undefined ? undefined : checkTtl(ttl, MAX_TTL_DAYS),
    operations: operations === undefined ? undefined : checkOperations(operations),
    audience: audience === undefined ? undefined : checkAudience(audience, 'for an API key'),
  };
}

/** For a key that comes straight from a request. */
export function checkPresentedKey(given: unknown): ParsedApiKey & { readonly text: string } {
  const text = typeof given === 'string' ? given.trim() : (given ?? '');
  if (text === '') throw new KeymeshError('missing_token', 'An API key is needed.');
  if (typeof text === 'string') {
    const parsed = parseApiKey(text);
    if (parsed) return { ...parsed, text };
  }
  throw new KeymeshError('invalid_token', 'This is not an API key. Was it cut short or altered?');
}

/**
 * Long-lived keys for the programs of one realm's users. Every refusal is a `KeymeshError`, and bad input changes
 * nothing.
 */
export abstract class ApiKeys {
  protected constructor(
    readonly realm: string,
    private readonly roles: readonly string[] | undefined,
  ) {}

  /** Only a digest is stored, so show `key` now. */
  create(options: ApiKeyOptions): Promise<CreatedApiKey> {
    return this.attempt(() => {
      const given = checkFields('The API key', options, OPTIONS);
      return this.createChecked({
        subject: checkSubject(given.subject),
        role: checkRoleAtStart(given.role, this.roles),
        ...checkKeyTerms(given),
        claims: given.claims === undefined ? undefined : checkClaims(given.claims),
        version: checkVersion(given.version),
      });
    });
  }

  /** The live ones, newest first. */
  list(subject: Subject): Promise<ApiKeyItem[]> {
    return this.attempt(() => this.listChecked(checkSubject(subject)));
  }

  /** Ends a key and its tokens. Rejects with `not_found` if the subject has none with this id. */
  revoke(subject: Subject, id: string): Promise<void> {
    return this.attempt(async () => {
      const owner = checkSubject(subject);
      if (typeof id !== 'string') refuse('id', "must be a string: the key's id");
      if (KEY_ID.test(id) && (await this.revokeChecked(owner, id))) return;
      throw new KeymeshError('not_found', 'The subject has no API key with this id.');
    });
  }

  /** Gives an ordinary short-lived token. A guard with the `apiKeys` option does this for you. */
  exchange(key: string | undefined): Promise<ApiKeyToken> {
    return this.attempt(() => {
      const { realm, text } = checkPresentedKey(key);
      if (realm === this.realm) return this.exchangeChecked(text);
      throw new KeymeshError('invalid_token', `This is not an API key of the realm ${this.realm}.`);
    });
  }

  protected abstract createChecked(key: CheckedApiKey): Promise<CreatedApiKey>;
  protected abstract listChecked(subject: string): Promise<ApiKeyItem[]>;
  /** False if there is no such key. */
  protected abstract revokeChecked(subject: string, id: string): Promise<boolean>;
  protected abstract exchangeChecked(key: string): Promise<ApiKeyToken>;

  /** Every call goes through this, so bad input rejects and never throws. */
  protected async attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return call();
  }
}
