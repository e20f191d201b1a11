import { MAX_SESSIONS } from '@keymesh/token/sessions';
import type { AuditEntry } from '../../base/audit-entry.js';
import type { EngineOptions } from '../../base/options.js';
import { nonce } from '../../base/text.js';
import { rethrowAsPartial } from '../../storage/failures.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import { namesShard } from '../shards/shard-ids.js';
import type { TokenDraft, TokenSigner } from '../signing/token-signer.js';
import { CheckedScripts, type Outcome } from './checked-scripts.js';
import { timesIn } from './record-seals.js';
import { RefreshRefused, unlessRefused } from './refresh-refusals.js';
import { RefreshToken } from './refresh-token.js';
import { grantOf, judgeToken, lastMomentOf, placeOf, successorOf } from './session-verdict.js';
import type {
  Approval,
  Lifetimes,
  PeekedSession,
  RaiseResult,
  RefreshResult,
  SessionDetails,
  SessionGrant,
  SessionRules,
  SingleSignOnDetails,
  SourceTypes,
  StartArgs,
  StartResult,
  Subject,
  SubjectSource,
  Vouch,
} from './sessions.scripts.js';
import { sidOf } from './sid.js';
import { fixedOf, type StoredRecord } from './stored-record.js';
import { type ChildClaims, type IssuedTokens, signPair } from './token-pair.js';

export interface SessionStart<Types extends SourceTypes> {
  readonly sub: string;
  /** An account's id and stamp, to which the session is bound. */
  readonly uid?: string;
  readonly sessionStamp?: string;
  readonly details: SessionDetails & SingleSignOnDetails;
  /** From `SessionStore.version`, read before the login was checked. */
  readonly version?: number;
  /** How many sessions the subject may have. */
  readonly limit?: number;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly args: Types['startArgs'];
  readonly vouch?: Vouch<Types['startRefusal'] | Types['refreshRefusal']>;
  /** For the audit trail. By default, the subject. */
  readonly actor?: string;
  /** For a session that a code starts, and no login. */
  readonly child?: {
    readonly token: RefreshToken;
    readonly code: StartArgs<unknown>['code'];
    readonly authTime: number;
    readonly claims: ChildClaims;
  };
}

export interface SessionRefresh<Types extends SourceTypes> {
  readonly token: RefreshToken;
  readonly address?: string;
  readonly keys: Readonly<Record<Types['key'], string>>;
  readonly moreKeys?: readonly string[];
  readonly args: Types['refreshArgs'];
  readonly vouch?: Vouch<Types['refreshRefusal']>;
  readonly childClaims?: ChildClaims;
  /** The changes that the source's Lua makes to sealed fields. */
  readonly amend?: (session: StoredRecord) => StoredRecord;
  /** A `peek` for this same request has found the token good. */
  readonly wasInTime?: boolean;
  /** For a `peek`: stops a retry's grace until a call with `afterHook`. */
  readonly beforeHook?: boolean;
  /** What that `peek` gave. A `peek` with this only starts the grace again. */
  readonly afterHook?: PeekedSession['hookRun'];
}

/** The grace is no reason to keep a session from released issuers: they served it with their own before. */
function hasNewRules(rules: SessionRules = {}): boolean {
  return Object.entries(rules).some(([name, value]) => name !== 'grace' && value !== undefined);
}

/** What Node has checked, where seals are enforced. */
interface Verdict {
  readonly session: StoredRecord;
  readonly subject: Subject;
  /** For a retry. */
  readonly successor?: RefreshToken;
}

type Granted = Exclude<Outcome<SessionGrant, Verdict>, string>;

interface Rotation {
  readonly salt: string;
  readonly successor: string;
  readonly tokenSeal?: string;
  readonly peek: boolean;
}

/** Issues a session's tokens: the first pair, and each next one. A string for a result is a refusal. */
export class SessionTokens {
  readonly lifetimes: Lifetimes;
  /** Seconds. */
  readonly grace: number;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly signer: TokenSigner,
    private readonly checked = CheckedScripts.over(store),
  ) {
    this.lifetimes = { ttl: options.tokenTtl, idle: options.sessionIdle, max: options.sessionMax };
    this.grace = options.refreshGrace;
  }

  start<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    start: SessionStart<Types>,
  ): Promise<IssuedTokens | 'overtaken' | Types['startRefusal']> {
    return this.startWith(source, start);
  }

  /** For a start that has a script of its own. */
  async startWith<Types extends SourceTypes>(
    source: Pick<SubjectSource<Types>, 'start'>,
    start: SessionStart<Types>,
  ): Promise<IssuedTokens | 'overtaken' | Types['startRefusal']> {
    const { sub, details, child, version } = start;
    const started = (isOnShard: boolean): Promise<IssuedTokens | 'overtaken' | Types['startRefusal']> =>
      this.signer.withDraft(async (draft) => {
        const token =
          child?.token ??
          RefreshToken.create(handleOf(sub), details.realm, hasNewRules(details.rules), isOnShard);
        const now = this.store.clocks.scriptNow();
        const outcome = await this.begin(source, start, token, draft, now);
        return typeof outcome === 'string' ? outcome : this.issue(draft, outcome, token, now, child?.claims);
      });
    return this.checked.shards.create(details.realm, version, started);
  }

  /** Starts the session that this token names, and signs nothing. Undefined if it is not refused. */
  async startWithoutAccess<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    start: SessionStart<Types>,
    token: RefreshToken,
  ): Promise<'overtaken' | Types['startRefusal'] | undefined> {
    const outcome = await this.signer.withDraft((draft) =>
      this.begin(source, start, token, draft, this.store.clocks.scriptNow()),
    );
    return typeof outcome === 'string' ? outcome : undefined;
  }

  /** Throws `RefreshRefused` for a token that is no good. */
  async refresh<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
  ): Promise<IssuedTokens | Types['refreshRefusal']> {
    const { token } = call;
    const { sealer, clocks } = this.store;
    return this.signer.withDraft(async (draft) => {
      const [salt, now] = [token.newSalt(sealer), clocks.scriptNow()];
      const successor = successorOf(token, salt, sealer);
      const tokenSeal = this.sealNew(successor, now);
      const rotation = { salt, successor: successor.rotatingDigest, tokenSeal, peek: false };
      const outcome = await this.present(source, call, draft, now, rotation);
      if (typeof outcome === 'string') return outcome;
      const usedSalt = (outcome.result as { salt: string }).salt;
      const next =
        usedSalt === salt
          ? successor
          : (outcome.verdict?.successor ?? (usedSalt === '' ? token : successorOf(token, usedSalt, sealer)));
      return this.issue(draft, outcome as Granted, next, now, call.childClaims);
    });
  }

  /** Judges the token as `refresh` does, and does not spend it. */
  async peek<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
  ): Promise<PeekedSession | Types['refreshRefusal']> {
    const rotation = { salt: '', successor: '', peek: true };
    const outcome = await this.signer.withDraft((draft) =>
      this.present(source, call, draft, this.store.clocks.scriptNow(), rotation),
    );
    if (typeof outcome === 'string') return outcome;
    const peeked = outcome.result as PeekedSession;
    if (!outcome.verdict) return peeked;
    const { subject, session } = outcome.verdict;
    const { generation, audience, methods, role, claims, confirmations } = session;
    const known = { generation, audience, methods, role, claims, confirmations };
    return {
      ...known,
      sub: subject.sub,
      uid: subject.uid,
      actor: session.rules?.actor,
      hookRun: peeked.hookRun,
    };
  }

  /** Gives the session new `methods` and a new `auth_time`. `peek` must have judged the token first. */
  async raise<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    { token, address, keys, args, vouch }: SessionRefresh<Types>,
    methods: readonly string[],
  ): Promise<IssuedTokens | Types['refreshRefusal']> {
    const { names, clocks } = this.store;
    const place = placeOf(token);
    const { handle, id, realm } = place;
    return this.signer.withDraft(async (draft) => {
      const [next, now] = [token.replacement(), clocks.scriptNow()];
      const raised = { fixed: next.fixedDigest, rotating: next.rotatingDigest, methods, authTime: draft.iat };
      const outcome = await this.checked.present<RaiseResult<Types>, Verdict>({
        place,
        kind: 'session',
        address,
        now,
        written: { rotating: raised.rotating },
        judge: async (record, held) => {
          if (record.kind || fixedOf(record) !== token.fixedDigest) return 'unknown';
          if (now >= lastMomentOf(record, this.lifetimes)) return 'expired';
          const session = { ...record, ...raised };
          const subject = await this.checked.subjectOf(vouch, place, session, held);
          return typeof subject === 'string' ? subject : { session, subject };
        },
        approve: (record) => ({
          seal: this.checked.seals.reseal(place, record, { ...record, ...raised }),
          token: { digest: raised.rotating, seal: this.sealNew(next, now) },
        }),
        run: (sealing) =>
          this.store.run(source.raise, {
            keys: { ...keys, sessions: names.sessions(handle), expiries: names.sessionExpiries },
            args: {
              handle,
              id,
              fixed: token.fixedDigest,
              raised,
              lifetimes: { ...this.lifetimes, iat: draft.iat },
              source: args,
              sealing,
            },
            audit: {
              event: 'session.raised',
              share: 'activity',
              realm,
              address,
              detail: { session: id, methods },
            },
          }),
      });
      return typeof outcome === 'string'
        ? unlessRefused(outcome)
        : this.issue(draft, outcome as Granted, next, now);
    });
  }

  private async begin<Types extends SourceTypes>(
    source: Pick<SubjectSource<Types>, 'start'>,
    start: SessionStart<Types>,
    token: RefreshToken,
    { iat }: TokenDraft,
    now: number,
  ): Promise<Granted | 'overtaken' | Types['startRefusal']> {
    const { sub, uid, sessionStamp, details, version, limit = MAX_SESSIONS } = start;
    const { keys, args, vouch, child, actor = sub } = start;
    const { names, sealer } = this.store;
    const { realm, address } = details;
    const { handle } = token;
    const hasLoggedIn = (realm ?? details.methods) && !details.rules?.actor;
    const place = placeOf(token);
    const session = {
      ...details,
      uid,
      sessionStamp,
      authTime: child?.authTime ?? (hasLoggedIn ? iat : undefined),
      generation: nonce(),
      fixed: token.fixedDigest,
      rotating: token.rotatingDigest,
      created: now,
      seal: undefined as string | undefined,
      tokenSeal: this.sealNew(token, now),
    };
    if (sealer.isSealing) session.seal = this.checked.seals.seal(place, session);
    const event = child ? 'code.redeemed' : 'login.succeeded';
    const audit: AuditEntry = { event, share: 'activity', realm, actor, target: sub };
    const outcome = await this.checked.create<StartResult<Types>, Verdict>(
      {
        place,
        kind: 'session',
        now,
        written: { rotating: session.rotating },
        judge: async (record, held) => {
          const subject = await this.checked.subjectOf(vouch, place, record, held);
          return typeof subject === 'string' ? 'broken' : { session: record, subject };
        },
        run: (sealing) =>
          this.checked.shards.run(place, source.start, {
            keys: {
              ...keys,
              sessions: names.sessions(handle),
              expiries: names.sessionExpiries,
              changes: names.changes(realm),
            },
            args: {
              handle,
              id: place.id,
              session,
              lifetimes: { ...this.lifetimes, iat },
              version,
              limit,
              code: child?.code,
              source: args,
              sealing,
            },
            audit: { ...audit, address: address || undefined },
          }),
      },
      session as typeof session & StoredRecord,
    );
    return outcome === 'broken' ? 'overtaken' : (outcome as Granted | Types['startRefusal']);
  }

  private async present<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    call: SessionRefresh<Types>,
    { iat }: TokenDraft,
    now: number,
    rotation: Rotation,
  ): Promise<{ readonly result: object; readonly verdict?: Verdict } | Types['refreshRefusal']> {
    const { token, address, keys, moreKeys, args, vouch, amend, wasInTime, beforeHook, afterHook } = call;
    const { names, sealer } = this.store;
    const { lifetimes, checked } = this;
    const place = placeOf(token);
    const { handle, id, realm } = place;
    const isOnShard = namesShard(id) && (await checked.shards.isSharded(realm));
    const outcome = await checked.present<RefreshResult<Types>, Verdict>({
      place,
      kind: 'session',
      address,
      now,
      written: rotation.peek ? undefined : { rotating: rotation.successor },
      judge: async (record, held) => {
        const session = amend?.(record) ?? record;
        const onlyRestartsGrace = rotation.peek && afterHook !== undefined;
        const judged = onlyRestartsGrace
          ? {}
          : judgeToken(checked.seals, sealer, { token, now, lifetimes }, record, session);
        if (judged === 'forged') return judged;
        // Also for a token that is no good: nothing may end for the sake of a source's record that is broken.
        const subject = await checked.subjectOf(vouch, place, session, held);
        if (subject !== 'broken' && typeof judged === 'string') return judged;
        return typeof subject === 'string' ? subject : { session, subject, ...(judged as object) };
      },
      approve: (record) => (rotation.peek ? {} : this.sealsToGoOn(call, record, now)),
      run: (sealing) =>
        checked.shards.run(place, source.refresh, {
          keys: {
            ...keys,
            sessions: names.sessions(handle),
            expiries: names.sessionExpiries,
            // A shard has one for all realms.
            pulse: names.pulse(isOnShard ? undefined : this.options.realm),
          },
          moreKeys,
          args: {
            handle,
            id,
            realm,
            fixed: token.fixedDigest,
            rotating: token.rotatingDigest,
            graceMs: this.grace * 1000,
            wasInTime,
            beforeHook,
            afterHook,
            waitedMs: this.store.pauses.callerWaitedMs(),
            lifetimes: { ...lifetimes, iat },
            source: args,
            sealing,
            ...rotation,
          },
          audit: { event: 'refresh.reused', share: 'activity', realm, address, detail: { session: id } },
        }),
    });
    if (typeof outcome === 'string') return unlessRefused(outcome);
    const { sid, generation } = outcome.result as Partial<SessionGrant & PeekedSession>;
    // The token has been rotated by now.
    const isRevoked =
      isOnShard &&
      (await checked.endIfRevoked(place, sidOf(place, sid ?? generation ?? '')).catch(rethrowAsPartial));
    if (isRevoked) throw new RefreshRefused('revoked');
    return outcome as Granted;
  }

  /** The seal of a refresh token that is issued now. */
  private sealNew(token: RefreshToken, now: number): string | undefined {
    if (!this.store.sealer.isSealing) return undefined;
    const digests = { fixed: token.fixedDigest, rotating: token.rotatingDigest };
    const { idle, max } = this.lifetimes;
    return this.checked.seals.sealToken(placeOf(token), digests, { issued: now, used: now, idle, max });
  }

  /** For the session as the source amends it, and for its newest token if the caller is going to get that one. */
  private sealsToGoOn<Types extends SourceTypes>(
    { token, amend }: SessionRefresh<Types>,
    session: StoredRecord,
    now: number,
  ): Omit<Approval, 'was'> {
    const { seals } = this.checked;
    const place = placeOf(token);
    const seal = amend && seals.reseal(place, session, amend(session));
    const retried = session.recent?.find(({ from }) => from === token.rotatingDigest);
    const digest = (retried ? successorOf(token, retried.salt, this.store.sealer) : token).rotatingDigest;
    if (digest !== session.rotating) return { seal };
    const { idle, max } = this.lifetimes;
    const times = { issued: timesIn(session.tokenSeal)?.issued ?? session.used, used: now, idle, max };
    const digests = { fixed: token.fixedDigest, rotating: digest };
    return { seal, token: { digest, seal: seals.sealToken(place, digests, times) } };
  }

  private issue(
    draft: TokenDraft,
    { result, verdict }: Granted,
    next: RefreshToken,
    now: number,
    child?: ChildClaims,
  ): IssuedTokens {
    if (!verdict) return signPair(draft, result, next, child);
    const { session, subject } = verdict;
    const sid = sidOf(placeOf(next), result.sid);
    const earliestIat = this.checked.boundIat(result.earliestIat);
    const { lifetimes } = this;
    return signPair(
      draft,
      grantOf({ session, subject, sid, iat: draft.iat, now, lifetimes, earliestIat }),
      next,
      child,
    );
  }
}
