import iconv from 'iconv-lite';
import { ImportError } from './errors/errors.js';
import { unicodeEncoding } from './text/index.js';
import type { System } from './accounts/account.js';
import { parseFirebaseConfig } from './hashes/firebase.js';
import { parseHashFormat } from './hashes/recipe.js';
import type { ByteEncoding } from './hashes/spelling.js';
import { type Meaning, MEANINGS, simplify } from './records/columns.js';
import { SYSTEMS } from './systems/index.js';
import { mapsRoles, type RoleOptions } from './user-rows.js';
import type { FileOptions } from './users-file.js';

/** As the command line gives them. */
export interface ImportOptions extends RoleOptions {
  readonly overwrite?: boolean;
  readonly skipBadRows?: boolean;
  readonly encoding?: string;
  readonly from?: string;
  readonly table?: string;
  readonly header?: string;
  /** Ours and theirs. */
  readonly column?: readonly (readonly [string, string])[];
  readonly activeStatus?: string;
  /** The content of the file with Firebase's parameters. */
  readonly hashConfig?: Buffer;
  readonly hashFormat?: string;
  readonly saltEncoding?: ByteEncoding;
  readonly pepper?: string;
  readonly plainPasswords?: boolean;
  readonly withoutPasswords?: boolean;
  readonly dropFactors?: boolean;
  readonly keepEmails?: boolean;
  readonly disableSecondFactorUsers?: boolean;
  readonly unconfirmed?: 'disabled' | 'enabled';
}

const CHOOSABLE = MEANINGS.filter((meaning) => meaning !== 'state');

function meaningNamed(name: string): Meaning {
  const meaning = CHOOSABLE.find((meaning) => simplify(meaning) === simplify(name));
  if (meaning) return meaning;
  throw new ImportError(`--column takes FIELD=COLUMN, where FIELD is one of ${CHOOSABLE.join(', ')}.`);
}

function systemNamed(name: string): System {
  const system = SYSTEMS.find(({ id }) => simplify(id) === simplify(name));
  if (system) return system;
  throw new ImportError(
    `--from must be one of ${SYSTEMS.map(({ id }) => id)
      .sort()
      .join(', ')}.`,
  );
}

const listOf = (text: string): string[] => text.split(',').map((item) => item.trim());

export function toFileOptions(options: ImportOptions, now: number): FileOptions {
  const { column = [], from, header, activeStatus, hashConfig, hashFormat, pepper } = options;
  if (options.plainPasswords && hashFormat)
    throw new ImportError('Give --plain-passwords or --hash-format, not both.');
  return {
    now,
    encoding: options.encoding,
    table: options.table,
    system: from === undefined ? undefined : systemNamed(from),
    header: header === undefined ? undefined : listOf(header),
    choices: new Map(column.map(([field, name]) => [simplify(name), meaningNamed(field)])),
    paths: column.map(([, name]) => name).filter((name) => name.includes('.')),
    activeStatuses: activeStatus === undefined ? undefined : listOf(activeStatus.toLowerCase()),
    firebase: hashConfig && parseFirebaseConfig(iconv.decode(hashConfig, unicodeEncoding(hashConfig))),
    ...(hashFormat !== undefined && parseHashFormat(hashFormat, options.saltEncoding)),
    pepper: pepper && `pepper-${pepper}`,
    plainPasswords: options.plainPasswords,
    withoutPasswords: options.withoutPasswords,
    dropFactors: options.dropFactors,
    keepEmails: options.keepEmails,
    disableSecondFactor: options.disableSecondFactorUsers,
    unconfirmed: options.unconfirmed,
    mapsRoles: mapsRoles(options),
  };
}
