/** Few enough to stay in the processor's cache, which a million revocations do not. */
const LANES = 8192;
const LANE_CHARACTERS = 5;

/** Ids end in random characters. Those that do not share a lane, which costs a lookup and nothing else. */
export function laneOf(id: string): number {
  let sum = 0;
  for (let at = Math.max(0, id.length - LANE_CHARACTERS); at < id.length; at++) {
    sum = (sum * 79 + id.charCodeAt(at)) % LANES;
  }
  return sum;
}

/** Tells whether an id may have changed since an earlier moment. It can err only by saying yes. */
export class Changes {
  /** Counts the changes. */
  revision = 0;
  /** The revision of each lane's latest change. */
  private readonly lanes = new Float64Array(LANES);

  note(id: string): void {
    this.lanes[laneOf(id)] = ++this.revision;
  }

  anySince(lanes: readonly number[], since: number): boolean {
    for (const lane of lanes) if ((this.lanes[lane] as number) > since) return true;
    return false;
  }
}
