import { BadRecord, CutShort } from '../errors/errors.js';
import { isNamedHash, isPlaceholder, unwrapHash } from '../hashes/hash-text.js';
import { isLock, isSecret, type Meaning } from '../records/columns.js';
import { GUESSED_ENCODING, looksMisdecoded } from '../records/decoding.js';
import { isObject } from '../records/json-records.js';
import { type FileRecord, MAX_RECORD_LENGTH } from '../records/record.js';
import {
  type Account,
  addRoles,
  type Credential,
  NO_PASSWORD,
  type ReadingOptions,
  type Row,
  shutOut,
  type System,
} from './account.js';
import { readCredential, withPepper, withPreparation } from './credentials.js';
import { applyConfirmation, readLock } from './locks.js';
import { type Column, mapColumns, type Mapping } from './mapping.js';
import {
  isConfirmation,
  isPresent,
  objectIn,
  objectsIn,
  readClaims,
  readFlag,
  readProviderLinks,
  readRoles,
  textOf,
} from './values.js';

/** What a spreadsheet leaves of a long number, or of text that it took for a formula. */
const SPREADSHEET_DAMAGE = /^(\d([.,]\d+)?E\+\d\d|#(NAME\?|VALUE!|REF!|DIV\/0!|N\/A))$/;
/** UTF-8 that was opened as Windows-1252 and saved again. */
const TWICE_ENCODED = /[ÃÂ][\u00a1-\u00bf]/;
const INVISIBLE_EDGES = /^[\s\u200b\u2060]+|[\s\u200b\u2060]+$/g;
/** Tells an address from a note in its place. The issuer has the whole rule. */
const EMAIL_SHAPE = /^[^\s@]+@[^\s@.]+\.[^\s@]+$/;
export const MAX_VALUE_LENGTH = 2048;
/** How many characters of column names are remembered. JSON objects of one file come in few shapes. */
const MAX_MAPPED_NAMES = 200_000;

/** What is known of a file as a whole before its users are read. */
export interface Source {
  readonly system: System | undefined;
  /** It is in Keymesh's own columns: every row has a username, and `role` is one of our roles. */
  readonly isOwn: boolean;
  /** It is an export of ours whose `id` column holds the accounts' ids, which they are to keep. */
  readonly hasIds: boolean;
  /** Its `password` column holds hashes. */
  readonly hashesAsPasswords: boolean;
  /** It says nothing of passwords. */
  readonly withoutPasswords: boolean;
  /** The columns, by simple name, in which a user needs a confirmation. */
  readonly confirmations: readonly string[];
  readonly isTable: boolean;
  readonly encodingGuessed: boolean;
}

function checkedText(what: string, value: unknown): string {
  if (value === undefined || value === null) return '';
  if (isObject(value) && '$expression' in value)
    throw new BadRecord(`the ${what} is an SQL expression. Run the script, and dump the table.`);
  if (typeof value !== 'string') throw new BadRecord(`the ${what} must be a string, in quotes.`);
  if (value.length > MAX_VALUE_LENGTH)
    throw new BadRecord(`the ${what} is longer than ${MAX_VALUE_LENGTH} characters.`);
  if (value.includes('\ufffd')) {
    throw new BadRecord(
      `the ${what} has a character that is damaged, or not in the encoding of the rest of the file. Fix it, or give --encoding.`,
    );
  }
  if (value.includes('\0')) throw new BadRecord(`the ${what} holds a NUL character.`);
  if (SPREADSHEET_DAMAGE.test(value)) {
    throw new BadRecord(
      `a spreadsheet has turned the ${what} into a rounded number or an error. Format the column as text, and enter it again.`,
    );
  }
  return value;
}

const trimmedText = (what: string, value: unknown): string =>
  checkedText(what, value).replace(INVISIBLE_EDGES, '');

/** Of a list, that of the first item that has one. */
function valueUnder(parent: unknown, key: string): unknown {
  return (
    objectIn(parent)[key] ??
    objectsIn(parent).find((item) => item[key] !== undefined && item[key] !== null)?.[key]
  );
}

/** Adds a column for each path that leads to a value inside JSON. */
export function withPaths(record: FileRecord, paths: readonly string[]): FileRecord {
  const wanted = paths.filter((path) => !record.names.includes(path));
  if (wanted.length === 0) return record;
  const top = Object.fromEntries(record.names.map((name, index) => [name, record.cells[index]]));
  const found = wanted
    .map((path) => [path, path.split('.').reduce(valueUnder, top)] as const)
    .filter(([, value]) => value !== undefined);
  const cells = [...record.cells.slice(0, record.names.length), ...found.map(([, value]) => value)];
  return { ...record, names: [...record.names, ...found.map(([path]) => path)], cells };
}

/**
 * Reads records as accounts. It finds the faults that only a file can have: the rules for names, roles, passwords
 * and hashes are the issuer's to check.
 */
export class AccountReader {
  private readonly mappings = new Map<string, Mapping>();
  private mappedNames = 0;
  /** Whether every whole row so far had something in its last cell. Undefined before the first. */
  private fillsLastCell: boolean | undefined;
  private last: { names: readonly string[]; mapping: Mapping } | undefined;

  constructor(
    private readonly source: Source,
    private readonly options: ReadingOptions,
    private readonly onMapping: (mapping: Mapping) => void,
  ) {}

  private mappingOf(names: readonly string[]): Mapping {
    if (this.last?.names === names) return this.last.mapping;
    const key = names.join('\n');
    let mapping = this.mappings.get(key);
    if (!mapping) {
      if ((this.mappedNames += key.length) > MAX_MAPPED_NAMES) {
        this.mappings.clear();
        this.mappedNames = key.length;
      }
      this.mappings.set(key, (mapping = mapColumns(names, this.source, this.options)));
      this.onMapping(mapping);
    }
    this.last = { names, mapping };
    return mapping;
  }

  /** Throws `BadRecord` or `CutShort`. */
  read({ names, cells: raw, cutFrom }: FileRecord): Account {
    const { system, isOwn, isTable, confirmations } = this.source;
    const mapping = this.mappingOf(names);
    if (mapping.problem) throw new BadRecord(mapping.problem);
    if (mapping.used.length === 0)
      throw new BadRecord('this object is no user. Give an array of users, or name their list with --table.');
    for (const { name, index } of mapping.used) {
      const cell = raw[index];
      if (typeof cell === 'string' && cell.length > MAX_RECORD_LENGTH)
        throw new BadRecord(`"${name}" is far too long.`);
    }
    const cells =
      isTable && system?.unescape
        ? raw.map((cell) => (typeof cell === 'string' ? system.unescape?.(cell) : cell))
        : raw;
    const row: Row = {
      has: (name) => mapping.indexOf.has(name),
      get: (name) => cells[mapping.indexOf.get(name) ?? -1],
    };
    const cellOf = (meaning: Meaning): unknown =>
      cells[mapping.columns.find((column) => column.meaning === meaning)?.index ?? -1];

    const account: Account = {
      username: this.nameIn(cellOf('username')) || (isOwn ? '' : this.nameIn(cellOf('email'))),
      id: textOf(cellOf('id')),
      roles: [],
      credential: NO_PASSWORD,
      disabled: undefined,
      remarks: [],
    };
    for (const column of mapping.columns) this.take(account, column, cells[column.index], mapping);
    if (isOwn || this.options.keepEmails) this.takeEmail(account, cellOf('email'), mapping, cells);
    const statesPassword =
      !this.source.withoutPasswords &&
      (system || mapping.columns.some(({ meaning }) => isSecret(meaning as Meaning)));
    account.credential = statesPassword
      ? withPepper(this.credentialOf(account, row, cellOf), this.options)
      : { kind: 'unstated' };
    system?.refine?.(account, row, this.options);
    if (confirmations.length > 0) shutOut(account, false);
    if (confirmations.some((name) => !isConfirmation(row.get(name)))) account.remarks.push('unconfirmed');
    applyConfirmation(account, this.options);
    if (cutFrom !== undefined) this.doubtLastCells(account, mapping, cutFrom);
    else this.fillsLastCell = this.fillsLastCell !== false && Boolean(raw[names.length - 1]);
    if (this.options.disableSecondFactor && account.remarks.includes('second_factor')) shutOut(account, true);
    if (account.username === '' && account.credential.text) account.username = textOf(cellOf('phone')) ?? '';
    this.checkName(account, mapping);
    return account;
  }

  /**
   * A last row with no line end may have lost its last cells. People also leave them empty in our own columns, so there it
   * is refused only if no other row does.
   */
  private doubtLastCells(account: Account, { used }: Mapping, cutFrom: number): void {
    const hasSecret = account.credential.text !== undefined;
    const doubtful = used.filter(
      ({ index, meaning }) =>
        index >= cutFrom &&
        (isLock(meaning) ||
          ['role', 'factors', 'provider_links', 'claims', 'second_factor'].includes(meaning) ||
          (['email', 'id'].includes(meaning) && this.source.hasIds) ||
          (!hasSecret && isSecret(meaning as Meaning))),
    );
    if (doubtful.length === 0) return;
    const mayBeLocked = doubtful.some(({ meaning }) => isLock(meaning));
    if (this.source.isOwn ? this.fillsLastCell : mayBeLocked && account.credential.kind !== 'none') {
      throw new CutShort(
        `the file ends before this row's "${doubtful[0]?.name ?? ''}". Was it cut short? If the row is whole, add a line end.`,
      );
    }
    account.remarks.push('cut_short');
    if (mayBeLocked) account.disabled ||= undefined;
    if (doubtful.some(({ meaning }) => isSecret(meaning as Meaning)))
      account.credential = { kind: 'unstated' };
  }

  private nameIn(cell: unknown): string {
    const name = trimmedText('username', cell);
    return this.source.isTable && !this.source.isOwn && /^(NULL|null|\\N)$/.test(name) ? '' : name;
  }

  private checkName(account: Account, { used }: Mapping): void {
    const { username, credential, remarks } = account;
    if ((account.id?.length ?? 0) > MAX_VALUE_LENGTH)
      throw new BadRecord(`the id is longer than ${MAX_VALUE_LENGTH} characters.`);
    if (account.leftOut) return;
    if (username === '') {
      const canLogIn = credential.text !== undefined && !remarks.includes('deleted');
      const isUser =
        used.some(({ meaning }) => meaning !== 'id' && !isSecret(meaning as Meaning)) || this.source.system;
      if (this.source.isOwn || canLogIn || !isUser) throw new BadRecord('the username is missing.');
      account.leftOut = 'no username, email address or password';
    }
    if (this.source.encodingGuessed && looksMisdecoded(username)) {
      throw new BadRecord(
        `the username is not UTF-8, and does not look like ${GUESSED_ENCODING}. Save the file as UTF-8, or give --encoding.`,
      );
    }
    if (TWICE_ENCODED.test(username))
      throw new BadRecord('the username is garbled: UTF-8 was once opened as another encoding.');
  }

  private credentialOf(account: Account, row: Row, cellOf: (meaning: Meaning) => unknown): Credential {
    const { system, hashesAsPasswords } = this.source;
    const password = checkedText('password', cellOf('password'));
    const hash = trimmedText('password_hash', cellOf('password_hash'));
    if (password !== '' && hash !== '')
      throw new BadRecord('there is both a password and a password_hash. Keep one.');
    let text = unwrapHash(password || hash);
    // This is how crypt(3) locks an account and keeps its password.
    if (text.startsWith('!') && isNamedHash(text.replace(/^!+/, ''))) {
      text = text.replace(/^!+/, '');
      shutOut(account, true);
    }
    const salt = cellOf('salt');
    const stored =
      text === '' ? undefined : { text, salt: typeof salt === 'string' && salt !== '' ? salt : textOf(salt) };
    const column = hash ? 'hashes' : system || hashesAsPasswords ? 'suspect' : 'passwords';
    const ofSystem = system?.credential?.(row, stored, this.options);
    const credential = ofSystem ?? (stored ? readCredential(stored, column, this.options) : NO_PASSWORD);
    if (credential.kind === 'password' && isPlaceholder(credential.text, !this.source.isOwn)) {
      account.remarks.push('placeholder');
      return NO_PASSWORD;
    }
    return ofSystem || !stored ? credential : withPreparation(account, credential, stored, this.options);
  }

  /** Only a column that names the address vouches for it: `confirmed_at` may be a phone's, or an admin's approval. */
  private takeEmail(account: Account, cell: unknown, { used }: Mapping, cells: readonly unknown[]): void {
    const email = textOf(cell)?.replace(INVISIBLE_EDGES, '') ?? '';
    if (/^(null|\\N)?$/i.test(email)) return;
    if (email.length > MAX_VALUE_LENGTH || !EMAIL_SHAPE.test(email)) {
      account.remarks.push('bad_email');
      return;
    }
    const proof = used.find(
      ({ meaning, simple }) => ['verified', 'confirmed'].includes(meaning) && simple.includes('email'),
    );
    account.email = email;
    account.emailVerified = proof && isConfirmation(cells[proof.index]);
  }

  private take(account: Account, column: Column, cell: unknown, { hasOwnFlag }: Mapping): void {
    const { name, meaning } = column;
    switch (meaning) {
      case 'role':
        addRoles(account, this.source.isOwn ? [trimmedText('role', cell)].filter(Boolean) : readRoles(cell));
        return;
      case 'role_flag':
        if (readFlag(cell)) account.roles.push(name);
        return;
      case 'metadata': {
        const { role, roles, admin, authorization } = objectIn(cell);
        addRoles(
          account,
          readRoles([role, roles, objectIn(authorization).roles, admin === true ? 'admin' : []]),
        );
        return;
      }
      case 'factors':
        if (this.source.isOwn && !this.options.dropFactors && typeof cell === 'string')
          account.factors = textOf(cell);
        else if (isPresent(cell)) account.remarks.push('second_factor');
        return;
      case 'id':
        if (this.source.hasIds) account.keymeshId = trimmedText('id', cell).toLowerCase() || undefined;
        return;
      case 'provider_links':
        account.providerLinks = readProviderLinks(cell);
        return;
      case 'claims':
        account.claims = readClaims(cell);
        return;
      case 'second_factor':
        if (isPresent(cell)) account.remarks.push('second_factor');
        return;
      case 'confirmed':
      case 'verified':
        if (meaning === 'verified' && this.source.isOwn) return;
        if (!isConfirmation(cell)) account.remarks.push('unverified');
        return;
    }
    readLock(account, column, cell, { ...this.source, hasOwnFlag }, this.options);
  }
}
