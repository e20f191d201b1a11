import { hasOwnColumns, isName } from './columns.js';
import type { CsvLayout } from './csv-layout.js';
import { isStrictCsv } from './csv-row.js';
import {
  type FileRecord,
  firstInDoubt,
  isFooter,
  MAX_RECORD_LENGTH,
  type Problem,
  readLines,
} from './record.js';

const ESCAPES: Record<string, string> = {
  b: '\b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
  '0': '\0',
  Z: '\x1a',
};

export function unescapeBackslashes(text: string): string {
  // Text that is too long for a user's column is never read.
  return text.length <= MAX_RECORD_LENGTH && text.includes('\\')
    ? text.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter)
    : text;
}

/** A row as PostgreSQL's COPY and mysql's batch mode write it. */
export function splitEscapedRow(text: string): (string | null)[] {
  return text
    .split('\t', MAX_RECORD_LENGTH)
    .map((cell) => (['', '\\N', 'NULL'].includes(cell) ? null : unescapeBackslashes(cell)));
}

/** Whether a table with tabs has backslash escapes and literal quotes, and not the quotes of a spreadsheet. */
export function isEscapedText(head: string, layout: CsvLayout): boolean {
  const body =
    head.slice(layout.offset, 1 + Math.max(head.lastIndexOf('\n'), head.lastIndexOf('\r'))) || head;
  if (layout.delimiter !== '\t' || /\\/.test(body.replace(/\\[\\NnrtbfvZ0.]/g, ''))) return false;
  const rows = body.split(/\r\n?|\n/).map((row) => row.split('\t'));
  const hasQuotedName = (cells: string[]): boolean =>
    cells.some((cell, index) => isName(layout.meanings[index]) && /^".*"$/.test(cell));
  if (rows.some(hasQuotedName)) return false;
  const hasNull = rows.some((cells) => cells.includes('\\N'));
  // Quotes and backslashes in plain passwords are read as a spreadsheet means them, unless that cannot be.
  if (hasOwnColumns(layout.names) && layout.meanings.includes('password'))
    return hasNull && !isStrictCsv(body, layout);
  return hasNull || body.includes('\\\\') || (!hasOwnColumns(layout.names) && !isStrictCsv(body, layout));
}

export async function* readEscapedText(
  text: AsyncIterable<string>,
  { names, line: headerLine }: CsvLayout,
): AsyncGenerator<FileRecord | Problem> {
  const header = names.join('\t');
  for await (const read of readLines(text)) {
    if ('problem' in read) {
      yield read;
      continue;
    }
    const { line, text: row } = read;
    if (row.trim() === '' || row === '\\.' || row === header || isFooter(row)) continue;
    const cells = splitEscapedRow(row);
    if (line < headerLine && cells.filter(Boolean).length < 3) continue;
    if (cells.length >= names.length && cells.slice(names.length).every((cell) => cell === null)) {
      yield { line, names, cells, cutFrom: read.isOpen ? firstInDoubt(row.split('\t')) : undefined };
    } else if (!row.startsWith('#')) {
      yield { line, problem: `the row has ${cells.length} cells, but the header has ${names.length}.` };
    }
  }
}
