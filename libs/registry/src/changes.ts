/** Few enough to stay in the processor's cache, which a million revocations do not. */
const BUCKETS = 8192;
const HASHED_CHARACTERS = 5;

/** Ids end in random characters. Others crowd into one bucket, which costs a lookup and nothing else. */
export function bucketOf(id: string): number {
  let sum = 0;
  for (let at = Math.max(0, id.length - HASHED_CHARACTERS); at < id.length; at++) {
    sum = (sum * 79 + id.charCodeAt(at)) % BUCKETS;
  }
  return sum;
}

/** Tells whether an id may have changed since an earlier moment. It can err only by saying yes. */
export class Changes {
  /** Counts the changes. */
  revision = 0;
  /** The revision of each bucket's latest change. */
  private readonly buckets = new Float64Array(BUCKETS);

  note(id: string): void {
    this.buckets[bucketOf(id)] = ++this.revision;
  }

  noteAll(): void {
    this.buckets.fill(++this.revision);
  }

  anySince(buckets: readonly number[], since: number): boolean {
    for (const bucket of buckets) if ((this.buckets[bucket] as number) > since) return true;
    return false;
  }
}
