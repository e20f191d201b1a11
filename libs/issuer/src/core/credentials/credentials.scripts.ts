import { Script } from '../../storage/script.js';
import {
  CHANGES_LUA,
  handingBack,
  type SessionDetails,
  type SessionRecord,
  SESSIONS_LUA,
  type SourceDefinition,
  type SourceTypes,
} from '../sessions/sessions.scripts.js';
import CANCEL_ONE_TIME_TOKENS from './lua/cancel-one-time-tokens.lua.js';
import CREATE_KEY from './lua/create-key.lua.js';
import CREDENTIALS from './lua/credentials.lua.js';
import EXCHANGE_KEY from './lua/exchange-key.lua.js';
import ISSUE_ONE_TIME_TOKEN from './lua/issue-one-time-token.lua.js';
import READ_ONE_TIME_TOKEN from './lua/read-one-time-token.lua.js';
import REVOKE_KEY from './lua/revoke-key.lua.js';

/** `address` and `agent` are for a released issuer, which lists the record as a session. */
interface NewCredential extends Pick<SessionRecord, 'realm' | 'generation' | 'address' | 'agent'> {
  readonly sub: string;
  /** A digest. */
  readonly secret: string;
}

/** What a source needs to judge a key as it would a session. `methods` never reaches a token. */
export type KeyOwner = Pick<SessionDetails, 'realm' | 'role' | 'claims' | 'limits' | 'methods'>;

interface NewKey extends NewCredential, KeyOwner {
  readonly kind: 'key';
  readonly name: string;
  readonly operations?: readonly string[];
  readonly audience?: string;
}

/** One value of a subject's session hash. `exp` is 0 until its first exchange. */
export interface KeyRecord extends NewKey, Pick<SessionRecord, 'used' | 'ends' | 'exp'> {
  readonly issued: number;
  /** The role that it was made with. A released issuer's `update` changes only `role`. */
  readonly grantedRole?: string;
  readonly uid?: string;
}

/** What a key's next token says. */
export interface KeyGrant extends Pick<KeyRecord, 'sub' | 'uid' | 'claims' | 'audience' | 'operations'> {
  readonly role: string;
  readonly sid: string;
  readonly exp: number;
  readonly earliestIat?: number;
}

export type KeyRefusal = 'unknown' | 'expired' | 'revoked';

interface Place {
  readonly handle: string;
  readonly id: string;
}

interface Presented extends Place {
  readonly secret: string;
  readonly realm?: string;
}

interface CreateArgs<SourceArgs> extends Place {
  readonly key: NewKey;
  readonly ttl?: number;
  /** The `ends` of a key with no `ttl`. */
  readonly neverMs: number;
  readonly limit: number;
  /** Stored if Redis has none. */
  readonly tagSecret: string;
  readonly version?: number;
  readonly source: SourceArgs;
}

/** The scripts for the API keys of a source's subjects. A key is admitted by the rules of a session. */
export class KeySource<Types extends SourceTypes> {
  readonly create: Script<
    Types['key'] | 'sessions' | 'credential_expiries' | 'changes' | 'tag_secret',
    CreateArgs<Types['startArgs']>,
    { readonly key: KeyRecord; readonly tagSecret: string } | 'overtaken' | 'too_many' | Types['startRefusal']
  >;
  readonly exchange: Script<
    Types['key'] | 'sessions',
    Presented & { readonly iat: number; readonly ttl: number; readonly source: Types['refreshArgs'] },
    KeyGrant | KeyRefusal | Types['refreshRefusal']
  >;

  constructor({ keys, lua }: SourceDefinition<Types['key']>) {
    this.create = new Script({
      keys: [...keys, 'sessions', 'credential_expiries', 'changes', 'tag_secret'],
      durable: true,
      lua: handingBack([CREDENTIALS, CHANGES_LUA, ...lua], CREATE_KEY),
    });
    this.exchange = new Script({
      keys: [...keys, 'sessions'],
      durable: true,
      lua: handingBack([CREDENTIALS, ...lua], EXCHANGE_KEY),
    });
  }
}

export const revokeKey = new Script<'sessions', Place, boolean>({
  keys: ['sessions'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, REVOKE_KEY],
});

interface IssueArgs extends Place {
  readonly token: NewCredential & { readonly kind: 'once'; readonly purpose: string; readonly data?: string };
  readonly ttl: number;
  readonly limit: number;
}

export const issueOneTimeToken = new Script<'sessions' | 'credential_expiries', IssueArgs, true>({
  keys: ['sessions', 'credential_expiries'],
  durable: true,
  lua: [SESSIONS_LUA, CREDENTIALS, ISSUE_ONE_TIME_TOKEN],
});

export const readOneTimeToken = new Script<
  'sessions',
  Presented & { readonly purpose: string; readonly spend: boolean },
  { readonly sub: string; readonly data?: string } | 'unknown' | 'expired'
>({
  keys: ['sessions'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, CREDENTIALS, READ_ONE_TIME_TOKEN],
});

export const cancelOneTimeTokens = new Script<'sessions', { readonly purpose?: string }, true>({
  keys: ['sessions'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, CANCEL_ONE_TIME_TOKENS],
});
