import { parse } from 'csv-parse/sync';
import { unescapeFormula } from '../text/index.js';
import { isLock, isName, isSecret, type Meaning, simplify } from './columns.js';
import { type CsvLayout, isSepLine } from './csv-layout.js';
import { isFooter, isNullWord } from './record.js';

const isBlank = (cell: string): boolean => cell.trim() === '';
/** A hash up to its first comma, and from there to the end of its parameters. */
const HASH_START = /^\s*(\{[\w@]+\}|argon2)?\$[\w-]+\$(v=\d+\$)?([a-z]+=\d+|2[ab])$/;
const HASH_REST = /^([a-z]+=[\w+/=]+,)*([a-z]+=[\w+/=]+|\d+)\$/;

/** A hash such as argon2's holds commas, and whoever wrote the file by hand did not quote it. */
export function rejoinHash(cells: string[], { delimiter }: CsvLayout): string[] {
  const at = delimiter === ',' ? cells.findIndex((cell) => cell.includes('$') && HASH_START.test(cell)) : -1;
  const rest = at < 0 ? undefined : HASH_REST.exec(cells.slice(at + 1).join())?.[0];
  if (rest === undefined) return cells;
  const pieces = 1 + rest.split(',').length;
  return cells.toSpliced(at, pieces, cells.slice(at, at + pieces).join());
}

/** Tells a user from a title or a comment. */
export function looksLikeUser(split: string[], layout: CsvLayout): boolean {
  const cells = rejoinHash(split, layout);
  const under = (test: (meaning?: Meaning) => boolean): string[] =>
    cells.filter((_, index) => test(layout.meanings[index])).map((cell) => cell.trim());
  const [role] = layout.meanings.includes('role') ? [...under((meaning) => meaning === 'role'), ''] : [];
  const isSecretLike = (cell: string): boolean =>
    cell.length >= 12 && (role !== undefined || !/\s/.test(cell));
  return (
    under(isName).some(Boolean) &&
    /^[a-z][\w.:-]*$/i.test(role ?? 'none') &&
    under(isSecret).some(isSecretLike)
  );
}

export function isStrictCsv(raw: string, { delimiter, padded }: CsvLayout): boolean {
  try {
    parse(raw, { delimiter, trim: padded, relax_column_count: true });
    return true;
  } catch {
    return false;
  }
}

/** Whether a delimiter in an unquoted cell may have pushed the rest of the row along. */
function hasSlipped(cells: string[], { meanings }: CsvLayout): boolean {
  if (cells.length <= meanings.length) return false;
  const at = meanings.indexOf('password');
  const password = cells[at] ?? '';
  const mayEndPassword =
    !isBlank(password) && !/^[^$]*\$.*\$/.test(password) && cells.slice(at + 1).every(isBlank);
  return mayEndPassword || !cells.slice(meanings.length).every(isBlank);
}

/** Spreadsheets and people leave out empty cells at a row's end, but so does a file that was cut short. */
function isCutShort(cells: string[], { names, meanings }: CsvLayout): boolean {
  if (cells.length >= names.length) return false;
  const hasSecret = cells.some((cell, index) => isSecret(meanings[index]) && !isBlank(cell));
  const hasOwnFlag = names.some((name) => simplify(name) === 'disabled');
  return meanings
    .slice(cells.length)
    .some((meaning) => (isSecret(meaning) ? !hasSecret : !hasOwnFlag && isLock(meaning)));
}

function isHeader(cells: string[], { names, meanings }: CsvLayout): boolean {
  return names.every((name, index) => !meanings[index] || simplify(cells[index] ?? '') === simplify(name));
}

/** Empty, a client's rule or footer, or the Ctrl-Z that ends a file which DOS's copy command has joined. */
function isFiller(cells: string[], raw: string): boolean {
  return (
    cells.every((cell) => /^-*$/.test(cell.trim())) ||
    raw.trim() === '\x1a' ||
    isSepLine(raw) ||
    (isFooter(cells[0] ?? '') && cells.slice(1).every(isBlank))
  );
}

function tidy(cell: string, meaning: Meaning | undefined): string | null {
  if (isName(meaning) || meaning === 'role' || meaning === 'factors') return unescapeFormula(cell.trim());
  return isBlank(cell) || isNullWord(cell) ? null : cell;
}

/** A row's cells, or its problem, or nothing if it is no user: empty, a comment, or the header once more. */
export function readCsvRow(
  split: string[],
  raw: string,
  layout: CsvLayout,
): (string | null)[] | string | undefined {
  const { meanings, delimiter } = layout;
  if (isFiller(split, raw)) return undefined;
  // Bare quotes are let through for passwords' sake, but one that opens a cell would swallow the next rows.
  if (split.some((cell) => /[\r\n]/.test(cell)) && !isStrictCsv(raw, layout)) {
    return 'a quote opens here and is not closed properly. Inside a quoted cell, write a quote as "".';
  }
  if (isHeader(split, layout)) return undefined;
  if (raw.startsWith('#')) {
    return looksLikeUser(split, layout)
      ? 'the row starts with #. Delete it if it is a comment, or put its first cell in quotes.'
      : undefined;
  }

  const cells = rejoinHash(split, layout);
  const separator = delimiter === '\t' ? 'a tab' : `"${delimiter}"`;
  const sizes = `the row has ${cells.length} cells, but the header has ${meanings.length}.`;
  if (hasSlipped(cells, layout)) return `${sizes} Quote a cell that holds ${separator}.`;
  if (cells.length === 1 && meanings.length > 1) {
    return `the row has only one cell. Separate cells with ${separator}, as the header does.`;
  }
  if (isCutShort(cells, layout)) return `${sizes} Was it cut short?`;

  const tidied = meanings.map((meaning, index) => tidy(cells[index] ?? '', meaning));
  const password = tidied[meanings.indexOf('password')] ?? '';
  if (
    password !== password.trim() &&
    !/^[^$]*\$.*\$\S{22}/.test(password) &&
    !raw.includes(`"${password.replaceAll('"', '""')}"`)
  ) {
    return 'the password starts or ends with a space. Remove the space, or put the password in quotes to keep it.';
  }
  const isQuotedName = (cell: string | null, index: number): boolean =>
    isName(meanings[index]) && /^".*"$/.test(cell ?? '');
  if (tidied.some(isQuotedName) && !raw.includes('"""')) {
    return 'there is a space outside the quotes of the username. Remove it.';
  }
  return tidied;
}
