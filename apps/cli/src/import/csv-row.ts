import { parse } from 'csv-parse/sync';
import { unescapeFormula } from '../files/formula.js';
import type { CsvLayout } from './csv-layout.js';
import { fieldNamed } from './field-names.js';
import { countLineBreaks, type Field } from './record.js';

type Values = Partial<Record<Field, string>>;

const isBlank = (cell: string): boolean => cell.trim() === '';
/** How databases write a missing value. Too short to be a password. */
const SQL_NULL = /^(NULL|\\N)$/;
/** A hash up to its first comma, and from there to the end of its parameters. */
const HASH_START = /^\s*(argon2)?\$[\w-]+\$(v=\d+\$)?([a-z]+=\d+|2[ab])$/;
const HASH_REST = /^([a-z]+=\w+,)*([a-z]+=)?\d+\$/;

/** A hash such as argon2's holds commas, and whoever wrote the file by hand did not quote it. */
function rejoinHash(cells: string[], { delimiter }: CsvLayout): string[] {
  const at = delimiter === ',' ? cells.findIndex((cell) => HASH_START.test(cell)) : -1;
  const rest = at < 0 ? undefined : HASH_REST.exec(cells.slice(at + 1).join())?.[0];
  if (rest === undefined) return cells;
  const pieces = 1 + rest.split(',').length;
  return cells.toSpliced(at, pieces, cells.slice(at, at + pieces).join());
}

function toValues(cells: readonly string[], { fields }: CsvLayout): Values {
  const values: Values = {};
  fields.forEach((field, index) => {
    const cell = cells[index] ?? '';
    if (field === 'username' || field === 'role') values[field] = unescapeFormula(cell.trim());
    else if (field) values[field] = SQL_NULL.test(cell) || isBlank(cell) ? '' : cell;
  });
  return values;
}

/** Tells a user from a title or a comment. */
export function looksLikeUser(cells: string[], layout: CsvLayout): boolean {
  const { username, role = '', password, password_hash: hash } = toValues(rejoinHash(cells, layout), layout);
  return Boolean(username) && /^[a-z][\w.:-]*$/i.test(role) && (hash || password || '').length >= 12;
}

function isStrictCsv(raw: string, { delimiter, padded }: CsvLayout): boolean {
  try {
    parse(raw, { delimiter, trim: padded, relax_column_count: true });
    return true;
  } catch {
    return false;
  }
}

/** Whether a delimiter in an unquoted cell may have pushed the rest of the row along. */
function hasSlipped(cells: string[], { fields }: CsvLayout): boolean {
  if (cells.length <= fields.length) return false;
  const at = fields.indexOf('password');
  const mayEndPassword = at >= 0 && !isBlank(cells[at] ?? '') && cells.slice(at + 1).every(isBlank);
  return mayEndPassword || !cells.slice(fields.length).every(isBlank);
}

/** A row's values, or its problem, or nothing if it is no user: empty, a comment, or the header once more. */
export function readCsvRow(split: string[], raw: string, layout: CsvLayout): Values | string | undefined {
  const { fields, delimiter } = layout;
  // Ctrl-Z ends a file that DOS's copy command has joined.
  if (split.every(isBlank) || raw.trim() === '\x1a') return undefined;
  // Bare quotes are let through for passwords' sake, but one that opens a cell would swallow the next rows.
  if (split.some(countLineBreaks) && !isStrictCsv(raw, layout)) {
    return 'a quote opens here and is not closed properly. Inside a quoted cell, write a quote as "".';
  }
  if (fields.every((field, index) => !field || fieldNamed(split[index] ?? '') === field)) return undefined;
  if (raw.startsWith('#')) {
    return looksLikeUser(split, layout)
      ? 'the row starts with #. Delete it if it is a comment, or put its first cell in quotes.'
      : undefined;
  }

  const cells = rejoinHash(split, layout);
  const separator = delimiter === '\t' ? 'a tab' : `"${delimiter}"`;
  if (hasSlipped(cells, layout)) {
    return `the row has ${cells.length} cells, but the header has ${fields.length}. Quote a cell that holds ${separator}.`;
  }
  if (cells.length === 1)
    return `the row has only one cell. Separate cells with ${separator}, as the header does.`;

  const values = toValues(cells, layout);
  const { username = '', password = '' } = values;
  if (password !== password.trim() && !raw.includes(`"${password.replaceAll('"', '""')}"`)) {
    return 'the password starts or ends with a space. Remove the space, or put the password in quotes to keep it.';
  }
  if (/^".*"$/.test(username) && !raw.includes('"""')) {
    return 'there is a space outside the quotes of the username. Remove it.';
  }
  return values;
}
