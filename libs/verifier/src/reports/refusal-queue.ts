import { type RefusalFacts, type Report, REPORT_LIMITS } from '@keymesh/registry/reports';

const MAX_KINDS = 1000;
/** So that one caller cannot crowd out the others. */
const MAX_KINDS_OF_CALLER = 20;

interface Tally {
  readonly facts: RefusalFacts;
  count: number;
  readonly firstMs: number;
  lastMs: number;
}

/** Refusals that no issuer has heard yet. Like ones are counted together. Times are by the monotonic clock. */
export class RefusalQueue {
  private readonly waiting = new Map<string, Tally>();
  private readonly kindsOfCaller = new Map<string | undefined, number>();
  /** It stays as it is until it has been heard, so an issuer that gets it twice can tell. */
  private batch: Tally[] = [];
  private batchNumber = 0;

  get isEmpty(): boolean {
    return this.waiting.size === 0 && this.batch.length === 0;
  }

  add(facts: RefusalFacts, nowMs: number): void {
    const hasRoom = this.waiting.size < MAX_KINDS;
    const callerHasRoom = (this.kindsOfCaller.get(facts.sub) ?? 0) < MAX_KINDS_OF_CALLER;
    if (this.count(facts, nowMs, hasRoom && callerHasRoom)) return;
    if (!this.count({ sub: facts.sub, role: facts.role }, nowMs, hasRoom)) this.count({}, nowMs, true);
  }

  /** The same batch each time, until `heard`. */
  next(nowMs: number): Report['refusals'] {
    if (this.batch.length === 0) this.fillBatch();
    if (this.batch.length === 0) return undefined;
    const items = this.batch.map(({ facts, count, firstMs, lastMs }) => ({
      ...facts,
      count,
      firstAgeMs: Math.round(nowMs - firstMs),
      lastAgeMs: Math.round(nowMs - lastMs),
    }));
    return { batch: this.batchNumber, items };
  }

  heard(): void {
    this.batch = [];
  }

  private count(facts: RefusalFacts, nowMs: number, mayBeNew: boolean): boolean {
    const key = JSON.stringify(facts);
    const tally = this.waiting.get(key);
    if (tally) {
      tally.count++;
      tally.lastMs = nowMs;
    } else if (mayBeNew) {
      this.waiting.set(key, { facts, count: 1, firstMs: nowMs, lastMs: nowMs });
      this.changeKinds(facts.sub, 1);
    }
    return tally !== undefined || mayBeNew;
  }

  private fillBatch(): void {
    if (this.waiting.size > 0) this.batchNumber++;
    for (const [key, tally] of this.waiting) {
      this.waiting.delete(key);
      this.changeKinds(tally.facts.sub, -1);
      if (this.batch.push(tally) === REPORT_LIMITS.refusals) return;
    }
  }

  private changeKinds(sub: string | undefined, by: number): void {
    const kinds = (this.kindsOfCaller.get(sub) ?? 0) + by;
    if (kinds > 0) this.kindsOfCaller.set(sub, kinds);
    else this.kindsOfCaller.delete(sub);
  }
}
