import { randomInt } from 'node:crypto';

// A Map of a million strings is walked by every full garbage collection, and stalls the process each time it grows.
// This table keeps the same pairs in typed arrays, which the collector does not look into, and grows a shard at a time.

const SHARD_BITS = 6;
const GROWTH = 1.5;
/** A copy of a small shard costs more in allocations than the room to spare does in memory. */
const MIN_ENTRIES = 256;
const USUAL_ID_BYTES = 64;
/** Each one copies a shard, and shards empty at about the same time. */
const SHRINKS_PER_PRUNE = 8;
/** In place of the time of an entry that was dropped. It compares as false with everything. */
const DROPPED = NaN;
/** Starts an id that is stored as UTF-16, because one byte for each character would not give it back. */
const WIDE = '\0';
const NEEDS_WIDE = /^\0|[\u0100-\uffff]/;

/** What is known of an entry's place in Redis. */
const STORED = 0;
/** It was stored, and the latest load has not found it there. */
const MISSING = 1;
/** It was announced with no word of the database, so it may be another deployment's. */
const UNATTRIBUTED = 2;

export interface Revocation {
  readonly id: string;
  readonly until: number;
}

const pack = (id: string): string =>
  NEEDS_WIDE.test(id) ? WIDE + Buffer.from(id, 'utf16le').toString('latin1') : id;

const unpack = (packed: string): string =>
  packed.startsWith(WIDE) ? Buffer.from(packed.slice(1), 'latin1').toString('utf16le') : packed;

/** It only spreads ids over the slots. A match is always confirmed by the whole id. */
function seededHash(): (id: string) => number {
  const seed = randomInt(2 ** 31);
  return (id) => {
    let hash = seed;
    for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
    hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
    return hash ^ (hash >>> 13);
  };
}

/** A hash table of fixed size. Entries are appended, and one that is dropped keeps its place until the next copy. */
class Shard {
  /** Entries, with those that were dropped. */
  used = 0;
  live = 0;
  readonly untils: Float64Array;
  readonly states: Uint8Array;
  private readonly hashes: Int32Array;
  /** Entry `n` has the bytes of `text` from `offsets[n]` to `offsets[n + 1]`. */
  private readonly offsets: Uint32Array;
  private readonly text: Buffer;
  /** An entry's number plus one, or 0. At most half are taken, so a search always ends. */
  private readonly slots: Int32Array;

  constructor(entries: number, bytes: number) {
    this.untils = new Float64Array(entries);
    this.states = new Uint8Array(entries);
    this.hashes = new Int32Array(entries);
    this.offsets = new Uint32Array(entries + 1);
    this.text = Buffer.alloc(bytes);
    this.slots = new Int32Array(2 ** Math.ceil(Math.log2(2 * entries + 1)));
  }

  isSparse(minEntries: number): boolean {
    return this.untils.length > 4 * Math.max(this.live, minEntries);
  }

  /** The entry that holds the id, or -1. */
  find(id: string, hash: number): number {
    const mask = this.slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const entry = (this.slots[slot] as number) - 1;
      if (entry < 0) return entry;
      if (this.hashes[entry] === hash && this.isLive(entry) && this.idOf(entry) === id) return entry;
    }
  }

  isLive(entry: number): boolean {
    return !Number.isNaN(this.untils[entry]);
  }

  idOf(entry: number): string {
    return unpack(this.text.toString('latin1', this.offsets[entry], this.offsets[entry + 1]));
  }

  hasRoomFor(bytes: number): boolean {
    return this.used < this.untils.length && this.startOf(this.used) + bytes <= this.text.length;
  }

  append(packed: string, hash: number, until: number, state: number): void {
    this.text.write(packed, this.startOf(this.used), 'latin1');
    this.index(packed.length, hash, until, state);
  }

  /** Returns the last to run out of those that it dropped. */
  dropBefore(now: number): Revocation | undefined {
    let [last, lastUntil] = [-1, -Infinity];
    for (let entry = 0; entry < this.used; entry++) {
      const until = this.untils[entry] as number;
      if (!(until < now)) continue;
      if (until >= lastUntil) {
        last = entry;
        lastUntil = until;
      }
      this.untils[entry] = DROPPED;
      this.live--;
    }
    return last < 0 ? undefined : { id: this.idOf(last), until: lastUntil };
  }

  /** The live entries, with room to grow and for one more of `bytes`. */
  copy(bytes: number, minEntries: number): Shard {
    let liveBytes = 0;
    for (let entry = 0; entry < this.used; entry++) if (this.isLive(entry)) liveBytes += this.bytesOf(entry);
    const entries = Math.max(Math.ceil((this.live + 1) * GROWTH), minEntries);
    const room = Math.max(Math.ceil((liveBytes + bytes) * GROWTH), minEntries * USUAL_ID_BYTES);
    const copy = new Shard(entries, room);
    // Text is moved in runs of live entries.
    for (let first = 0, end = 0; first < this.used; first = ++end) {
      const target = copy.startOf(copy.used);
      for (; end < this.used && this.isLive(end); end++) {
        copy.index(
          this.bytesOf(end),
          this.hashes[end] as number,
          this.untils[end] as number,
          this.states[end] as number,
        );
      }
      if (end > first) this.text.copy(copy.text, target, this.startOf(first), this.startOf(end));
    }
    return copy;
  }

  private startOf(entry: number): number {
    return this.offsets[entry] as number;
  }

  private bytesOf(entry: number): number {
    return this.startOf(entry + 1) - this.startOf(entry);
  }

  private index(bytes: number, hash: number, until: number, state: number): void {
    const entry = this.used++;
    this.live++;
    this.offsets[entry + 1] = this.startOf(entry) + bytes;
    this.hashes[entry] = hash;
    this.untils[entry] = until;
    this.states[entry] = state;
    const mask = this.slots.length - 1;
    let slot = hash & mask;
    while (this.slots[slot] !== 0) slot = (slot + 1) & mask;
    this.slots[slot] = entry + 1;
  }
}

/** It has no room, so the first id replaces it. */
const EMPTY = new Shard(0, 0);

const shardIndex = (hash: number): number => hash >>> (32 - SHARD_BITS);

const pairOf = (shard: Shard, entry: number): [string, number] => [
  shard.idOf(entry),
  shard.untils[entry] as number,
];

/** Id → the Unix second after which it no longer matters. It iterates in no particular order. */
export class RevocationTable implements ReadonlyMap<string, number> {
  private readonly shards = Array.from({ length: 2 ** SHARD_BITS }, () => EMPTY);

  /** `hashOf` gives a signed 32-bit integer. */
  constructor(
    private readonly hashOf = seededHash(),
    private readonly minEntries = MIN_ENTRIES,
  ) {}

  get size(): number {
    return this.shards.reduce((sum, { live }) => sum + live, 0);
  }

  has(id: string): boolean {
    return this.get(id) !== undefined;
  }

  get(id: string): number | undefined {
    if (typeof id !== 'string') return undefined;
    const hash = this.hashOf(id);
    const shard = this.shards[shardIndex(hash)] as Shard;
    const entry = shard.find(id, hash);
    return entry < 0 ? undefined : shard.untils[entry];
  }

  /** Keeps the later of two times. Returns whether the id is new. `isStored`: it is known to be in our database. */
  add(id: string, until: number, isStored = true): boolean {
    // A time that is no number would read as a dropped entry.
    const time = until >= -Infinity ? until : Infinity;
    const hash = this.hashOf(id);
    let shard = this.shards[shardIndex(hash)] as Shard;
    const entry = shard.find(id, hash);
    if (entry >= 0) {
      const held = shard.untils[entry] as number;
      shard.untils[entry] = Math.max(held, time);
      if (isStored && (time >= held || shard.states[entry] === UNATTRIBUTED)) shard.states[entry] = STORED;
      return false;
    }
    const packed = pack(id);
    if (!shard.hasRoomFor(packed.length))
      shard = this.shards[shardIndex(hash)] = shard.copy(packed.length, this.minEntries);
    shard.append(packed, hash, time, isStored ? STORED : UNATTRIBUTED);
    return true;
  }

  /** Returns the last to run out of those that it dropped. */
  dropBefore(now: number): Revocation | undefined {
    let last: Revocation | undefined;
    let shrinks = 0;
    this.shards.forEach((shard, index) => {
      const dropped = shard.dropBefore(now);
      if (dropped && (!last || dropped.until > last.until)) last = dropped;
      if (shard.isSparse(this.minEntries) && shrinks++ < SHRINKS_PER_PRUNE)
        this.shards[index] = shard.copy(0, this.minEntries);
    });
    return last;
  }

  /** Before a load, which adds again all that Redis still has. */
  markAllMissing(): void {
    for (const { states, used } of this.shards) {
      for (let entry = 0; entry < used; entry++) if (states[entry] === STORED) states[entry] = MISSING;
    }
  }

  /** How many of `own` last until this second or longer. Much quicker than a walk through them. */
  countFrom(second: number): number {
    let count = 0;
    for (const { untils, states, used } of this.shards) {
      for (let entry = 0; entry < used; entry++) {
        if ((untils[entry] as number) >= second && states[entry] !== UNATTRIBUTED) count++;
      }
    }
    return count;
  }

  /** Those that our database has held. */
  own(): MapIterator<[string, number]> {
    return this.walk(pairOf, (state) => state !== UNATTRIBUTED);
  }

  /** Those of `own` that were not added again after `markAllMissing`. */
  missing(): MapIterator<[string, number]> {
    return this.walk(pairOf, (state) => state === MISSING);
  }

  entries(): MapIterator<[string, number]> {
    return this.walk(pairOf);
  }

  keys(): MapIterator<string> {
    return this.walk((shard, entry) => shard.idOf(entry));
  }

  values(): MapIterator<number> {
    return this.walk((shard, entry) => shard.untils[entry] as number);
  }

  [Symbol.iterator](): MapIterator<[string, number]> {
    return this.entries();
  }

  forEach(visit: (until: number, id: string, table: this) => void, thisArg?: unknown): void {
    for (const [id, until] of this) visit.call(thisArg, until, id, this);
  }

  private *walk<Item>(
    read: (shard: Shard, entry: number) => Item,
    isWanted: (state: number) => boolean = () => true,
  ): MapIterator<Item> {
    for (const shard of this.shards) {
      for (let entry = 0; entry < shard.used; entry++) {
        if (shard.isLive(entry) && isWanted(shard.states[entry] as number)) yield read(shard, entry);
      }
    }
  }
}
