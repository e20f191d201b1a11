import type { Holdings } from './holdings.js';

type Revocations = Iterable<[id: string, until: number]>;
type FindStored = (ids: readonly string[]) => Promise<readonly string[]>;

/** A mirror's revocations as the copy from which an issuer restores those that Redis loses. */
export interface RevocationBackup {
  /** What the latest load did not find in Redis. Each load gives another object, and one under way gives none. */
  readonly missingAtLoad: Revocations | undefined;
  /** Leaves out those that may be another database's. */
  all(): Revocations;
  /** `findStored` gives those of the ids that our database holds. A service's Redis user may not ask that. */
  attributeWith(findStored: FindStored): void;
}

/** Also has the side that the feed writes to. */
export class HoldingsBackup implements RevocationBackup {
  missingAtLoad: Revocations | undefined;
  private findStored: FindStored | undefined;

  constructor(private readonly holdings: Holdings) {}

  all(): Revocations {
    return this.holdings.revocations.own();
  }

  attributeWith(findStored: FindStored): void {
    this.findStored = findStored;
  }

  /** For an event that names no database. It is honoured in any case, and restored only if it was ours. */
  addUnattributed(ids: readonly string[], until: number): void {
    this.holdings.addRevocations(ids, until, this.findStored === undefined);
    if (ids.length === 0) return;
    void this.findStored?.(ids)
      // To restore one too many does less harm than to lose one.
      .catch(() => ids)
      .then((stored) => this.holdings.addRevocations(stored, until));
  }

  beginLoad(): void {
    this.missingAtLoad = undefined;
    this.holdings.revocations.markAllMissing();
  }

  endLoad(): void {
    this.missingAtLoad = { [Symbol.iterator]: () => this.holdings.revocations.missing() };
  }
}
