import type { ClientRealm } from '@keymesh/api';
import type { Engine } from '@keymesh/issuer/engine';
import { type ClientRecord, ClientStore } from '../../base/client-record.js';
import type { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import type { Sealed, SealedRecords } from '../../base/sealed-records.js';
import { AccountStore } from '../accounts/account-store.js';
import { idOf, userKey, type UserRecord } from '../accounts/user-record.js';
import { readChallenge } from '../factors/challenges.js';
import { type ProviderRecord, ProviderStore } from '../upstream/provider-store.js';
import { rolesWithRights } from './roles-with-rights.js';
import { sealChallenge, sealRecords } from './sealing.scripts.js';

/** Redis runs one batch's script without a pause. */
const SCAN_COUNT = 250;
/** An issuer seals what it changes, so a record seldom needs a second. */
const MAX_ROUNDS = 8;
/** Those that logins write, and a client's `sid`. */
const UNSEALED = { lastLoginAt: true, networks: true, throttle: true, sid: true } as const;

type Part = 'accounts' | 'clients' | 'providers' | 'challenges' | 'sessions';

interface Options {
  /** Vouches for every record, and not only for those that have a seal under a key that is held. */
  readonly takeUnsealed: boolean;
  readonly onProgress?: (examined: number) => void;
}

type SealOptions = Options & { readonly dryRun: boolean };

export interface SealCounts {
  sealed: number;
  already: number;
  /** Their names, or their Redis names where they have none. */
  refused: string[];
  /** As they were found: with no seal, and with a wrong one. */
  unsealed?: number;
  broken?: number;
}

type Tally = Required<SealCounts>;

/** Whom a seal would vouch for. */
export interface Review {
  /** Every account whose role has rights at the server. */
  readonly admins: { username: string; role: string; disabled: boolean }[];
  readonly clients: {
    id: string;
    role: string;
    audiences: readonly string[];
    realm?: ClientRealm;
    mayExchange: boolean;
    /** Where it has users' codes, browsers and logouts sent. */
    uris?: readonly string[];
    disabled: boolean;
  }[];
  readonly providers: { id: string; issuer: string; emailDomains: readonly string[]; disabled: boolean }[];
  /** How many there are in all. */
  readonly accounts: number;
}

/** One kind of record. */
interface Walk<Item extends Sealed> {
  readonly records: SealedRecords<Item>;
  /** The fields that it must be given before it is sealed. */
  missingFrom(record: Item): Partial<Item>;
  /** Whether the review lists it. */
  isListed(record: Item): boolean;
}

interface Walks {
  readonly accounts: Walk<UserRecord>;
  readonly clients: Walk<ClientRecord>;
  readonly providers: Walk<ProviderRecord>;
}

const newTally = (): Tally => ({ sealed: 0, already: 0, refused: [], unsealed: 0, broken: 0 });

/**
 * What `keymesh trust seal` does to the server's records, while issuers go on serving them. It scans for them, since
 * whoever planted one can leave it out of an index.
 */
export class RecordSealing {
  private readonly accounts: AccountStore;
  private walks: Promise<Walks> | undefined;
  /** The seals of the records that the review showed. One that comes or changes afterwards needs its own. */
  private readonly shown = new Set<string | undefined>();
  private examined = 0;

  constructor(
    private readonly engine: Engine,
    private readonly config: Config,
  ) {
    this.accounts = new AccountStore(config, engine, new Roles(config, engine.policies));
  }

  /** Writes nothing. */
  async review(options: Options): Promise<Review> {
    const walks = await (this.walks ??= this.planWalks());
    const { listed: admins, total } = await this.list(walks.accounts, options);
    const { listed: clients } = await this.list(walks.clients, options);
    const { listed: providers } = await this.list(walks.providers, options);
    return {
      admins: admins.map(({ username, role, disabled }) => ({ username, role, disabled })),
      clients: clients.map(({ id, role, audiences, realm, mayExchange, disabled, ...login }) => ({
        id,
        role,
        audiences,
        realm,
        mayExchange,
        uris: login.redirectUris?.concat(
          login.postLogoutRedirectUris ?? [],
          login.backchannelLogoutUri ?? [],
        ),
        disabled,
      })),
      providers: providers.map(({ id, issuer, emailDomains = [], disabled }) => ({
        id,
        issuer,
        emailDomains,
        disabled,
      })),
      accounts: total,
    };
  }

  /** After `review`. It can be run again. */
  async seal(options: SealOptions): Promise<Record<Part, SealCounts>> {
    const { takeUnsealed, dryRun, onProgress } = options;
    const walks = await (this.walks ??= this.planWalks());
    this.examined = 0;
    const accounts = await this.sealKind(walks.accounts, options);
    const clients = await this.sealKind(walks.clients, options);
    const providers = await this.sealKind(walks.providers, options);
    const challenges = await this.sealChallenges(options);
    const sessions = await this.engine.sessionSeals.sealAll({
      takeUnsealed,
      dryRun,
      onProgress: (done) => onProgress?.(this.examined + done),
      ownerOf: (handle) => this.ownerOf(handle, takeUnsealed && dryRun),
    });
    return { accounts, clients, providers, challenges, sessions };
  }

  /** Needs no seal key. */
  async hasUnsealedAccount(): Promise<boolean> {
    for await (const keys of this.scan(this.accounts.definition.keyName, {})) {
      const batch = await readBatch(this.accounts, keys);
      if (batch.some(({ record }) => record && record.seal === undefined)) return true;
    }
    return false;
  }

  private async planWalks(): Promise<Walks> {
    const privileged = await rolesWithRights(this.engine, this.config);
    return {
      accounts: {
        records: this.accounts,
        missingFrom: (account) => ({ id: idOf(account) }),
        isListed: ({ role }) => privileged.has(role),
      },
      clients: {
        records: new ClientStore(this.engine),
        missingFrom: () => ({}),
        isListed: () => true,
      },
      providers: {
        records: new ProviderStore(this.engine),
        missingFrom: () => ({}),
        isListed: () => true,
      },
    };
  }

  private async list<Item extends Sealed>(
    walk: Walk<Item>,
    options: Options,
  ): Promise<{ listed: Item[]; total: number }> {
    const { records } = walk;
    // A scan may give a key twice.
    const listed = new Map<string, Item>();
    let total = 0;
    for await (const keys of this.scan(records.definition.keyName, options)) {
      for (const { record } of await readBatch(records, keys)) {
        if (!record || !(options.takeUnsealed || records.hasGoodSeal(record))) continue;
        total++;
        if (walk.isListed(record)) listed.set(records.definition.nameOf(record), record);
      }
    }
    for (const record of listed.values()) this.shown.add(sealOf(walk, record));
    const byName = [...listed].sort(([one], [other]) => (one < other ? -1 : 1));
    return { listed: byName.map(([, record]) => record), total };
  }

  private async sealKind<Item extends Sealed>(walk: Walk<Item>, options: SealOptions): Promise<Tally> {
    const { records } = walk;
    const tally = newTally();
    const { keyName } = records.definition;
    const nameOf = (record: Item): string => records.definition.nameOf(record);
    const isTaken = (record: Item): boolean =>
      options.takeUnsealed && (!walk.isListed(record) || this.shown.has(sealOf(walk, record)));

    /** Gives the keys of those that changed meanwhile. */
    const sealBatch = async (keys: string[], isRetry: boolean): Promise<string[]> => {
      const due: Item[] = [];
      for (const { key, record } of await readBatch(records, keys)) {
        const isGood = record !== undefined && records.hasGoodSeal(record);
        if (!isGood && !isRetry) tally[record && record.seal === undefined ? 'unsealed' : 'broken']++;
        if (isGood && record.seal === sealOf(walk, record)) tally.already++;
        else if (record && (isGood || isTaken(record))) due.push(record);
        else tally.refused.push(record ? `${records.definition.kind} ${nameOf(record)}` : key);
      }
      if (options.dryRun || due.length === 0) {
        tally.sealed += due.length;
        return [];
      }
      const moreKeys = due.map((record) => records.keyOf(nameOf(record)));
      const seals = due.map((record) => ({
        expected: record,
        fields: { ...walk.missingFrom(record), seal: sealOf(walk, record) },
      }));
      const args = { records: seals, unsealed: UNSEALED };
      const done = await this.engine.store.run(sealRecords, { keys: {}, moreKeys, args });
      tally.sealed += done.filter(Boolean).length;
      return moreKeys.filter((_, index) => !done[index]);
    };

    for await (const batch of this.scan(keyName, options)) {
      let keys = await sealBatch(batch, false);
      for (let round = 0; keys.length > 0 && round < MAX_ROUNDS; round++) keys = await sealBatch(keys, true);
      tally.refused.push(...keys);
    }
    return tally;
  }

  private async sealChallenges(options: SealOptions): Promise<Tally> {
    const { store } = this.engine;
    const tally = newTally();
    const sealOne = async (name: string): Promise<void> => {
      const [data, held] = await readChallenge(store, name);
      if (!data) return;
      const isGood = store.sealer.voucherOf(name, { data }, held) !== undefined;
      if (!isGood) tally[held ? 'broken' : 'unsealed']++;
      const seal = store.sealer.seal(name, { data });
      if (seal === held) tally.already++;
      else if (!seal || !(isGood || options.takeUnsealed)) tally.refused.push(name);
      else {
        if (!options.dryRun)
          await store.run(sealChallenge, { keys: { challenge: name }, args: { data, seal } });
        tally.sealed++;
      }
    };
    for await (const keys of this.scan('challenge', options)) await Promise.all(keys.map(sealOne));
    return tally;
  }

  /** What binds a session to the account that has been vouched for. A dry run has stored neither seals nor ids. */
  private async ownerOf(
    handle: string,
    takesAny: boolean,
  ): Promise<{ uid: string; sessionStamp?: string } | undefined> {
    const key = userKey(this.engine.store.names, handle);
    const account = this.accounts.parse(key, (await this.accounts.readText(key)) ?? '');
    if (!account) return undefined;
    const isVouchedFor = takesAny || (account.id !== undefined && this.accounts.hasGoodSeal(account));
    return isVouchedFor ? { uid: idOf(account), sessionStamp: account.sessionStamp } : undefined;
  }

  private async *scan(
    keyName: string,
    { onProgress }: Pick<Options, 'onProgress'>,
  ): AsyncGenerator<string[]> {
    const { store } = this.engine;
    const pattern = store.names.allOf(keyName);
    let cursor = '0';
    do {
      const [next, keys] = await store.read((redis) =>
        redis.scan(cursor, 'MATCH', pattern, 'COUNT', SCAN_COUNT),
      );
      if (keys.length > 0) yield [...new Set(keys)];
      onProgress?.((this.examined += keys.length));
      cursor = next;
    } while (cursor !== '0');
  }
}

/** Those that still exist. One that is no record has only its key. */
async function readBatch<Item extends Sealed>(
  records: SealedRecords<Item>,
  keys: string[],
): Promise<{ key: string; record?: Item }[]> {
  const texts = await records.readTexts(keys);
  return keys.flatMap((key, index) => {
    const json = texts[index];
    return typeof json === 'string' ? [{ key, record: records.parse(key, json) }] : [];
  });
}

function sealOf<Item extends Sealed>(walk: Walk<Item>, record: Item): string | undefined {
  return walk.records.sealed({ ...record, ...walk.missingFrom(record) }).seal;
}
