import { type Claims, KeymeshError } from '@keymesh/token';
import type { SessionItem } from '@keymesh/api';
import type { AuditEntry, Origin } from '../../base/audit-entry.js';
import { wellFormed } from '../../base/text.js';
import { handleOf } from '../../storage/names.js';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { namesShard } from '../shards/shard-ids.js';
import { inBothPlaces } from './both-places.js';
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
    const { store } = this;
    const shard = await this.seals.shards.locateAny(handle, id);
    const json = await store.read((redis) => redis.hget((shard ?? store).names.sessions(handle), id), shard);
    // The caller may be retrying a logout whose issuer died, and takes this for its end.
    if (shard && json === null) await store.finishOutbox(shard);
    const record = json === null ? undefined : salvageRecord(json);
    if (!record || record.kind) return undefined;
    // A logout goes by the `sub`, and must not reach another subject's sessions.
    const sub = record.sub !== undefined && handleOf(record.sub) === handle ? record.sub : undefined;
    return { rotating: '', ...record, sub, fixed: fixedOf(record) };
  }

  /** A session that is started with this loses to every change to its subject that is made from now on. */
  version(realm: string | undefined): Promise<number> {
    return this.seals.shards.version(realm);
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

  /** Whether the subject has records from before its realm was sharded. */
  async hasEarlier(sub: string): Promise<boolean> {
    const key = this.store.names.sessions(handleOf(sub));
    return (await this.store.read((redis) => redis.exists(key))) > 0;
  }

  /** A shard counts only its own sessions. So this ends the least recently used of the earlier ones that are too many. */
  async endEarlierBeyond(sub: string, limit: number, origin: Origin): Promise<void> {
    const sessions = await this.list(sub);
    const earlier = sessions
      .filter(({ id }) => !namesShard(id))
      .sort((a, b) => a.last_used_at - b.last_used_at);
    for (const { id } of earlier.slice(0, Math.max(0, sessions.length - limit)))
      await this.end(sub, { all: false, id }, { ...origin, event: 'session.ended', share: 'activity' });
  }

  /** Deletes the sessions, API keys and one-time tokens that are over, and can have no live token. */
  async sweep(shard?: Shard): Promise<void> {
    const { names } = shard ?? this.store;
    await this.sweepBy(names.sessionExpiries, shard);
    await this.sweepBy(names.credentialExpiries, shard);
  }

  private async sweepBy(index: string, shard: Shard | undefined): Promise<void> {
    const { names } = shard ?? this.store;
    for (let handles: string[] | undefined; !handles || handles.length === SWEEP_BATCH;) {
      const due = this.store.clocks.past() - 1000;
      handles = await this.store.read(
        (redis) => redis.zrangebyscore(index, '-inf', due, 'LIMIT', 0, SWEEP_BATCH),
        shard,
      );
      if (handles.length === 0) return;
      await this.store.run(sweepSessions, {
        shard,
        keys: { expiries: names.sessionExpiries, credential_expiries: names.credentialExpiries },
        moreKeys: handles.map((handle) => names.sessions(handle)),
        args: { handles },
      });
    }
  }

  /** For an end that has an audit entry of its own. */
  async end(sub: string, choice: SessionChoice, audit: AuditEntry): Promise<boolean> {
    const { names } = this.store;
    const [handle, realm] = [handleOf(sub), realmOf(sub)];
    const { shards } = this.seals;
    const call = {
      keys: { sessions: names.sessions(handle), keys: names.registry.keys, changes: names.changes(realm) },
      args: { handle, realm, ...choice },
      audit: { ...audit, realm, target: wellFormed(sub) },
      harmlessIfLate: !choice.all,
    };
    if (!choice.all)
      return (await shards.run({ handle, id: choice.id ?? '', realm }, endSessions, call)) === true;
    await inBothPlaces(shards, this.store, { handle, realm }, (run, handover) =>
      run(endSessions, { ...call, args: { ...call.args, handover } }),
    );
    return true;
  }
}
