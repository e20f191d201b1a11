import { setTimeout as sleep } from 'node:timers/promises';
import { Turns } from '../../base/turns.js';
import { unavailable, unreadableData } from '../../storage/failures.js';
import { handleOf } from '../../storage/names.js';
import type { Store } from '../../storage/store.js';
import { AuditTrail } from '../audit/audit-trail.js';
import { type BrokenRecord, BrokenSeals } from '../audit/broken-seals.js';
import type { Shards } from '../shards/shards.js';
import { RecordSeals } from './record-seals.js';
import { restoreRevocations } from './restore-revocations.js';
import {
  type Approval,
  type HandedBack,
  type Reply,
  type Sealing,
  type Subject,
  undoUse,
  type Vouch,
} from './sessions.scripts.js';
import { parseRecord, type Place, type StoredRecord } from './stored-record.js';

/** Each further one means that a sealed field was changed between two scripts. */
const TRIES = 12;

/** What Node finds where the script should have found it too, unless a field that no seal covers was edited. */
const SIGNS_OF_TAMPERING = new Set(['unknown', 'expired', 'reused']);

interface ScriptUse<Result, Verdict> {
  readonly place: Place;
  readonly kind: BrokenRecord['kind'];
  readonly address?: string;
  /** From `Clocks.scriptNow`. */
  readonly now: number;
  /** Fields by which to know what the script writes before Node has checked. */
  readonly written?: Partial<StoredRecord>;
  readonly run: (sealing?: Sealing) => Promise<Reply<Result>>;
  /** Where seals are enforced, for a record whose own is good. A string is a refusal, and 'forged' is reported. */
  readonly judge: (
    record: StoredRecord,
    source: string | undefined,
  ) => Promise<Verdict | string> | Verdict | string;
}

export interface Presentation<Result, Verdict> extends ScriptUse<Result, Verdict> {
  /** The seals that the script needs to go on. Without this, it runs as with no identity until seals are enforced. */
  readonly approve?: (record: StoredRecord) => Omit<Approval, 'was'>;
}

/** A refusal, or the script's result with Node's verdict, which is there exactly if seals are enforced. */
export type Outcome<Result, Verdict> =
  | Extract<Result, string>
  | 'broken'
  | { readonly result: Exclude<Result, string>; readonly verdict?: Verdict };

/** Runs the scripts that start or use a session, an API key or a one-time token, and checks what they hand back. */
export class CheckedScripts {
  private readonly turns = new Turns();

  constructor(
    private readonly store: Store,
    readonly seals: RecordSeals,
    private readonly brokenSeals: BrokenSeals,
  ) {}

  get shards(): Shards {
    return this.seals.shards;
  }

  /** For a part that is built without an engine. */
  static over(store: Store): CheckedScripts {
    const brokenSeals = new BrokenSeals(new AuditTrail(store, store.options.log), store.options);
    return new CheckedScripts(store, new RecordSeals(store), brokenSeals);
  }

  /** For a script that stores this new record. */
  async create<Result, Verdict extends object>(
    use: ScriptUse<Result, Verdict>,
    record: StoredRecord,
  ): Promise<Outcome<Result, Verdict>> {
    const { isSealing, isEnforcing } = this.store.sealer;
    if (!isSealing) return outcome((await use.run()) as Result);
    const back = (await use.run({ now: use.now, isEnforcing })) as HandedBack<Result>;
    const verdict = isEnforcing ? await use.judge(record, back.source) : undefined;
    return this.settle(use, back, verdict);
  }

  /** For a script that looks up the record of what a caller has presented. */
  async present<Result, Verdict extends object>(
    use: Presentation<Result, Verdict>,
  ): Promise<Outcome<Result, Verdict>> {
    const { isSealing, isEnforcing } = this.store.sealer;
    if (!isEnforcing && !(isSealing && use.approve)) return outcome((await use.run()) as Result);
    let approval: Approval | undefined;
    for (let tries = 1; tries <= TRIES; tries++) {
      const back = (await use.run({ now: use.now, isEnforcing, approval })) as HandedBack<Result>;
      const { stored, result } = back;
      if (!isEnforcing && result !== 'unchecked') return outcome(result as Result);
      if (stored === undefined) return this.settle(use, back, 'unknown');
      if (result === 'unknown') return this.settle(use, back, await this.whyUnknown(use.place, stored));

      const record = await this.seals.open(use.place, stored);
      if (!record) return this.settle(use, back, 'forged');
      const verdict = isEnforcing ? await use.judge(record, back.source) : undefined;
      const isRefused = typeof verdict === 'string';
      if (
        result !== 'unchecked' ||
        verdict === 'forged' ||
        verdict === 'broken' ||
        (isRefused && approval?.isRefused)
      ) {
        return this.settle(use, back, verdict);
      }
      // Whoever watches Redis sees the new seals, so a refusal gets none. It may still end the record.
      approval = isRefused ? { isRefused } : { was: record.seal, ...use.approve?.(record) };
      if (tries > 1) await backOff(tries);
    }
    throw unavailable('The record kept changing meanwhile, so nothing was done.');
  }

  /**
   * Whether the registry has revoked the `sid` of a record on a shard without the shard's knowing. The record is then
   * ended, as a script in the registry's slot would have.
   */
  async endIfRevoked(place: Place, sid: string): Promise<boolean> {
    const shard = await this.shards.locate(place);
    const until = shard && (await this.shards.revokedUntil(place.realm ?? '', sid));
    return until !== undefined && (await restoreRevocations(this.store, [[sid, until]], shard)) > 0;
  }

  /** Runs this process's changes to one subject's seals one at a time. Of those that overlap, only one would hold. */
  inTurn<Result>(sub: string, change: () => Promise<Result>): Promise<Result> {
    return this.turns.take(sub, change);
  }

  /** Asks a source, and holds its subject to the record. */
  async subjectOf<Refusal extends string>(
    vouch: Vouch<Refusal> | undefined,
    { handle, id, realm }: Place,
    record: StoredRecord,
    source: string | undefined,
  ): Promise<Subject | Refusal | 'revoked' | 'broken'> {
    if (!vouch) throw new Error('Seals are enforced, so a source of subjects must vouch for them.');
    const subject = await vouch(source, record, id);
    if (typeof subject === 'string' || realm !== undefined) return subject;
    // A name can pass to another account.
    const isOwner =
      record.uid !== undefined && subject.uid === record.uid && handleOf(subject.sub) === handle;
    return isOwner ? subject : 'revoked';
  }

  /** A script cannot read an `earliestIat` that is later than the time at which it ran. */
  boundIat(earliestIat: unknown): number | undefined {
    if (typeof earliestIat !== 'number' || !Number.isInteger(earliestIat)) return undefined;
    const { clocks } = this.store;
    return Math.min(earliestIat, Math.ceil(Math.max(clocks.now(), clocks.scriptNow()) / 1000));
  }

  report(place: Place, kind: BrokenRecord['kind'], address?: string): Promise<void> {
    return this.brokenSeals.report({ kind, name: this.seals.nameOf(place), realm: place.realm, address });
  }

  /** Anyone can respell a token for another realm, whose records are no concern of this call. */
  private async whyUnknown(place: Place, stored: string): Promise<'unknown' | 'forged'> {
    const isAnotherRealms = (parseRecord(stored) ?? place).realm !== place.realm;
    return isAnotherRealms || (await this.seals.open(place, stored)) ? 'unknown' : 'forged';
  }

  private async settle<Result, Verdict extends object>(
    { place, kind, address, written }: ScriptUse<Result, Verdict>,
    { result, failure, stored }: HandedBack<Result>,
    verdict: Verdict | string | undefined,
  ): Promise<Outcome<Result, Verdict>> {
    const isGranted = typeof result === 'object';
    if (isGranted && typeof verdict !== 'string')
      return { result: result as Exclude<Result, string>, verdict };
    if (written && (isGranted || failure !== undefined)) {
      const keys = { sessions: this.store.names.sessions(place.handle) };
      await this.shards.run(place, undoUse, { keys, args: { id: place.id, written, stored } });
    }
    const wouldGrant = isGranted || result === 'unchecked';
    const isForged = verdict === 'forged' || (wouldGrant && SIGNS_OF_TAMPERING.has(verdict as string));
    if (isForged) await this.report(place, kind, address);
    if (isForged || verdict === 'broken') return 'broken';
    if (failure !== undefined) throw unreadableData(failure, this.store.options.log);
    return (wouldGrant ? verdict : result) as Extract<Result, string>;
  }
}

function outcome<Result>(result: Result): Outcome<Result, never> {
  return typeof result === 'string'
    ? (result as Extract<Result, string>)
    : { result: result as Exclude<Result, string> };
}

/** So that changes which keep meeting each other part. */
export function backOff(tries: number): Promise<void> {
  return sleep(Math.random() * 3 * tries);
}
