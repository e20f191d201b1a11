import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import type { Voucher } from '../../trust/sealer.js';
import { Shards } from '../shards/shards.js';
import { isOfRealm, type RealmCertificates } from './realm-certificates.js';
import { fixedOf, parseRecord, type Place, salvageRecord, type StoredRecord } from './stored-record.js';

/** When a refresh token was issued and last used, in milliseconds, and the limits of that issuer, in seconds. */
export interface TokenTimes {
  readonly issued: number;
  readonly used: number;
  readonly idle: number;
  readonly max: number;
}

/** The digests of a refresh token's two secrets. */
export interface TokenDigests {
  readonly fixed: string;
  readonly rotating: string;
}

export interface ListedRecord {
  readonly id: string;
  readonly record: StoredRecord;
  readonly isBroken: boolean;
}

type Sealable = Partial<StoredRecord> & Pick<StoredRecord, 'fixed'>;

/** What scripts change by themselves. A session's `used` and `ends` follow from its token's seal. */
const UNSEALED = new Set('seal tokenSeal generation rotating recent confirmations used exp ends'.split(' '));

/** Names and values in turn, sorted. It is on the path of every refresh, where copying the object would cost more. */
function sealedFields(record: Sealable): unknown[] {
  const fields: unknown[] = [record.kind && record.ends];
  for (const name of Object.keys(record).sort()) {
    const value = name === 'fixed' ? fixedOf(record) : record[name as keyof Sealable];
    if (value !== undefined && !UNSEALED.has(name)) fields.push(name, value);
  }
  return fields;
}

const TOKEN_SEAL = /^(\d+ \d+ \d+ \d+) (.+)$/;

/** Checks nothing. */
export function timesIn(tokenSeal: string | undefined): TokenTimes | undefined {
  const text = TOKEN_SEAL.exec(tokenSeal ?? '')?.[1];
  return text === undefined ? undefined : timesOf(text);
}

function timesOf(text: string): TokenTimes {
  const [issued, used, idle, max] = text.split(' ');
  return { issued: Number(issued), used: Number(used), idle: Number(idle), max: Number(max) };
}

const textOf = ({ issued, used, idle, max }: TokenTimes): string => `${issued} ${used} ${idle} ${max}`;

/**
 * The seals on the records of a subject's session hash. Each has a `seal` over what it grants. A session also has a
 * `tokenSeal` for its refresh token, which Node can make before it has seen the record, and so in one round trip.
 */
export class RecordSeals {
  constructor(
    private readonly store: Store,
    /** Without them, a server takes no realm's word. */
    private readonly certificates?: RealmCertificates,
    readonly shards = new Shards(store),
  ) {}

  /** The same for a record on a shard, whose id says that it is there. */
  nameOf({ handle, id }: Place): string {
    return `${this.store.names.sessions(handle)} ${id}`;
  }

  /** For a record that this issuer has made up itself, unless `voucher` says whose word it goes by. */
  seal(place: Place, record: Sealable, voucher?: Voucher): string | undefined {
    return this.store.sealer.seal(this.nameOf(place), sealedFields(record), place.realm, voucher);
  }

  /** For a change to a record that `open` gave. What a realm alone has vouched for never gets a server's word. */
  reseal(place: Place, before: StoredRecord, after: StoredRecord): string | undefined {
    return this.seal(place, after, this.voucherOf(place, before));
  }

  /** Whether or not seals are enforced. */
  voucherOf(place: Place, record: StoredRecord): Voucher | undefined {
    if (record.realm !== place.realm) return undefined;
    return this.store.sealer.voucherOf(this.nameOf(place), sealedFields(record), record.seal, place.realm);
  }

  /** Undefined: the record must not be used. */
  async open(place: Place, json: string): Promise<StoredRecord | undefined> {
    const record = parseRecord(json);
    if (!record || !this.store.sealer.isEnforcing) return record;
    const voucher = this.voucherOf(place, record);
    return voucher === 'server' || (voucher && (await this.isInScope(place, record))) ? record : undefined;
  }

  /** For a record that only its realm vouches for. An embedded issuer checks the role when it comes to sign. */
  async isInScope(place: Place, record: StoredRecord): Promise<boolean> {
    if (!isOfRealm(place, record)) return false;
    if (this.store.options.realm !== undefined) return true;
    return this.certificates?.cover(place.realm ?? '', record) ?? false;
  }

  /** All of a subject's records, however broken. */
  async list(handle: string, realm: string | undefined): Promise<ListedRecord[]> {
    const { store } = this;
    const readFrom = (shard?: Shard): Promise<Record<string, string>> =>
      store.read((redis) => redis.hgetall((shard ?? store).names.sessions(handle)), shard);
    const places = await Promise.all([
      readFrom(),
      this.shards.isSharded(realm).then((isSharded) => (isSharded ? readFrom(store.shardOf(handle)) : {})),
    ]);
    const listed: ListedRecord[] = [];
    for (const [id, json] of Object.entries<string>({ ...places[0], ...places[1] })) {
      const place = { handle, id, realm };
      const record = await this.open(place, json);
      const isBroken =
        store.sealer.isEnforcing && !(record && (record.kind ?? this.currentToken(place, record)));
      listed.push({ id, record: record ?? salvageRecord(json), isBroken });
    }
    return listed;
  }

  /** A realm's issuers work out each other's successors, so a server's own key would add nothing. */
  sealToken(place: Place, { fixed, rotating }: TokenDigests, times: TokenTimes): string | undefined {
    const text = textOf(times);
    const voucher = place.realm === undefined ? 'server' : 'realm';
    const name = `${this.nameOf(place)} token`;
    const seal = this.store.sealer.seal(name, [fixed, rotating, text], place.realm, voucher);
    return seal && `${text} ${seal}`;
  }

  /** Undefined unless the seal is good, whether or not seals are enforced. */
  openToken(place: Place, { fixed, rotating }: TokenDigests, tokenSeal = ''): TokenTimes | undefined {
    const [, text = '', seal] = TOKEN_SEAL.exec(tokenSeal) ?? [];
    const name = `${this.nameOf(place)} token`;
    return this.store.sealer.voucherOf(name, [fixed, rotating, text], seal, place.realm) && timesOf(text);
  }

  /** As `openToken`, for the session's newest. */
  currentToken(place: Place, session: StoredRecord): TokenTimes | undefined {
    const { rotating = '', tokenSeal } = session;
    return this.openToken(place, { fixed: fixedOf(session), rotating }, tokenSeal);
  }
}
