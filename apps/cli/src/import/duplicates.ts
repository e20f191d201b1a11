import { hash } from 'node:crypto';
import type { Place } from './record.js';

/** With four probes, about one name in 200 is a false suspect after five million. */
const FILTER_BYTES = 8 * 1024 * 1024;
const PROBES = 4;

/**
 * Finds repeated names exactly, without holding them all. A first pass puts every name through a Bloom filter
 * and keeps those that it may have seen before. A second pass then watches only these suspects.
 */
export class DuplicateFinder {
  private readonly filter: Uint8Array;
  /** Each suspect's digest, with the place where the second pass first met it. */
  private readonly suspects = new Map<string, Place | undefined>();

  constructor(filterBytes = FILTER_BYTES) {
    this.filter = new Uint8Array(filterBytes);
  }

  /** The first pass. */
  survey(name: string): void {
    const digest = hash('sha256', name);
    let seen = true;
    for (let probe = 0; probe < PROBES; probe++) {
      const bit = parseInt(digest.slice(8 * probe, 8 * probe + 8), 16) % (8 * this.filter.length);
      const byte = this.filter[bit >>> 3] ?? 0;
      const mask = 1 << (bit & 7);
      if (!(byte & mask)) seen = false;
      this.filter[bit >>> 3] = byte | mask;
    }
    if (seen) this.suspects.set(digest, undefined);
  }

  /** The second pass: where the name first stood, if this is not that place. */
  earlier(name: string, { line, item }: Place): Place | undefined {
    if (this.suspects.size === 0) return undefined;
    const digest = hash('sha256', name);
    const first = this.suspects.get(digest);
    if (!first && this.suspects.has(digest)) this.suspects.set(digest, { line, item });
    return first;
  }
}
