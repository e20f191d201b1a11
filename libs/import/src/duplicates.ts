import { hash } from 'node:crypto';

/** With four probes, about one name in 200 is a false suspect after five million. */
const FILTER_BYTES = 8 * 1024 * 1024;
const PROBES = 4;

/**
 * Finds repeated names exactly, without holding them all. A first pass puts every name through a Bloom filter
 * and keeps those that it may have seen before. A second pass then watches only these suspects.
 */
export class DuplicateFinder {
  private readonly filter: Uint8Array;
  private readonly suspects = new Set<string>();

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
    if (seen) this.suspects.add(digest);
  }

  get hasSuspects(): boolean {
    return this.suspects.size > 0;
  }

  /** True of every name that was surveyed twice, and of few others. */
  isSuspect(name: string): boolean {
    return this.suspects.has(hash('sha256', name));
  }
}
