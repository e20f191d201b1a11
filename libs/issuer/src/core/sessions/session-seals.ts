import { DURATIONS } from '../../base/options.js';
import { scanPages } from '../../storage/scan.js';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { isOfRealm } from './realm-certificates.js';
import type { RecordSeals, TokenTimes } from './record-seals.js';
import { type NewSeals, writeSeals } from './sessions.scripts.js';
import { fixedOf, parseRecord, type Place, type StoredRecord } from './stored-record.js';

const SCAN_COUNT = 500;
const RECORDS_PER_SCRIPT = 200;
const TRIES = 10;

export interface SealingOptions {
  /** Also vouches for records with no seal, or a stale one. */
  readonly takeUnsealed: boolean;
  readonly dryRun: boolean;
  /** With the number of records so far. */
  readonly onProgress?: (examined: number) => void;
  /** The account with this handle, if it is vouched for. With `takeUnsealed`, its sessions are bound to it as it is now. */
  readonly ownerOf: (handle: string) => Promise<{ uid: string; sessionStamp?: string } | undefined>;
}

export interface SealingCounts {
  sealed: number;
  already: number;
  /** Redis name and id. They stay as they are. */
  readonly refused: string[];
  /** As they were found: with no seal, and with one that is no good. */
  unsealed: number;
  broken: number;
}

interface Found {
  readonly handle: string;
  readonly id: string;
  readonly json: string;
}

interface Plan {
  readonly found: Found;
  readonly flaw?: 'unsealed' | 'broken';
  readonly step: NewSeals | 'already' | 'refused';
}

/** Seals every session, API key and one-time token under all of this issuer's keys, while other issuers serve them. */
export class SessionSeals {
  constructor(
    private readonly store: Store,
    private readonly seals: RecordSeals,
  ) {}

  async sealAll(options: SealingOptions): Promise<SealingCounts> {
    const counts: SealingCounts = { sealed: 0, already: 0, refused: [], unsealed: 0, broken: 0 };
    const shards = (await this.seals.shards.realms()).length > 0 ? this.store.shards : [];
    for (const shard of [undefined, ...shards]) {
      for await (const handles of shard ? this.indexedOn(shard) : this.scan()) {
        const found = await this.recordsOf(handles, shard);
        for (let start = 0; start < found.length; start += RECORDS_PER_SCRIPT) {
          await this.sealBatch(found.slice(start, start + RECORDS_PER_SCRIPT), shard, options, counts);
          options.onProgress?.(counts.sealed + counts.already + counts.refused.length);
        }
      }
    }
    return counts;
  }

  private async *scan(): AsyncGenerator<string[]> {
    const { store } = this;
    const { names } = store;
    const pages = scanPages(store, (redis, cursor) =>
      redis.scan(cursor, 'MATCH', names.allSessions, 'COUNT', SCAN_COUNT, 'TYPE', 'hash'),
    );
    for await (const keys of pages) {
      // Another fleet's prefix may start like these names.
      yield keys.map((key) => key.slice(names.sessions('').length)).filter(isHandle);
    }
  }

  /** Every record that an issuer has put on a shard is in one of its indexes, and those follow a slot that moves. */
  private async *indexedOn(shard: Shard): AsyncGenerator<string[]> {
    const seen = new Set<string>();
    for (const index of [shard.names.sessionExpiries, shard.names.credentialExpiries]) {
      const pages = scanPages(
        this.store,
        (redis, cursor) => redis.zscan(index, cursor, 'COUNT', SCAN_COUNT),
        shard,
      );
      for await (const entries of pages) {
        const handles = entries.filter((entry, at) => at % 2 === 0 && isHandle(entry) && !seen.has(entry));
        for (const handle of handles) seen.add(handle);
        yield handles;
      }
    }
  }

  private async recordsOf(handles: readonly string[], shard: Shard | undefined): Promise<Found[]> {
    const { names } = shard ?? this.store;
    const hashes = await Promise.all(
      handles.map((handle) => this.store.read((redis) => redis.hgetall(names.sessions(handle)), shard)),
    );
    return handles.flatMap((handle, index) =>
      Object.entries(hashes[index] ?? {}).map(([id, json]) => ({ handle, id, json })),
    );
  }

  private async sealBatch(
    batch: Found[],
    shard: Shard | undefined,
    options: SealingOptions,
    counts: SealingCounts,
  ): Promise<void> {
    for (let tries = 1, left = batch; left.length > 0; tries++) {
      const plans = await Promise.all(left.map((found) => this.plan(found, options)));
      const changes: { found: Found; step: NewSeals }[] = [];
      for (const { found, flaw, step } of plans) {
        if (flaw && tries === 1) counts[flaw]++;
        if (step === 'already') counts.already++;
        else if (step === 'refused' || tries > TRIES) counts.refused.push(this.seals.nameOf(found));
        else changes.push({ found, step });
      }
      const overtaken = options.dryRun ? [] : await this.write(changes, shard);
      counts.sealed += changes.length - overtaken.length;
      left = await this.readAgain(overtaken, shard);
    }
  }

  /** Returns those that another issuer has sealed anew since they were read. */
  private async write(
    changes: readonly { found: Found; step: NewSeals }[],
    shard: Shard | undefined,
  ): Promise<Found[]> {
    if (changes.length === 0) return [];
    const done = await this.store.run(writeSeals, {
      shard,
      keys: {},
      moreKeys: changes.map(({ found }) => (shard ?? this.store).names.sessions(found.handle)),
      args: { records: changes.map(({ step }) => step) },
    });
    return changes.filter((_, index) => !done[index]).map(({ found }) => found);
  }

  private async readAgain(records: readonly Found[], shard: Shard | undefined): Promise<Found[]> {
    const { store } = this;
    const texts = await Promise.all(
      records.map(({ handle, id }) =>
        store.read((redis) => redis.hget((shard ?? store).names.sessions(handle), id), shard),
      ),
    );
    return records.flatMap((found, index) => {
      const json = texts[index];
      return typeof json === 'string' ? [{ ...found, json }] : [];
    });
  }

  private async plan(found: Found, { takeUnsealed, ownerOf }: SealingOptions): Promise<Plan> {
    const { seals } = this;
    const { handle, id } = found;
    const record = parseRecord(found.json);
    if (!record) return { found, flaw: 'broken', step: 'refused' };
    const place = { handle, id, realm: record.realm };
    const voucher = seals.voucherOf(place, record);
    const isOutOfScope = voucher === 'realm' && !(await seals.isInScope(place, record));
    const lacksUid = place.realm === undefined && record.uid === undefined;
    const isWhole = voucher && !lacksUid && (record.kind ?? seals.currentToken(place, record));
    const flaw = isWhole && !isOutOfScope ? undefined : record.seal === undefined ? 'unsealed' : 'broken';
    const refused: Plan = { found, flaw, step: 'refused' };
    if (isOutOfScope || (flaw && !takeUnsealed)) return refused;
    if (!voucher && place.realm !== undefined && !isOfRealm(place, record)) return refused;

    // Also for one with a good seal, which a step-up gives to a session that began with no stamp.
    const owner = takeUnsealed && place.realm === undefined ? await ownerOf(handle) : undefined;
    const { uid, sessionStamp } = owner && (lacksUid || owner.uid === record.uid) ? owner : record;
    const seal = seals.seal(place, { ...record, uid, sessionStamp }, voucher);
    if (seal === undefined || (lacksUid && uid === undefined)) return refused;
    const tokens = this.tokenSeals(place, record, takeUnsealed);
    const isSame = seal === record.seal && Object.keys(tokens).length === 0;
    return {
      found,
      flaw,
      step: isSame ? 'already' : { id, was: record.seal, seal, uid, sessionStamp, tokens },
    };
  }

  /** Those that differ from the record's: for its refresh token, and for those that a retry may still present. */
  private tokenSeals(place: Place, record: StoredRecord, takeUnsealed: boolean): NewSeals['tokens'] {
    const { rotating: newest, tokenSeal, used, ends, recent = [] } = record;
    if (record.kind || newest === undefined) return {};
    const idle = Math.max(0, Math.ceil((ends - used) / 1000));
    const asFound = (at: number): TokenTimes => ({
      issued: at,
      used: at,
      idle,
      max: DURATIONS.sessionMax.max,
    });
    const tokens = [{ from: newest, at: used, tokenSeal }, ...recent].flatMap(
      ({ from, at, tokenSeal: was }) => {
        const digests = { fixed: fixedOf(record), rotating: from };
        const times = this.seals.openToken(place, digests, was) ?? (takeUnsealed ? asFound(at) : undefined);
        const seal = times && this.seals.sealToken(place, digests, times);
        return seal === undefined || seal === was ? [] : [[from, { was, seal }] as const];
      },
    );
    return Object.fromEntries(tokens);
  }
}

const isHandle = (text: string): boolean => /^[\w-]{22}$/.test(text);
