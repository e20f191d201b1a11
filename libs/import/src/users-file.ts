import { BadRecord, CutShort, ImportError } from './errors/errors.js';
import type { Account, ReadingOptions, System } from './accounts/account.js';
import { AccountReader, MAX_VALUE_LENGTH, type Source, withPaths } from './accounts/account-reader.js';
import { mapColumns, type Mapping } from './accounts/mapping.js';
import { isConfirmation } from './accounts/values.js';
import { isNamedHash, mayBeHash } from './hashes/hash-text.js';
import {
  hasOwnColumns,
  holdsUsers,
  isName,
  isSecret,
  type Meaning,
  meaningsOf,
  simplify,
} from './records/columns.js';
import { type Container, type ContainerOptions, openContainer } from './records/container.js';
import { type FileRecord, namesProblem, type Place, type Problem } from './records/record.js';
import { SYSTEMS } from './systems/index.js';

/** How many users are looked at to recognise a file. */
const SAMPLE_SIZE = 1000;
const UUID = /[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/i;
const MAX_NAMES = 500;
const OWN_COLUMNS = [
  'username',
  'role',
  'password',
  'passwordhash',
  'disabled',
  'factors',
  'providerlinks',
  'claims',
  '',
];
/** Ours only in an export, since any table of users may have them. */
const EXPORT_COLUMNS = ['id', 'email', 'emailverified'];

export interface FileOptions extends ReadingOptions, Omit<ContainerOptions, 'choices'> {
  readonly system?: System;
  /** The operator has said what becomes of the file's roles, so they are another system's. */
  readonly mapsRoles?: boolean;
}

export interface PlacedAccount extends Place {
  readonly account: Account;
}

/** A fault of one user, who can be left out without putting any other in doubt. */
export interface UserProblem extends Problem {
  readonly isOfOneUser?: boolean;
}

export interface UsersFile extends Source, Pick<Container, 'format' | 'encoding'> {
  /** The table or realm that is read, in a file that can hold several. */
  readonly part: string | undefined;
  readonly caveats: readonly string[];
  /** Neither a system nor the operator says what was done to its passwords before they were hashed. */
  readonly isPreparationUnknown: boolean;
  /** The columns that have been met so far: what each used one is read as, and those that are of no use. */
  readonly used: ReadonlyMap<string, string>;
  readonly ignored: ReadonlySet<string>;
  /** Reads the file from its start, each time that it is called. */
  accounts(): AsyncGenerator<PlacedAccount | UserProblem>;
}

/** The records of the one table or realm that holds the users. */
async function* userRecords(
  container: Container,
  { table, choices, paths }: FileOptions,
): AsyncGenerator<FileRecord | UserProblem> {
  const verdicts = new Map<string, boolean>();
  let chosen: string | undefined;
  const isWanted = (part: string, { names, realm }: FileRecord): boolean => {
    if (table !== undefined)
      return [part, part.split('.').at(-1) ?? ''].some((name) => simplify(name) === simplify(table));
    return realm !== undefined || holdsUsers(names, choices);
  };
  for await (const read of container.records()) {
    const record = 'problem' in read ? read : withPaths(read, paths);
    const part = 'problem' in record ? undefined : (record.realm ?? record.table);
    if (part !== undefined && part !== chosen) {
      if (verdicts.get(part) === false) continue;
      verdicts.set(part, isWanted(part, record as FileRecord));
      if (verdicts.get(part) === false) continue;
      if (chosen !== undefined)
        throw new ImportError(`The file has users in both "${chosen}" and "${part}". Choose with --table.`);
      chosen = part;
    }
    const problem = 'problem' in record ? undefined : namesProblem(record.names);
    yield problem ? { line: record.line, item: record.item, problem, isOfOneUser: true } : record;
  }
  if (chosen !== undefined || verdicts.size === 0) return;
  const fault =
    table === undefined
      ? 'No table in the file has both a username and a password'
      : 'The file has no rows of that --table';
  throw new ImportError(
    `${fault}. It has: ${[...verdicts.keys()].slice(0, 30).join(', ')}. Choose with --table and --column, or export a join.`,
  );
}

interface Sample {
  readonly names: string[];
  readonly part: string | undefined;
  readonly hashesAsPasswords: boolean;
  /** Some user has a UUID in the column `id`. */
  readonly hasUuids: boolean;
  /** The columns of confirmations in which some user with a password has one, by simple name. */
  readonly confirmedIn: ReadonlySet<string>;
}

/** Reads on until it is clear which columns there are, whether `password` holds passwords, and whether users confirm. */
async function takeSample(container: Container, options: FileOptions): Promise<Sample> {
  const names = new Set(container.header?.names);
  const tally = { users: 0, passwords: 0, doubtful: 0, hashes: 0 };
  let part: string | undefined;
  let hasUuids = false;
  const confirmedIn = new Set<string>();
  let meanings = meaningsOf([...names], options.choices);
  const namedAs = (test: (meaning?: Meaning) => boolean): string[] =>
    [...names].filter((_, index) => test(meanings[index]));
  for await (const record of userRecords(container, options)) {
    if ('problem' in record) continue;
    part ??= record.realm ?? record.table;
    if (names.size < MAX_NAMES && record.names.some((name) => !names.has(name))) {
      for (const name of record.names) names.add(name);
      meanings = meaningsOf([...names], options.choices);
    }
    const cellOf = (name = '\0'): unknown => record.cells[record.names.indexOf(name)];
    const password = cellOf(namedAs((meaning) => meaning === 'password')[0]);
    const id = cellOf(record.names.find((name) => simplify(name) === 'id'));
    hasUuids ||= typeof id === 'string' && UUID.test(id);
    const unseen = namedAs((meaning) => meaning === 'confirmed').filter(
      (name) => !confirmedIn.has(simplify(name)),
    );
    if (unseen.length > 0 && (!meanings.some(isSecret) || namedAs(isSecret).some((name) => cellOf(name)))) {
      for (const name of unseen) if (isConfirmation(cellOf(name))) confirmedIn.add(simplify(name));
    }
    if (typeof password === 'string' && password !== '' && password.length <= MAX_VALUE_LENGTH) {
      tally.passwords++;
      if (isNamedHash(password.trim())) tally.hashes++;
      else if (mayBeHash(password)) tally.doubtful++;
    }
    const hasSecrets = container.header !== undefined || meanings.some(isSecret) || names.has('credentials');
    const knowsPasswords = hasSecrets && (tally.hashes > 0 || !meanings.includes('password'));
    if (++tally.users >= SAMPLE_SIZE && knowsPasswords && unseen.length === 0) break;
  }
  return {
    names: [...names],
    part,
    confirmedIn,
    hasUuids,
    hashesAsPasswords: tally.hashes > 0 || 2 * tally.doubtful >= Math.max(1, tally.passwords),
  };
}

function describeMissingColumn(
  { used }: Mapping,
  names: readonly string[],
  needsSecret: boolean,
  what: string,
): string | undefined {
  const meanings = used.map(({ meaning }) => meaning as Meaning);
  const found = `It has: ${names
    .map((name) => name.trim())
    .filter(Boolean)
    .join(', ')}.`;
  if (!meanings.some(isName))
    return `${what} has no username column. ${found} Say which it is with --column username=NAME.`;
  if (!needsSecret || meanings.some(isSecret)) return undefined;
  return `${what} has no password or password_hash column. ${found} Say which it is with --column password_hash=NAME, or give --without-passwords.`;
}

function checkChoices(names: readonly string[], { choices }: FileOptions): void {
  const simples = names.map(simplify);
  const absent = [...choices.keys()].find((name) => !simples.includes(name));
  if (absent === undefined || names.length === 0) return;
  throw new ImportError(
    `--column names "${absent}", which the file does not have. It has: ${names.join(', ')}.`,
  );
}

/** Works out a file's format and whose it is. Throws if it is not a list of users at all. */
export async function openUsersFile(
  name: string,
  bytes: () => AsyncIterable<Buffer>,
  options: FileOptions,
): Promise<UsersFile> {
  const container = await openContainer(name, bytes, options);
  const { format, encoding, header } = container;
  const { names, part, hashesAsPasswords, confirmedIn, hasUuids } = await takeSample(container, options);
  checkChoices(names, options);
  const simples = new Set(names.map(simplify));
  const has = (column: string): boolean => simples.has(column);

  // A table of someone's own may have our columns too, and its keys are not meant as our ids.
  const isExport = hasUuids && has('passwordhash') && has('disabled');
  const isOwn =
    hasOwnColumns(names) &&
    !options.system &&
    ![...options.choices.values()].some((meaning) => meaning === 'role' || isName(meaning)) &&
    (!options.mapsRoles ||
      [...simples].every(
        (column) => OWN_COLUMNS.includes(column) || (isExport && EXPORT_COLUMNS.includes(column)),
      ));
  const hasIds = isOwn && isExport;
  const recognised = isOwn
    ? undefined
    : (options.system ?? SYSTEMS.find((system) => system.recognises(has, container)));
  const system = (await recognised?.prepare?.(container, part)) ?? recognised;

  const whole = mapColumns(header?.names ?? names, { system, isOwn, hasIds }, options);
  const hasSecrets = whole.used.some(({ meaning }) => isSecret(meaning as Meaning));
  const needsSecret = !options.withoutPasswords && !system?.passwordsOptional;
  const fault =
    names.length > 0 && describeMissingColumn(whole, names, needsSecret, header ? 'the header' : 'the file');
  const headerProblem = fault || (header && whole.problem);

  const used = new Map<string, string>();
  const ignored = new Set<string>();
  const source: Source = {
    system,
    isOwn,
    hasIds,
    hashesAsPasswords,
    withoutPasswords: options.withoutPasswords === true || !hasSecrets,
    // If nobody has confirmed, the app did not ask for it.
    confirmations: whole.columns
      .filter(
        ({ meaning, simple }) =>
          meaning === 'confirmed' && (system?.requiresConfirmation || confirmedIn.has(simple)),
      )
      .map(({ simple }) => simple),
    isTable: !format.startsWith('JSON'),
    encodingGuessed: encoding.guessed,
  };
  const reader = new AccountReader(source, options, (mapping) => {
    for (const column of mapping.used) if (used.size < MAX_NAMES) used.set(column.name, column.meaning);
    for (const column of mapping.ignored) if (ignored.size < MAX_NAMES) ignored.add(column);
  });

  async function* accounts(): AsyncGenerator<PlacedAccount | UserProblem> {
    if (headerProblem) {
      yield { line: Math.max(1, header?.line ?? 1), problem: headerProblem };
      return;
    }
    for await (const record of userRecords(container, options)) {
      const { line, item } = record;
      try {
        yield 'problem' in record ? record : { line, item, account: reader.read(record) };
      } catch (error) {
        if (!(error instanceof BadRecord)) throw error;
        yield { line, item, problem: error.message, isOfOneUser: !(error instanceof CutShort) };
      }
    }
  }

  if (names.length === 0 && /^\s*\[?\s*\{[^[]*"realm"\s*:/.test(container.head)) {
    const first = await accounts().next();
    if (first.done) {
      throw new ImportError(
        `${name} is a Keycloak realm without users. The admin console leaves them out: use kc.sh export, and import the file that has "users" in its name, or give it --users realm_file.`,
      );
    }
  }
  return {
    ...source,
    format,
    encoding,
    part,
    caveats: system?.caveats?.(has, options) ?? [],
    isPreparationUnknown: !system && !isOwn && !options.recipe && !options.preparation && !options.pepper,
    used,
    ignored,
    accounts,
  };
}
