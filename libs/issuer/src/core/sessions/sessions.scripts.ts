import { Script } from '../../storage/script.js';
import { CHANGES_LUA } from '../shards/shards.scripts.js';
import { KEY_ENTRIES_LUA, OUTAGES_LUA } from '../signing/signing.scripts.js';
import CUT_OFFS_LUA from './lua/cut-offs.lua.js';
import END_SESSIONS from './lua/end-sessions.lua.js';
import GRANT from './lua/grant.lua.js';
import HAND_BACK_LUA from './lua/hand-back.lua.js';
import RAISE_SESSION from './lua/raise-session.lua.js';
import REFRESH_SESSION from './lua/refresh-session.lua.js';
import RESTORE_REVOCATIONS from './lua/restore-revocations.lua.js';
import REVOKE_LOST from './lua/revoke-lost.lua.js';
import SESSION_LIMIT from './lua/session-limit.lua.js';
import SESSIONS from './lua/sessions.lua.js';
import START_SESSION from './lua/start-session.lua.js';
import SWEEP_SESSIONS from './lua/sweep-sessions.lua.js';
import UNDO_USE from './lua/undo-use.lua.js';
import WRITE_SEALS from './lua/write-seals.lua.js';

export { CHANGES_LUA, CUT_OFFS_LUA, HAND_BACK_LUA };

/** What a script that starts a session uses. */
export const STARTING_LUA: string = GRANT + SESSION_LIMIT;

export const SESSIONS_LUA: string = CUT_OFFS_LUA + SESSIONS;

/** The Lua of a script whose record Node checks: its files of functions, and its body. */
export function handingBack(functions: readonly string[], body: string): string[] {
  return [SESSIONS_LUA, HAND_BACK_LUA, ...functions, 'return handing_back(function()', body, 'end)'];
}

/** Seconds: a token's life, and how long a session lasts unused and at most. */
export interface Lifetimes {
  readonly ttl: number;
  readonly idle: number;
  readonly max: number;
}

/** A realm's rules for one session, which hold at whichever issuer serves it. One that is absent is that issuer's. Its lifetimes are the login's own. */
export interface SessionRules extends Partial<Lifetimes> {
  /** Seconds. The realm's own issuer records it anew with each token. */
  readonly grace?: number;
  readonly keepsToken?: true;
  readonly survivesReuse?: true;
  /** The `sub` of whoever acts as the subject. */
  readonly actor?: string;
}

/** What is known of a session when it starts. */
export interface SessionDetails {
  readonly audience?: string;
  readonly address: string;
  readonly agent: string;
  /** The token's `amr`. Never empty, since Lua's JSON would make an object of that. */
  readonly methods?: readonly string[];
  /** Further claims, as JSON text: Lua's JSON would round their numbers. */
  readonly claims?: string;
  /** It has one token, and no refresh token. */
  readonly single?: true;
  /** A browser keeps its refresh token in a cookie. */
  readonly cookie?: boolean;

  /** A realm's session holds what an account's finds in the account. */
  readonly realm?: string;
  readonly sub?: string;
  readonly role?: string;
  /** Only an issuer with the realm's `onRefresh` may refresh it. */
  readonly hook?: true;
  /** The realm's lifetimes. Apart from `rules`, because released issuers read and replace them here. */
  readonly limits?: Lifetimes;
  readonly rules?: SessionRules;
}

/** What a browser's session and its children have besides. */
export interface SingleSignOnDetails {
  /** It is a browser's at the server's own pages. It gives no tokens, but codes for children. */
  readonly browser?: true;
  /** A child has the id of that session, and is bound to a client as it was then. */
  readonly parent?: string;
  readonly clientId?: string;
  readonly clientUid?: string;
  readonly clientSid?: string;
  /** The `iss` of its first ID token. Servers may have different public URLs. */
  readonly issuer?: string;
  /** OpenID's, separated by spaces. */
  readonly scopes?: string;
  /** A digest by which to know a replay of the code that started it. */
  readonly code?: string;
  /** Its record stays until then even if it goes idle: an app's own session may last, and must hear of a logout. */
  readonly keptUntil?: number;
}

/** One value of a subject's session hash. Times are Redis's, in milliseconds, but for `exp` and `authTime`. */
export interface SessionRecord extends SessionDetails, SingleSignOnDetails {
  /** Present if the value is no session, but an API key or a one-time token. */
  readonly kind?: 'key' | 'once';
  /** The id of the account that it belongs to. */
  readonly uid?: string;
  /** That account's, when this began. */
  readonly sessionStamp?: string;
  /** record-seals.ts says what these cover. */
  readonly seal?: string;
  readonly tokenSeal?: string;
  /** The part of the `sid` that a role change replaces. */
  readonly generation: string;
  readonly created: number;
  readonly used: number;
  readonly ends: number;
  /** The latest `exp` of any token of this session, in Unix seconds. Its revocation must outlast that. */
  readonly exp: number;
  readonly authTime?: number;
  /** How many updates have found it as they wanted it. */
  readonly confirmations?: number;
  /** Digests of the refresh token's two secrets. In Redis, `2.` before the first keeps released issuers away. */
  readonly fixed: string;
  readonly rotating: string;
  /** The latest rotations, newest first, so that a retry gets the same successor. */
  readonly recent?: readonly {
    readonly from: string;
    readonly salt: string;
    readonly at: number;
    readonly tokenSeal?: string;
    /** How long hooks have stopped its grace, and since when one does now. */
    readonly hookMs?: number;
    readonly hookSince?: number;
  }[];
}

/** What a session's next token says. */
export interface SessionGrant extends Pick<SessionRecord, 'claims' | 'methods' | 'authTime'> {
  readonly sub: string;
  readonly role: string;
  readonly uid?: string;
  readonly sid: string;
  readonly aud?: string;
  readonly actor?: string;
  readonly exp: number;
  readonly endsInMs: number;
  /** An earlier `iat` would fall under the subject's last cut-off. */
  readonly earliestIat?: number;
}

/** A session whose refresh token is good, and is not spent yet. */
export interface PeekedSession extends Pick<
  SessionRecord,
  'audience' | 'methods' | 'role' | 'claims' | 'confirmations'
> {
  readonly actor?: string;
  readonly sub: string;
  readonly uid?: string;
  readonly generation: string;
  /** When this peek was, and how long earlier hooks had stopped the grace by then. */
  readonly hookRun?: { readonly since: number; readonly earlierMs: number };
}

export type RefreshRefusal = 'unknown' | 'expired' | 'revoked' | 'reused';

/** Node has checked the record that had the seal `was`. */
export interface Approval {
  readonly was?: string;
  /** The script may end the record, and do nothing else. */
  readonly isRefused?: true;
  /** For the record as the script is going to change it. */
  readonly seal?: string;
  /** For the refresh token with this digest, as used now. */
  readonly token?: { readonly digest: string; readonly seal?: string };
}

/** What an issuer with an identity adds to a script's arguments. */
export interface Sealing {
  readonly now: number;
  readonly isEnforcing: boolean;
  readonly approval?: Approval;
}

/** What a script that was given `sealing` returns. It has either a result or a failure. */
export interface HandedBack<Result> {
  readonly result?: Result | 'unchecked';
  readonly failure?: string;
  /** The presented record and the source's, as the script found them. */
  readonly stored?: string;
  readonly source?: string;
}

export type Reply<Result> = Result | HandedBack<Result>;

export type StartResult<Types extends SourceTypes> = SessionGrant | 'overtaken' | Types['startRefusal'];
export type RaiseResult<Types extends SourceTypes> = SessionGrant | RefreshRefusal | Types['refreshRefusal'];
export type RefreshResult<Types extends SourceTypes> =
  | (SessionGrant & { readonly salt: string })
  | PeekedSession
  | RefreshRefusal
  | 'spent'
  | 'overdue'
  | 'superseded'
  | Types['refreshRefusal'];

interface GrantArgs<SourceArgs> {
  readonly sealing?: Sealing;
  readonly handle: string;
  readonly id: string;
  readonly lifetimes: Lifetimes & { readonly iat: number };
  readonly source: SourceArgs;
}

export interface StartArgs<SourceArgs> extends GrantArgs<SourceArgs> {
  readonly session: Omit<SessionRecord, 'created' | 'used' | 'ends' | 'exp'>;
  readonly limit: number;
  readonly version?: number;
  /** For a child: where the code is that it spends. */
  readonly code?: { readonly name: string; readonly digest: string };
}

export type StartScript<Types extends SourceTypes> = Script<
  Types['key'] | 'sessions' | 'expiries' | 'changes',
  StartArgs<Types['startArgs']>,
  Reply<StartResult<Types>>
>;

interface RefreshArgs<SourceArgs> extends GrantArgs<SourceArgs> {
  readonly realm?: string;
  /** Digests of the presented token's secrets. */
  readonly fixed: string;
  readonly rotating: string;
  /** A new salt, and the digest of the successor that it gives. */
  readonly salt: string;
  readonly successor: string;
  readonly tokenSeal?: string;
  readonly graceMs: number;
  /** How long the request may have waited for an issuer that was paused. */
  readonly waitedMs: number;
  readonly peek: boolean;
  readonly wasInTime?: boolean;
  readonly beforeHook?: boolean;
  readonly afterHook?: PeekedSession['hookRun'];
}

interface RaiseArgs<SourceArgs> extends GrantArgs<SourceArgs> {
  /** The digest of the presented token's fixed secret. */
  readonly fixed: string;
  readonly raised: Required<Pick<SessionRecord, 'fixed' | 'rotating' | 'methods' | 'authTime'>>;
}

/** The types of what a source's Lua takes and returns. */
export interface SourceTypes {
  readonly key: string;
  /** `args.source` when a session starts, and at a refresh. */
  readonly startArgs: unknown;
  readonly refreshArgs: unknown;
  readonly startRefusal: string;
  readonly refreshRefusal: string;
}

/** Whom a token is for. */
export type Subject = Pick<SessionGrant, 'sub' | 'role' | 'uid' | 'claims'>;

type Vouching<Refusal> = Subject | Refusal | 'revoked' | 'broken';

/**
 * A source's word on its subject, from which a token is built where seals are enforced. `record` is what its Lua gave
 * to `hand_back`, and the session's own seal is good. For a bad one on `record`, it reports that and says 'broken'.
 */
export type Vouch<Refusal> = (
  record: string | undefined,
  session: Pick<SessionRecord, 'methods' | 'kind' | 'sub' | 'role' | 'claims' | 'sessionStamp'>,
  id: string,
) => Vouching<Refusal> | Promise<Vouching<Refusal>>;

/** A source's own Redis keys, and its Lua. */
export interface SourceDefinition<Key extends string> {
  readonly keys: readonly Key[];
  readonly lua: readonly string[];
}

/**
 * Where subjects come from, such as the server's accounts or a realm. Its Lua runs in the same step as the
 * session's, and defines `subject_at_start(session)` and `subject_at_refresh(session)`. Each returns
 * `{ sub, role, uid?, claims? }`, or a string to refuse. At a refresh, 'revoked' also ends the session, any other string
 * spends and ends nothing, and a new `generation` in the result revokes the session's earlier tokens.
 * `is_amended` there says that it has changed a sealed field, as the call's `amend` does.
 */
export class SubjectSource<Types extends SourceTypes> {
  readonly start: StartScript<Types>;
  readonly refresh: Script<
    Types['key'] | 'sessions' | 'expiries' | 'pulse',
    RefreshArgs<Types['refreshArgs']>,
    Reply<RefreshResult<Types>>
  >;
  readonly raise: Script<
    Types['key'] | 'sessions' | 'expiries',
    RaiseArgs<Types['refreshArgs']>,
    Reply<RaiseResult<Types>>
  >;

  constructor({ keys, lua }: SourceDefinition<Types['key']>) {
    this.start = new Script({
      keys: [...keys, 'sessions', 'expiries', 'changes'],
      durable: true,
      lua: handingBack([STARTING_LUA, CHANGES_LUA, ...lua], START_SESSION),
    });
    this.refresh = new Script({
      keys: [...keys, 'sessions', 'expiries', 'pulse'],
      durable: true,
      lua: handingBack([GRANT, OUTAGES_LUA, ...lua], REFRESH_SESSION),
    });
    this.raise = new Script({
      keys: [...keys, 'sessions', 'expiries'],
      durable: true,
      lua: handingBack([GRANT, ...lua], RAISE_SESSION),
    });
  }
}

export interface SessionChoice {
  readonly all: boolean;
  readonly id?: string;
  readonly except?: string;
  readonly keepApiKeys?: boolean;
  /** The `sid` or `jti` of the token that asks, which is revoked even if Redis has no session for it. */
  readonly presented?: { readonly id: string; readonly exp: number };
}

/** From a change's first part, on a subject's records from before sharding, to its second on the shard. */
export interface Handover {
  /** Its number, from the realm's counter. */
  readonly change: number;
  /** The ids that its cut-off must leave alone. */
  readonly kept: readonly string[];
  readonly hasChanged?: boolean;
}

export const endSessions = new Script<
  'sessions' | 'keys' | 'changes',
  SessionChoice & { readonly handle: string; readonly realm?: string; readonly handover?: Handover },
  boolean | Handover
>({
  keys: ['sessions', 'keys', 'changes'],
  allowOom: true,
  durable: true,
  lua: [SESSIONS_LUA, KEY_ENTRIES_LUA, CHANGES_LUA, END_SESSIONS],
});

export const revokeLost = new Script<
  'owner',
  {
    readonly handle: string;
    readonly tokens: readonly { readonly sid: string; readonly exp: number; readonly sessionId?: string }[];
  },
  true
>({ keys: ['owner'], allowOom: true, lua: [SESSIONS_LUA, REVOKE_LOST] });

export const sweepSessions = new Script<
  'expiries' | 'credential_expiries',
  { readonly handles: readonly string[] },
  true
>({
  keys: ['expiries', 'credential_expiries'],
  allowOom: true,
  lua: [SESSIONS_LUA, SWEEP_SESSIONS],
});

export const undoUse = new Script<
  'sessions',
  { readonly id: string; readonly written: object; readonly stored?: string },
  true
>({ keys: ['sessions'], allowOom: true, lua: [SESSIONS_LUA, UNDO_USE] });

export interface NewSeals {
  readonly id: string;
  readonly was?: string;
  readonly seal: string;
  readonly uid?: string;
  readonly sessionStamp?: string;
  /** By the digest of a refresh token. */
  readonly tokens: Readonly<Record<string, { readonly was?: string; readonly seal: string }>>;
}

export const writeSeals = new Script<never, { readonly records: readonly NewSeals[] }, boolean[]>({
  keys: [],
  durable: true,
  lua: [SESSIONS_LUA, WRITE_SEALS],
});

export interface HeldRevocation {
  readonly id: string;
  readonly until: number;
  /** If the id is a `sid` or a user's cut-off: whose, and the position in `more_keys`, from 1, of their key. */
  readonly owner?: {
    readonly key: number;
    readonly handle: string;
    readonly sessionId?: string;
    /** These two are a cut-off's. */
    readonly before?: number;
    readonly kept?: readonly string[];
  };
}

export const restoreRevocations = new Script<
  never,
  { readonly held: readonly HeldRevocation[]; readonly nonce: string },
  number
>({ keys: [], allowOom: true, lua: [SESSIONS_LUA, RESTORE_REVOCATIONS] });
