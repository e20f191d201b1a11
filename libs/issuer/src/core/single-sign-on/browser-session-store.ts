import type { Mirror } from '@keymesh/registry';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import type { CheckedScripts } from '../sessions/checked-scripts.js';
import { RefreshToken } from '../sessions/refresh-token.js';
import type { SessionStore } from '../sessions/session-store.js';
import type { SessionStart, SessionTokens } from '../sessions/session-tokens.js';
import { endOf } from '../sessions/session-verdict.js';
import type { SourceTypes, SubjectSource } from '../sessions/sessions.scripts.js';
import { fixedOf, type Place, salvageRecord, type StoredRecord } from '../sessions/stored-record.js';
import { keepAlive } from './single-sign-on.scripts.js';

/** A use is recorded once the last is this old, or a hundredth of the idle time if that is less. */
const MAX_UNRECORDED_MS = 60_000;

/** A session whose seals are good. Its subject has not been judged. */
export interface FoundSession extends Place {
  readonly record: StoredRecord;
  readonly sid: string;
  readonly used: number;
  readonly isLive: boolean;
}

/**
 * The sessions that browsers have with the server itself. The cookie has a refresh token's two secrets, under another
 * prefix. It does not rotate: only a new login replaces its second secret.
 */
export class BrowserSessionStore {
  constructor(
    private readonly store: Store,
    private readonly mirror: Mirror,
    private readonly checked: CheckedScripts,
    private readonly tokens: SessionTokens,
    private readonly sessions: SessionStore,
  ) {}

  /**
   * Gives the new cookie, or undefined if the source refuses. If the browser `held` a session of this account, the new
   * one takes its place and its children. Any other that it held is ended.
   */
  async start<Types extends SourceTypes>(
    source: SubjectSource<Types>,
    start: SessionStart<Types>,
    held: RefreshToken | undefined,
  ): Promise<RefreshToken | undefined> {
    const { sub, uid, details } = start;
    const handle = handleOf(sub);
    const earlier = held?.handle === handle ? await this.find(handle, held.sessionId) : undefined;
    // By the fixed secret alone, since another tab's login may just have replaced the second.
    const adopts =
      held && earlier && earlier.record.uid === uid && fixedOf(earlier.record) === held.fixedDigest;
    const cookie = adopts ? held.renewal() : RefreshToken.createFor('browser', handle);
    const keptUntil = this.store.clocks.scriptNow() + this.tokens.lifetimes.max * 1000;
    const asBrowser = { ...start, details: { ...details, sub, browser: true, keptUntil } as const };
    if (await this.tokens.startWithoutAccess(source, asBrowser, cookie)) return undefined;
    if (held && !adopts) await this.end(held, details.address);
    return cookie;
  }

  /** The live session of which this is the present cookie, or the newest refresh token. */
  async findByToken(token: RefreshToken): Promise<FoundSession | undefined> {
    const found = await this.find(token.handle, token.sessionId);
    if (!found?.isLive) return undefined;
    const { record } = found;
    return fixedOf(record) === token.fixedDigest && record.rotating === token.rotatingDigest
      ? found
      : undefined;
  }

  /** A browser's session or a child, also if it has expired. One with a broken seal is reported, and is none. */
  async find(handle: string, id: string): Promise<FoundSession | undefined> {
    const { store, checked } = this;
    const place = { handle, id };
    const read = (): Promise<string | null> =>
      store.read((redis) => redis.hget(store.names.sessions(handle), id));
    const json = await read();
    if (json === null) return undefined;
    const record = await checked.seals.open(place, json);
    // Anyone can spell a cookie that names a record of another sort.
    const claimed = record ?? salvageRecord(json);
    if (!claimed.browser && claimed.parent === undefined) return undefined;
    const times = record && this.timesOf(place, record);
    if (!record || !times) {
      await checked.report(place, 'session');
      return undefined;
    }
    const sid = `${handle}.${id}.${record.generation}`;
    // Either it has ended and was put back, or a change of role has just given it a new generation.
    if (this.mirror.revocations.has(sid)) return (await read()) === json ? undefined : this.find(handle, id);
    const ends = Math.min(
      record.ends,
      endOf(record, times.used, times),
      endOf(record, times.used, this.tokens.lifetimes),
    );
    return { ...place, record, sid, used: times.used, isLive: store.clocks.scriptNow() < ends };
  }

  /** For a live session whose subject has been judged. Whoever watches Redis sees the new seal. */
  async keepAlive({ handle, id, record, used: lastUsed }: FoundSession): Promise<void> {
    const { store } = this;
    const { idle, max } = this.tokens.lifetimes;
    const used = store.clocks.scriptNow();
    if (used - lastUsed < Math.min(MAX_UNRECORDED_MS, (idle * 1000) / 100)) return;
    const { rotating = '' } = record;
    const times = { issued: record.created, used, idle, max };
    const tokenSeal = this.checked.seals.sealToken(
      { handle, id },
      { fixed: fixedOf(record), rotating },
      times,
    );
    await store.run(keepAlive, {
      keys: { sessions: store.names.sessions(handle) },
      args: { id, rotating, used, ends: endOf(record, used, times), tokenSeal },
    });
  }

  /** Ends the session and its children. Any cookie that it has had will do, also after it has gone idle. */
  async end({ handle, sessionId, fixedDigest }: RefreshToken, address: string): Promise<void> {
    const { sub, fixed } = (await this.sessions.find(handle, sessionId)) ?? {};
    if (sub !== undefined && fixed === fixedDigest)
      await this.sessions.endOne(sub, sessionId, { actor: sub, address });
  }

  private timesOf(
    place: Place,
    record: StoredRecord,
  ): { used: number; idle: number; max: number } | undefined {
    if (this.store.sealer.isEnforcing) return this.checked.seals.currentToken(place, record);
    return { ...this.tokens.lifetimes, used: record.used };
  }
}
