import { Script } from '../../storage/script.js';
import {
  CHANGES_LUA,
  HAND_BACK_LUA,
  handingBack,
  type Reply,
  type Sealing,
  type SessionDetails,
  SESSIONS_LUA,
  type SourceDefinition,
  type SourceTypes,
} from '../sessions/sessions.scripts.js';
import type { StoredRecord } from '../sessions/stored-record.js';
import CANCEL_ONE_TIME_TOKENS from './lua/cancel-one-time-tokens.lua.js';
import CREATE_KEY from './lua/create-key.lua.js';
import CREDENTIALS from './lua/credentials.lua.js';
import EXCHANGE_KEY from './lua/exchange-key.lua.js';
import ISSUE_ONE_TIME_TOKEN from './lua/issue-one-time-token.lua.js';
import READ_ONE_TIME_TOKEN from './lua/read-one-time-token.lua.js';
import REVOKE_KEY from './lua/revoke-key.lua.js';

/** What a source needs to judge a key as it would a session. `methods` never reaches a token. */
export type KeyOwner = Pick<SessionDetails, 'realm' | 'role' | 'claims' | 'limits' | 'methods'>;

/** What a key's next token says. */
export interface KeyGrant extends Pick<StoredRecord, 'uid' | 'claims' | 'audience' | 'operations'> {
  readonly sub: string;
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
  readonly sealing?: Sealing;
}

interface CreateArgs<SourceArgs> extends Place {
  readonly key: StoredRecord;
  readonly limit: number;
  /** Stored if Redis has none. */
  readonly tagSecret: string;
  readonly version?: number;
  readonly source: SourceArgs;
  readonly sealing?: Sealing;
}

export type CreateResult<Types extends SourceTypes> =
  { readonly tagSecret: string } | 'overtaken' | 'too_many' | Types['startRefusal'];
export type ExchangeResult<Types extends SourceTypes> = KeyGrant | KeyRefusal | Types['refreshRefusal'];

/** The scripts for the API keys of a source's subjects. A key is admitted by the rules of a session. */
export class KeySource<Types extends SourceTypes> {
  readonly create: Script<
    Types['key'] | 'sessions' | 'credential_expiries' | 'changes' | 'tag_secret',
    CreateArgs<Types['startArgs']>,
    Reply<CreateResult<Types>>
  >;
  readonly exchange: Script<
    Types['key'] | 'sessions',
    Presented & { readonly iat: number; readonly ttl: number; readonly source: Types['refreshArgs'] },
    Reply<ExchangeResult<Types>>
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
  readonly token: StoredRecord;
  readonly limit: number;
}

export const issueOneTimeToken = new Script<'sessions' | 'credential_expiries', IssueArgs, true>({
  keys: ['sessions', 'credential_expiries'],
  durable: true,
  lua: [SESSIONS_LUA, HAND_BACK_LUA, CREDENTIALS, ISSUE_ONE_TIME_TOKEN],
});

export type ReadResult = Pick<StoredRecord, 'sub' | 'data'> | 'unknown' | 'expired';

export const readOneTimeToken = new Script<
  'sessions',
  Presented & { readonly purpose: string; readonly spend: boolean },
  Reply<ReadResult>
>({
  keys: ['sessions'],
  allowOom: true,
  durable: true,
  lua: handingBack([CREDENTIALS], READ_ONE_TIME_TOKEN),
});

export const cancelOneTimeTokens = new Script<'sessions', { readonly purpose?: string }, true>({
  keys: ['sessions'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, CANCEL_ONE_TIME_TOKENS],
});
