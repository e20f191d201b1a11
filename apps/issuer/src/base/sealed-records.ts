import { setTimeout as sleep } from 'node:timers/promises';
import { type BrokenSeals, handleOf, type Store, Turns, unavailable } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import type { z } from 'zod';
import SEALED_RECORDS_LUA from './lua/sealed-records.lua.js';

export { SEALED_RECORDS_LUA };

/** Of the requests that lost a race, each process sends one at a time. So a round is lost only to another process. */
const MAX_ROUNDS = 64;
/** Where no record has a seal, a list must not write an audit entry for each. */
const MAX_REPORTS_A_READ = 10;

export interface Sealed {
  readonly seal?: string;
  /** Never stored. It marks the stand-in for a record that failed its check, which has the name and grants nothing. */
  readonly isBroken?: true;
}

export interface RecordKind<Item> {
  readonly kind: 'account' | 'client' | 'provider';
  /** A record's key is `<keyName>:<handle of its name>`. */
  readonly keyName: string;
  /** What code may take for granted of the fields, sealed or not. */
  readonly shape: z.ZodType;
  nameOf(record: Item): string;
  /** All but the fields that scripts change by themselves, so that a new field is sealed by default. */
  sealedFields(record: Omit<Item, 'seal'>): object;
  standIn(name: string): Item;
}

/** Throws for the stand-in of a broken record. */
export function assertIntact(record: Sealed, what: string): void {
  if (!record.isBroken) return;
  throw new KeymeshError(
    'conflict',
    `The seal of ${what} is broken: something other than an issuer with an identity wrote its record in Redis. ` +
      'It can only be deleted, by an admin.',
  );
}

/** Reads and seals the records of one kind. Nothing that it returns has failed its check, but for stand-ins. */
export class SealedRecords<Item extends Sealed> {
  private readonly retries = new Turns();

  constructor(
    protected readonly store: Store,
    private readonly brokenSeals: BrokenSeals,
    readonly definition: RecordKind<Item>,
  ) {}

  keyOf(name: string): string {
    return this.store.names.of(this.definition.keyName, handleOf(name));
  }

  async read(name: string): Promise<Item | undefined> {
    const json = await this.readText(this.keyOf(name));
    return json === null ? undefined : this.open(name, json);
  }

  async readMany(names: readonly string[]): Promise<(Item | undefined)[]> {
    const keys = names.map((name) => this.keyOf(name));
    const texts = await this.readTexts(keys);
    const records = names.map((name, index) => {
      const json = texts[index];
      if (typeof json !== 'string') return undefined;
      return this.check(keys[index] as string, json) ?? this.definition.standIn(name);
    });
    const broken = names.filter((_, index) => records[index]?.isBroken).slice(0, MAX_REPORTS_A_READ);
    await Promise.all(broken.map((name) => this.report(this.keyOf(name), name)));
    return records;
  }

  /** The record that a script or a command gave for this name, or its stand-in. */
  async open(name: string, json: string): Promise<Item> {
    return (await this.verify(this.keyOf(name), json, name)) ?? this.definition.standIn(name);
  }

  /** Undefined for a broken record, which is reported. */
  async verify(key: string, json: string, name?: string): Promise<Item | undefined> {
    const record = this.check(key, json);
    if (record) return record;
    const claimed = this.parse(key, json);
    await this.report(key, name ?? (claimed && this.definition.nameOf(claimed)));
    return undefined;
  }

  /** Checks the shape and the name, and not the seal. */
  parse(key: string, json: string): Item | undefined {
    let record: Item;
    try {
      record = JSON.parse(json) as Item;
    } catch {
      return undefined;
    }
    const fits = this.definition.shape.safeParse(record).success && record.isBroken === undefined;
    return fits && this.keyOf(this.definition.nameOf(record)) === key ? record : undefined;
  }

  /** Whether this issuer's identity vouches for the record, also where seals are not enforced. */
  hasGoodSeal(record: Item): boolean {
    const key = this.keyOf(this.definition.nameOf(record));
    return this.store.sealer.voucherOf(key, this.sealedFieldsOf(record), record.seal) !== undefined;
  }

  /** Only for what follows from a record that has passed its check, and from the caller's own request. */
  sealed<Given extends Item>(record: Given): Given {
    const key = this.keyOf(this.definition.nameOf(record));
    return { ...record, seal: this.store.sealer.seal(key, this.sealedFieldsOf(record)) };
  }

  sealedFieldsOf({ seal, ...record }: Item): object {
    return this.definition.sealedFields(record);
  }

  /** Runs a read, its change and a compare-and-set, again for as long as another request gets in between. */
  async retrying<Result>(name: string, attempt: () => Promise<Result | 'raced'>): Promise<Result> {
    const first = await attempt();
    if (first !== 'raced') return first;
    const retry = async (): Promise<Result> => {
      for (let round = 0; round < MAX_ROUNDS; round++) {
        const result = await attempt();
        if (result !== 'raced') return result;
        await sleep(Math.random() * round);
      }
      throw unavailable(`Too many requests are changing this ${this.definition.kind} at once.`);
    };
    return this.retries.take(name, retry);
  }

  /** A key of another type reads as empty text, which is no record. */
  readText(key: string): Promise<string | null> {
    return this.store.read((redis) =>
      redis.get(key).catch((error: unknown) => {
        if ((error as Error).message.startsWith('WRONGTYPE')) return '';
        throw error;
      }),
    );
  }

  async readTexts(keys: string[]): Promise<(string | null)[]> {
    if (keys.length === 0) return [];
    const [texts, count] = await this.store.read((redis) =>
      Promise.all([redis.mget(keys), redis.exists(keys)]),
    );
    // MGET takes a key of another type for a missing one.
    if (count === texts.filter((text) => text !== null).length) return texts;
    return Promise.all(keys.map(async (key, index) => texts[index] ?? this.readText(key)));
  }

  private check(key: string, json: string): Item | undefined {
    const record = this.parse(key, json);
    return record && this.store.sealer.check(key, this.sealedFieldsOf(record), record.seal)
      ? record
      : undefined;
  }

  private report(key: string, target: string | undefined): Promise<void> {
    return this.brokenSeals.report({ kind: this.definition.kind, name: key, target });
  }
}
