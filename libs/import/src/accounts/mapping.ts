import {
  hasOwnColumns,
  isName,
  isSecret,
  type Meaning,
  type Reading,
  readingOf,
  simplify,
} from '../records/columns.js';
import type { ReadingOptions, System } from './account.js';

/** Ignoring one of these, or a misspelt `disabled`, would let in people who had been shut out. */
const MAY_SHUT_OUT =
  /^(is|account|user)?(dis[abl]{2}|deactivat|(in)?active$|enabled?$|b?locked|suspen[ds]|banned|delet(ed|ion)|unconfirmed$|pending$|status$)/;
/** These only say more about a lock that another column states. */
const DETAIL = /(by|byid|reason|note|comment|message|count|types|token)$/;
/** Of several columns with one of these meanings, only the best is read. */
const SINGLE: Meaning[] = ['username', 'email', 'phone', 'id', 'password', 'password_hash', 'salt'];
const TOKENS = ['accesstoken', 'refreshtoken', 'sessiontoken', 'token', 'provideraccountid', 'providerid'];
/** Where systems keep the roles that only an admin can set. Never `user_metadata`, which its user can. */
const METADATA = ['appmetadata', 'rawappmetadata', 'publicmetadata', 'customattributes', 'customclaims'];

export interface Column {
  readonly name: string;
  readonly simple: string;
  readonly index: number;
  readonly meaning: Meaning | 'metadata';
}

/** What each of a set of columns is read as. */
export interface Mapping {
  /** Those that are read by their meaning alone. */
  readonly columns: readonly Column[];
  /** The same, with those that the system reads. */
  readonly used: readonly Column[];
  readonly ignored: readonly string[];
  readonly indexOf: ReadonlyMap<string, number>;
  /** There is a column `disabled`, so another with a value that cannot be read does not stop the file. */
  readonly hasOwnFlag: boolean;
  readonly problem?: string;
}

function readingsOf(
  names: readonly string[],
  system: System | undefined,
  { choices }: ReadingOptions,
): (Reading | undefined)[] {
  const chosen = new Set(choices.values());
  const isOwn = hasOwnColumns(names);
  const simples = new Set(names.map(simplify));
  return names.map((name) => {
    const simple = simplify(name);
    if (choices.has(simple)) return readingOf(name, choices);
    if (system?.reads && Object.hasOwn(system.reads, simple)) return undefined;
    const special = system?.meanings && Object.hasOwn(system.meanings, simple) && system.meanings[simple];
    const reading = special ? { meaning: special, rank: 0 } : readingOf(name);
    if (!reading) return undefined;
    if (isSecret(reading.meaning) && (chosen.has('password') || chosen.has('password_hash')))
      return undefined;
    if (reading.meaning === 'role' && chosen.has('role')) return undefined;
    // In a join with OAuth accounts or sessions, it is their token that expires.
    if (/^expires(at)?$/.test(simple) && TOKENS.some((token) => simples.has(token))) return undefined;
    // Beside a column with one of our own names, `hash` or `pass` is something else.
    const isAlias = isSecret(reading.meaning) && (reading.rank ?? 0) > 0;
    return isAlias && (isOwn || (simple === 'hash' && simples.has('password'))) ? undefined : reading;
  });
}

/** In Keymesh's own columns, no other gives a name or a role. */
function mattersToOwnFile(
  { simple, meaning }: Column,
  { recipe, preparation }: ReadingOptions,
  hasIds: boolean,
): boolean {
  if (meaning === 'id') return hasIds && simple === 'id';
  if (meaning === 'role' || meaning === 'salt')
    return meaning === 'role' ? simple === 'role' : (recipe ?? preparation) !== undefined;
  if (meaning === 'verified') return simple === 'emailverified';
  return !['phone', 'role_flag', 'metadata'].includes(meaning);
}

export function mapColumns(
  names: readonly string[],
  { system, isOwn, hasIds }: { system?: System; isOwn: boolean; hasIds: boolean },
  options: ReadingOptions,
): Mapping {
  const readings = readingsOf(names, system, options);
  const simples = names.map(simplify);
  const columns: Column[] = [];
  const used: Column[] = [];
  const ignored: string[] = [];
  const hasOwnFlag = simples.includes('disabled');
  const namesOwnColumns = hasOwnColumns(names);
  let problem: string | undefined;

  for (const [index, simple] of simples.entries()) {
    const name = names[index]?.trim() ?? '';
    const { meaning, rank = 0 } = readings[index] ?? {};
    const isOutranked =
      meaning &&
      SINGLE.includes(meaning) &&
      !(hasIds && simple === 'id') &&
      readings.some((other) => other?.meaning === meaning && (other.rank ?? 0) < rank);
    const isRepeat = simples.indexOf(simple) < index;
    // A join repeats its key, but two of anything else leave a choice to make.
    if (
      isRepeat &&
      (isSecret(meaning) || (namesOwnColumns && ['username', 'role', 'disabled'].includes(simple)))
    ) {
      problem ??= `${meaning ?? simple} appears twice. Keep one.`;
    }
    if (isRepeat && (isName(meaning) || meaning === 'id')) continue;

    const ofSystem = !meaning && system?.reads && Object.hasOwn(system.reads, simple) && system.reads[simple];
    if (ofSystem) used.push({ name, simple, index, meaning: ofSystem });
    else if (!meaning && METADATA.includes(simple))
      columns.push({ name, simple, index, meaning: 'metadata' });
    else if (meaning && meaning !== 'ignored' && !isOutranked) columns.push({ name, simple, index, meaning });
    else if (name !== '') {
      ignored.push(name);
      if (!meaning && !hasOwnFlag && MAY_SHUT_OUT.test(simple) && !DETAIL.test(simple)) {
        problem ??= `"${name}" may say who is shut out. Give --column with disabled=, enabled= or ignored= before its name.`;
      }
    }
  }
  const indexOf = new Map(simples.map((simple, index) => [simple, index] as const).reverse());
  // Claims and links can grant rights, so another system's are never ours just because the column has that name.
  const read = columns.filter((column) =>
    isOwn
      ? mattersToOwnFile(column, options, hasIds)
      : !['claims', 'provider_links'].includes(column.meaning) || options.choices.has(column.simple),
  );
  ignored.push(...columns.filter((column) => !read.includes(column)).map(({ name }) => name));
  return { columns: read, used: [...read, ...used], ignored, indexOf, hasOwnFlag, problem };
}
