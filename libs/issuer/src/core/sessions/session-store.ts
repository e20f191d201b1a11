import { type Claims, KeymeshError } from '@keymesh/token';
import type { SessionItem } from '@keymesh/api';
import type { AuditEntry, Origin } from '../../base/audit-entry.js';
import { wellFormed } from '../../base/text.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import { RecordSeals } from './record-seals.js';
import { endSessions, type SessionChoice, type SessionRecord, sweepSessions } from './sessions.scripts.js';
import { parseSid, realmOf } from './sid.js';
import { fixedOf, salvageRecord } from './stored-record.js';

const SWEEP_BATCH = 200;

const seconds = (ms: number): number => Math.floor(ms / 1000);

/** Lists and ends the sessions of any subject, which is named by its `sub`. */
export class SessionStore {
  constructor(
    private readonly store: Store,
    private readonly seals = new RecordSeals(store),
  ) {}

  /** Newest first. A subject has at most 100. `currentSid` is that of the token that asks. */
  async list(sub: string, currentSid?: string): Promise<SessionItem[]> {
    return (await this.seals.list(handleOf(sub), realmOf(sub)))
      .map(({ record, ...found }) => ({ ...record, ...found }))
      .filter(({ kind }) => !kind)
      .filter(({ isBroken, ends, exp }) => isBroken || Math.max(ends, exp * 1000) > this.store.clocks.now())
      .sort((a, b) => b.created - a.created)
      .map((session) => ({
        id: session.id,
        created_at: seconds(session.created),
        last_used_at: seconds(session.used),
        expires_at: Math.max(seconds(session.ends), session.exp),
        address: session.address,
        user_agent: session.agent,
        audience: session.audience,
        browser: session.browser,
        client_id: session.clientId,
        current: session.id === parseSid(currentSid)?.sessionId,
        ...(session.isBroken && { seal_broken: true as const }),
      }));
  }

  /** Checks no seal. It is for ending a session, or for choosing a token that a refresh then judges. */
  async find(handle: string, id: string): Promise<SessionRecord | undefined> {
    const json = await this.store.read((redis) => redis.hget(this.store.names.sessions(handle), id));
    const record = json === null ? undefined : salvageRecord(json);
    if (!record || record.kind) return undefined;
    // A logout goes by the `sub`, and must not reach another subject's sessions.
    const sub = record.sub !== undefined && handleOf(record.sub) === handle ? record.sub : undefined;
    return { rotating: '', ...record, sub, fixed: fixedOf(record) };
  }

  /** A session that is started with this loses to every change to its subject that is made from now on. */
  async version(realm: string | undefined): Promise<number> {
    const key = this.store.names.changes(realm);
    const last = await this.store.read((redis) => redis.zrange(key, '-1', '-1', 'WITHSCORES'));
    return Number(last.flat()[1] ?? 0);
  }

  /** Ends the session of a verified token, or all of its subject's. */
  async logOut(
    { sub, sid, jti, exp }: Pick<Claims, 'sub' | 'sid' | 'jti' | 'exp'>,
    all: boolean,
    origin: Origin,
  ): Promise<void> {
    const presented = sid ?? jti;
    if (presented === undefined) {
      throw new KeymeshError(
        'invalid_request',
        'The token has no sid or jti, so there is nothing to revoke.',
      );
    }
    const choice = { all, id: parseSid(sid)?.sessionId, presented: { id: wellFormed(presented), exp } };
    await this.end(sub, choice, { ...origin, event: 'logout', share: 'activity' });
  }

  /** False if the subject has no such session. The `sid` of one of its tokens is revoked even then. */
  endOne(sub: string, id: string, origin: Origin, sid?: string): Promise<boolean> {
    const kind: AuditEntry =
      origin.actor === sub
        ? { event: 'logout', share: 'activity' }
        : { event: 'session.ended', share: 'change' };
    const named = parseSid(sid);
    if (sid !== undefined && (named?.handle !== handleOf(sub) || named.sessionId !== id)) {
      throw new KeymeshError('invalid_request', "sid must be that of one of this session's tokens.");
    }
    const presented = sid === undefined ? undefined : { id: sid, exp: this.store.latestKnownExp() };
    return this.end(sub, { all: false, id: wellFormed(id), presented }, { ...origin, ...kind });
  }

  /** Also ends the subject's one-time tokens and API keys. */
  async endAll(sub: string, origin: Origin, except?: string, keepApiKeys?: boolean): Promise<void> {
    await this.end(
      sub,
      { all: true, except, keepApiKeys },
      { ...origin, event: 'session.ended', share: 'change' },
    );
  }

  /** Deletes the sessions, API keys and one-time tokens that are over, and can have no live token. */
  async sweep(): Promise<void> {
    const { names } = this.store;
    await this.sweepBy(names.sessionExpiries);
    await this.sweepBy(names.credentialExpiries);
  }

  private async sweepBy(index: string): Promise<void> {
    const { names } = this.store;
    for (let handles: string[] | undefined; !handles || handles.length === SWEEP_BATCH;) {
      const due = this.store.clocks.past() - 1000;
      handles = await this.store.read((redis) =>
        redis.zrangebyscore(index, '-inf', due, 'LIMIT', 0, SWEEP_BATCH),
      );
      if (handles.length === 0) return;
      await this.store.run(sweepSessions, {
        keys: { expiries: names.sessionExpiries, credential_expiries: names.credentialExpiries },
        moreKeys: handles.map((handle) => names.sessions(handle)),
        args: { handles },
      });
    }
  }

  /** For an end that has an audit entry of its own. */
  end(sub: string, choice: SessionChoice, audit: AuditEntry): Promise<boolean> {
    const { names } = this.store;
    const [handle, realm] = [handleOf(sub), realmOf(sub)];
    return this.store.run(endSessions, {
      keys: { sessions: names.sessions(handle), keys: names.registry.keys, changes: names.changes(realm) },
      args: { handle, ...choice },
      audit: { ...audit, realm, target: wellFormed(sub) },
      harmlessIfLate: !choice.all,
    });
  }
}
