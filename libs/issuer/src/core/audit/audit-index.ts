import { hash } from 'node:crypto';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { indexEntries } from './audit.scripts.js';

/** About 5 ms of Redis's time. */
const BATCH = 250;

/** How far an entry's id can be from its time, unless Redis's clock has been set back. */
export const ID_SLACK_MS = { behind: 1000, ahead: 10 };

/** Entry ids from `low` to `high`. Each is in Redis's form: `-`, `+`, an id, or `(` and an id to leave it out. */
export interface IdRange {
  readonly low: string;
  readonly high: string;
  readonly oldestFirst: boolean;
}

const termOf = (kind: string, text: string): string => kind + hash('sha1', text).slice(0, 16);
export const userTerm = (name: string): string => termOf('u', name);
export const eventTerm = (event: string): string => termOf('e', event);

const memberOf = (term: string, id: string): string =>
  `${term}:${id.replace(/\d+/g, (digits) => digits.padStart(16, '0'))}`;
const paddedIdOf = (member: string): string => member.slice(-33);
const unpad = (id: string): string => id.replace(/\b0+\B/g, '');

function boundOf(term: string, bound: string): string {
  if (bound === '-' || bound === '+') return `(${term}${bound === '-' ? ':' : ';'}`;
  return bound.startsWith('(') ? `(${memberOf(term, bound.slice(1))}` : `[${memberOf(term, bound)}`;
}

/**
 * Finds audit entries by user and event. It is built behind the trail, so that writing an entry costs nothing
 * more, and the entries of issuers that know no index are in it too.
 */
export class AuditIndex {
  private readonly keys: Record<'index' | 'progress', string>;

  constructor(
    private readonly store: Store,
    private readonly shard?: Shard,
  ) {
    const { names } = shard ?? store;
    this.keys = { index: names.of('audit-index'), progress: names.of('audit-index-progress') };
  }

  /** Indexes up to about this many new entries. True if none is left. */
  async advance(entries: number): Promise<boolean> {
    for (let left = entries; left > 0; left -= BATCH) {
      if (
        await this.store.run(indexEntries, {
          keys: this.keys,
          args: { batch: BATCH, aheadMs: ID_SLACK_MS.ahead },
          shard: this.shard,
        })
      )
        return true;
    }
    return false;
  }

  /** The first ids in the range that have any of these terms. Some may have been trimmed from the trail. */
  async ids(terms: readonly string[], { low, high, oldestFirst }: IdRange, count: number): Promise<string[]> {
    const members = await Promise.all(
      terms.map((term) => {
        const [min, max] = [boundOf(term, low), boundOf(term, high)];
        return this.store.read(
          (redis) =>
            oldestFirst
              ? redis.zrangebylex(this.keys.index, min, max, 'LIMIT', 0, count)
              : redis.zrevrangebylex(this.keys.index, max, min, 'LIMIT', 0, count),
          this.shard,
        );
      }),
    );
    const padded = [...new Set(members.flat().map(paddedIdOf))].sort();
    return (oldestFirst ? padded : padded.reverse()).slice(0, count).map(unpad);
  }

  /** Those of the ids that also have this term. */
  async having(term: string, ids: string[]): Promise<string[]> {
    if (ids.length === 0) return ids;
    const members = ids.map((id) => memberOf(term, id));
    const scores = await this.store.read((redis) => redis.zmscore(this.keys.index, members), this.shard);
    return ids.filter((_, index) => scores[index] !== null);
  }

  /** The last entry whose id is later than its time. */
  async lastDisplaced(): Promise<string | undefined> {
    return (await this.ids(['displaced'], { low: '-', high: '+', oldestFirst: false }, 1))[0];
  }
}
