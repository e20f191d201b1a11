import { setTimeout as sleep } from 'node:timers/promises';
import type { AuditItem, Page } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import { unavailable } from '../../storage/failures.js';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { type AuditRange, AuditSearch, LAST_SEQUENCE, MAX_CATCH_UP, stillIndexing } from './audit-search.js';
import { closeTrail } from './audit.scripts.js';
import { compareIds } from './entry-ids.js';

/** Each stream has its own range of an id's second part, so that no two entries share an id. */
const SEQUENCES_A_STREAM = 10n ** 12n;
/** A shard's ids are ahead of the registry's clock by less than this, unless that has been set back. */
const LONGEST_WAIT_MS = 600;
/** More scripts at once would hold up the logins that queue behind them. */
const INDEXED_AT_ONCE = 8;
const INDEXED_IN_TURN = 4;

const partsOf = (id: string): [ms: bigint, sequence: bigint] => id.split('-').map(BigInt) as [bigint, bigint];

/** The part of the trail that is on one shard, or in the registry's slot. It goes by the ids of the whole. */
class Stream {
  readonly search: AuditSearch;
  private readonly firstSequence: bigint;

  constructor(
    private readonly store: Store,
    readonly shard?: Shard,
  ) {
    this.search = new AuditSearch(store, shard);
    this.firstSequence = BigInt(shard ? shard.index + 1 : 0) * SEQUENCES_A_STREAM;
  }

  async newestId(): Promise<string | undefined> {
    const { audit } = (this.shard ?? this.store).names;
    const [row] = await this.store.read((redis) => redis.xrevrange(audit, '+', '-', 'COUNT', 1), this.shard);
    return row && this.toWhole(row[0]);
  }

  async list({ cursor, after, ...query }: AuditRange): Promise<Page<AuditItem>> {
    const { items, next_cursor } = await this.search.listIndexed({
      ...query,
      cursor: cursor && this.toCursor(cursor),
      after: after && this.toAfter(after),
    });
    return {
      items: items.map((item) => ({ ...item, id: this.toWhole(item.id) })),
      next_cursor: next_cursor && this.toWhole(next_cursor),
    };
  }

  private toWhole(id: string): string {
    const [ms, sequence] = partsOf(id);
    return `${ms}-${sequence + this.firstSequence}`;
  }

  private toCursor(id: string): string {
    const [ms, sequence] = partsOf(id);
    return `${ms}-${sequence < this.firstSequence ? 0 : sequence - this.firstSequence}`;
  }

  private toAfter(id: string): string {
    const [ms, sequence] = partsOf(id);
    if (sequence >= this.firstSequence) return `${ms}-${sequence - this.firstSequence}`;
    return ms === 0n ? '0-0' : `${ms - 1n}-${LAST_SEQUENCE}`;
  }
}

/** The first `limit` entries of all the streams. Each gives a few, and more only while it may have some of those. */
async function merge(streams: readonly Stream[], query: AuditRange): Promise<Page<AuditItem>> {
  const { limit } = query;
  const [bound, direction] = query.after === undefined ? (['cursor', -1] as const) : (['after', 1] as const);
  let found: AuditItem[] = [];
  let unread = streams.map((stream) => ({ stream, from: query[bound] }));
  for (let count = Math.ceil((2 * (limit + 1)) / streams.length); unread.length > 0; count *= 4) {
    const pages = await Promise.all(
      unread.map(async ({ stream, from }) => ({
        stream,
        ...(await stream.list({ ...query, [bound]: from, limit: Math.min(count, limit + 1) })),
      })),
    );
    found = [...found, ...pages.flatMap(({ items }) => items)]
      .sort((one, other) => direction * compareIds(one.id, other.id))
      .slice(0, limit + 1);
    const end = found[limit]?.id;
    unread = pages.flatMap(({ stream, next_cursor: from }) =>
      from !== null && (end === undefined || direction * compareIds(from, end) < 0) ? [{ stream, from }] : [],
    );
  }
  const items = found.slice(0, limit);
  return { items, next_cursor: found.length > limit ? (items.at(-1)?.id ?? null) : null };
}

/**
 * Reads the registry's stream and every shard's as one trail, in the order of their ids. They cannot be read at one
 * instant, and their clocks differ. So a read first makes sure that no new entry can come before one that it shows.
 */
export class ShardedTrail {
  private readonly streams: readonly Stream[];
  private indexTurn = 0;

  constructor(private readonly store: Store) {
    this.streams = [new Stream(store), ...store.shards.map((shard) => new Stream(store, shard))];
  }

  async list(query: AuditRange): Promise<Page<AuditItem>> {
    const { cursor, user, event, untilMs } = query;
    // The page that gave a cursor has closed the trail up to there.
    const { streams, end } = cursor ? { streams: this.streams, end: cursor } : await whole(this.close(query));
    // The index also tells which ids are ahead of their time.
    if ((user ?? event ?? untilMs) !== undefined && !(await whole(this.catchUp(streams))))
      throw stillIndexing();
    return whole(merge(streams, { ...query, cursor: end }));
  }

  /** Indexes up to about this many new entries on each of the next few shards. */
  async advanceIndex(entries: number): Promise<void> {
    const first = 1 + ((this.indexTurn++ * INDEXED_IN_TURN) % this.store.shards.length);
    const streams = this.streams.slice(first, first + INDEXED_IN_TURN);
    await Promise.all(streams.map(({ search }) => search.index.advance(entries)));
  }

  /** Gives an id after all of today's entries and before all later ones, and the streams that have any to read. */
  private async close({ after = '0-0' }: AuditRange): Promise<{ streams: readonly Stream[]; end: string }> {
    const newest = await Promise.all(this.streams.map(async (stream) => (await stream.newestId()) ?? '0-0'));
    if (newest.every((id) => compareIds(id, after) <= 0)) return { streams: [], end: after };
    const untilMs = Math.max(...newest.map((id) => parseInt(id))) + 1;
    const waitMs = Math.ceil(untilMs - this.store.clocks.redisNow());
    if (waitMs > 0 && waitMs < LONGEST_WAIT_MS) await sleep(waitMs + 1);
    const lastIds = await Promise.all(
      this.streams.map(({ shard }) => this.store.run(closeTrail, { keys: {}, args: { untilMs }, shard })),
    );
    return {
      streams: this.streams.filter(
        (_, at) => parseInt(lastIds[at] as string) >= Math.max(parseInt(after), 1),
      ),
      end: `${untilMs}-0`,
    };
  }

  /** True if no entry is left to index. */
  private async catchUp(streams: readonly Stream[]): Promise<boolean> {
    const entries = MAX_CATCH_UP / streams.length;
    let isDone = true;
    for (let first = 0; first < streams.length; first += INDEXED_AT_ONCE) {
      const done = await Promise.all(
        streams
          .slice(first, first + INDEXED_AT_ONCE)
          .map(({ search, shard }) => search.index.advance(shard ? entries : MAX_CATCH_UP)),
      );
      isDone &&= done.every(Boolean);
    }
    return isDone;
  }
}

/** A trail that lacks a primary's entries must not pass for all of it. */
function whole<Result>(reading: Promise<Result>): Promise<Result> {
  return reading.catch((error: unknown) => {
    if (!(error instanceof KeymeshError) || error.code !== 'unavailable') throw error;
    throw unavailable(
      'A Redis primary that holds part of the audit trail is down or busy, so none of it is shown.',
    );
  });
}
