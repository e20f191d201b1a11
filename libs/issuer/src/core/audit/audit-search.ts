import type { AuditItem, Page } from '@keymesh/api';
import type { KeymeshError } from '@keymesh/token';
import { unavailable } from '../../storage/failures.js';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { AuditIndex, eventTerm, ID_SLACK_MS, type IdRange, userTerm } from './audit-index.js';

/** A few seconds of work. Only a trail that no issuer has indexed yet has so many waiting. */
export const MAX_CATCH_UP = 200_000;
export const LAST_SEQUENCE = '9'.repeat(16);
const WIDE_STEP = 200;

export interface AuditRange {
  readonly limit: number;
  /** Entries before this one, newest first. */
  readonly cursor?: string;
  /** Entries after this one, oldest first. */
  readonly after?: string;
  /** A `sub`, or any of several, as actor or target. */
  readonly user?: string | readonly string[];
  readonly event?: string;
  /** Unix milliseconds, both included. */
  readonly sinceMs?: number;
  readonly untilMs?: number;
}

type Row = [id: string, fields: string[]];

function toItem([id, [, json = '{}', , time = id]]: Row): AuditItem {
  const entry = JSON.parse(json) as Omit<AuditItem, 'id' | 'time'>;
  return { id, time: new Date(parseInt(time)).toISOString(), ...entry };
}

export const stillIndexing = (): KeymeshError => unavailable('The audit trail is still being indexed.');

/** Reads the entries of one stream that a filter picks, and next to no others. */
export class AuditSearch {
  readonly index: AuditIndex;

  constructor(
    private readonly store: Store,
    private readonly shard?: Shard,
  ) {
    this.index = new AuditIndex(store, shard);
  }

  async list(query: AuditRange): Promise<Page<AuditItem>> {
    if ((query.user ?? query.event) !== undefined && !(await this.index.advance(MAX_CATCH_UP))) {
      throw stillIndexing();
    }
    return this.listIndexed(query);
  }

  /** As `list`, but a filter by user or event misses the newest entries, which are not indexed yet. */
  async listIndexed(query: AuditRange): Promise<Page<AuditItem>> {
    const { limit, user, event, sinceMs = 0, untilMs = Infinity } = query;
    const terms = { users: user ? [user].flat().map(userTerm) : [], event: event && eventTerm(event) };
    const found: AuditItem[] = [];
    let range = await this.rangeOf(query);
    for (let count = limit + 1; found.length <= limit; count = Math.max(count, WIDE_STEP)) {
      const { rows, last } = await this.step(terms, range, count);
      for (const item of rows.map(toItem)) {
        const time = Date.parse(item.time);
        if (time >= sinceMs && time <= untilMs) found.push(item);
      }
      if (last === undefined) break;
      range = { ...range, [range.oldestFirst ? 'low' : 'high']: `(${last}` };
    }
    const items = found.slice(0, limit);
    return { items, next_cursor: found.length > limit ? (items.at(-1)?.id ?? null) : null };
  }

  /** An id starts with its time, so a time is a bound on ids. */
  private async rangeOf({ cursor, after, sinceMs, untilMs }: AuditRange): Promise<IdRange> {
    const displaced = untilMs === undefined ? undefined : await this.index.lastDisplaced();
    const lastMs = Math.max((untilMs ?? Infinity) + ID_SLACK_MS.ahead, parseInt(displaced ?? '0'));
    const firstMs = Math.max((sinceMs ?? 0) - ID_SLACK_MS.behind, 0);
    let low = `${firstMs}-0`;
    let high = lastMs < Infinity ? `${lastMs}-${LAST_SEQUENCE}` : '+';
    if (after && parseInt(after) >= firstMs) low = `(${after}`;
    // Redis refuses a range that ends before the first possible id.
    if (cursor && parseInt(cursor) <= lastMs) high = /[1-9]/.test(cursor) ? `(${cursor}` : cursor;
    return { low, high, oldestFirst: after !== undefined };
  }

  /** Looks at `count` ids. `last` is the last of them, unless the range has no more. */
  private async step(
    { users, event }: { users: string[]; event: string | undefined },
    range: IdRange,
    count: number,
  ): Promise<{ rows: Row[]; last?: string }> {
    const { store, shard } = this;
    const stream = (shard ?? store).names.audit;
    const leading = users.length > 0 || !event ? users : [event];
    if (leading.length === 0) {
      const { low, high, oldestFirst } = range;
      const rows = await store.read(
        (redis) =>
          oldestFirst
            ? redis.xrange(stream, low, high, 'COUNT', count)
            : redis.xrevrange(stream, high, low, 'COUNT', count),
        shard,
      );
      return { rows, last: rows[count - 1]?.[0] };
    }
    const ids = await this.index.ids(leading, range, count);
    const wanted = event && users.length > 0 ? await this.index.having(event, ids) : ids;
    const rows = await Promise.all(
      wanted.map((id) => store.read((redis) => redis.xrange(stream, id, id), shard)),
    );
    return { rows: rows.flat(), last: ids[count - 1] };
  }
}
