import { BadRecord } from '../errors/errors.js';
import { isNamedHash, unwrapHash } from '../hashes/hash-text.js';
import { isSecret, type Meaning } from '../records/columns.js';
import { GUESSED_ENCODING, looksMisdecoded } from '../records/decoding.js';
import type { FileRecord } from '../records/record.js';
import {
  type Account,
  type Credential,
  lockUntil,
  NO_PASSWORD,
  type ReadingOptions,
  type Row,
  shutOut,
  type System,
} from './account.js';
import { readCredential, withPepper } from './credentials.js';
import { type Column, mapColumns, type Mapping } from './mapping.js';
import {
  isPresent,
  objectIn,
  objectsIn,
  readFlag,
  readFlagOrTime,
  readRoles,
  readStatus,
  readTime,
  textOf,
  unwrap,
} from './values.js';

/** What a spreadsheet leaves of a long number, or of text that it took for a formula. */
const SPREADSHEET_DAMAGE = /^(\d([.,]\d+)?E\+\d\d|#(NAME\?|VALUE!|REF!|DIV\/0!|N\/A))$/;
/** UTF-8 that was opened as Windows-1252 and saved again. */
const TWICE_ENCODED = /[ÃÂ][\u00a1-\u00bf]/;
const INVISIBLE_EDGES = /^[\s\u200b\u2060]+|[\s\u200b\u2060]+$/g;
const MAX_VALUE_LENGTH = 2048;
/** JSON objects of one file come in few shapes. */
const MAX_MAPPINGS = 500;

/** What is known of a file as a whole before its users are read. */
export interface Source {
  readonly system: System | undefined;
  /** It is in Keymesh's own columns: every row has a username, and `role` is one of our roles. */
  readonly isOwn: boolean;
  /** Its `password` column holds hashes. */
  readonly hashesAsPasswords: boolean;
  /** It says nothing of passwords. */
  readonly withoutPasswords: boolean;
  readonly isTable: boolean;
  readonly encodingGuessed: boolean;
}

function checkedText(what: string, value: unknown): string {
  if (value === undefined || value === null) return '';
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
  private last: { names: readonly string[]; mapping: Mapping } | undefined;

  constructor(
    private readonly source: Source,
    private readonly options: ReadingOptions,
    private readonly onMapping: (mapping: Mapping) => void,
  ) {}

  mappingOf(names: readonly string[]): Mapping {
    if (this.last?.names === names) return this.last.mapping;
    const key = names.join('\n');
    let mapping = this.mappings.get(key);
    if (!mapping) {
      if (this.mappings.size >= MAX_MAPPINGS) this.mappings.clear();
      this.mappings.set(key, (mapping = mapColumns(names, this.source, this.options)));
      this.onMapping(mapping);
    }
    this.last = { names, mapping };
    return mapping;
  }

  /** Throws `BadRecord`. */
  read({ names, cells: raw }: FileRecord): Account {
    const { system, isTable } = this.source;
    const mapping = this.mappingOf(names);
    if (mapping.problem) throw new BadRecord(mapping.problem);
    if (mapping.used.length === 0)
      throw new BadRecord('this object is no user. Give an array of users, or name their list with --table.');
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
      username: this.nameIn(cellOf('username')) || this.nameIn(cellOf('email')),
      id: textOf(cellOf('id')),
      roles: [],
      credential: NO_PASSWORD,
      disabled: undefined,
      remarks: [],
    };
    for (const column of mapping.columns) this.take(account, column, cells[column.index], mapping);
    const statesPassword =
      !this.source.withoutPasswords &&
      (system || mapping.columns.some(({ meaning }) => isSecret(meaning as Meaning)));
    account.credential = statesPassword
      ? withPepper(this.credentialOf(account, row, cellOf), this.options)
      : { kind: 'unstated' };
    system?.refine?.(account, row, this.options);
    if (this.options.disableSecondFactor && account.remarks.includes('second_factor')) shutOut(account, true);
    if (account.username === '' && account.credential.text) account.username = textOf(cellOf('phone')) ?? '';
    this.checkName(account, mapping);
    return account;
  }

  private nameIn(cell: unknown): string {
    const name = trimmedText('username', cell);
    return this.source.isTable && !this.source.isOwn && /^(NULL|null|\\N)$/.test(name) ? '' : name;
  }

  private checkName(account: Account, { used }: Mapping): void {
    const { username, credential, remarks } = account;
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
    return (
      system?.credential?.(row, stored, this.options) ??
      (stored ? readCredential(stored, column, this.options) : NO_PASSWORD)
    );
  }

  private take(account: Account, column: Column, cell: unknown, { hasOwnFlag }: Mapping): void {
    const { name, simple, meaning } = column;
    switch (meaning) {
      case 'role':
        account.roles.push(
          ...(this.source.isOwn ? [trimmedText('role', cell)].filter(Boolean) : readRoles(cell)),
        );
        return;
      case 'role_flag':
        if (readFlag(cell)) account.roles.push(name);
        return;
      case 'metadata': {
        const { role, roles, admin, authorization } = objectIn(cell);
        account.roles.push(
          ...readRoles([role, roles, objectIn(authorization).roles, admin === true ? 'admin' : []]),
        );
        return;
      }
      case 'factors':
        if (this.source.isOwn && !this.options.dropFactors && typeof cell === 'string')
          account.factors = textOf(cell);
        else if (isPresent(cell)) account.remarks.push('second_factor');
        return;
      case 'second_factor':
        if (isPresent(cell)) account.remarks.push('second_factor');
        return;
      case 'verified':
        if (!readFlagOrTime(cell)) account.remarks.push('unverified');
        return;
    }
    const isShut = this.shutsOut(column, cell, hasOwnFlag);
    if (isShut === null && (simple === 'disabled' || !hasOwnFlag))
      throw new BadRecord(describeUnreadable(column));
    if (typeof isShut !== 'boolean') return;
    if (meaning === 'locked_until') lockUntil(account, readTime(cell) ?? 0, this.options.now);
    else shutOut(account, isShut, meaning === 'deleted' ? 'deleted' : undefined);
  }

  /** Undefined if the column has nothing to say, and null if its value cannot be read. */
  private shutsOut(
    { simple, meaning }: Column,
    cell: unknown,
    hasOwnFlag: boolean,
  ): boolean | undefined | null {
    const not = (answer: boolean | null): boolean | null => (answer === null ? null : !answer);
    // An empty cell is a no. JSON's null leaves the account as it is.
    const empty = this.source.isTable || cell === '' ? false : undefined;
    switch (meaning) {
      case 'disabled':
      case 'deleted': {
        const flag = readFlagOrTime(cell);
        if (flag !== null) return flag ?? empty;
        // However a time is written, that there is one is all that counts.
        return /(at|on|date|time)$/.test(simple) || not(readStatus(cell));
      }
      case 'enabled': {
        const flag = readFlagOrTime(cell);
        return flag === undefined ? !hasOwnFlag : not(flag ?? readStatus(cell));
      }
      case 'locked_until': {
        const time = readTime(cell);
        return time === null ? null : (time ?? 0) > this.options.now;
      }
      case 'status':
      case 'state': {
        const { activeStatuses } = this.options;
        if (activeStatuses && meaning === 'status')
          return !activeStatuses.includes(textOf(cell)?.toLowerCase() ?? '');
        const isOpen = typeof unwrap(cell) === 'boolean' ? cell === true : readStatus(cell);
        return meaning === 'state' ? isOpen === false || undefined : not(isOpen);
      }
      default:
        return undefined;
    }
  }
}

function describeUnreadable({ name, simple, meaning }: Column): string {
  if (meaning === 'status') {
    return `"${name}" has a value that is not known to mean active or shut out. List the active ones with --active-status.`;
  }
  if (meaning === 'locked_until') return `"${name}" must be a date, such as 2030-01-31 12:00, or empty.`;
  return `${simple === 'disabled' ? simple : `"${name}"`} must be true or false (or yes or no, 1 or 0).`;
}
