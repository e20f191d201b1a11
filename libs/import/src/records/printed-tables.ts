import {
  type FileRecord,
  isFooter,
  MAX_RECORD_LENGTH,
  type Problem,
  readLines,
  REST_UNREADABLE,
} from './record.js';

/** The line of dashes below the names, as psql, mysql, sqlite3, sqlcmd and Markdown draw it. */
const RULE = /^(?=.*---)[-+|:= ]+$/;
const RECORD_RULE = /^(?:[-+]*\[ RECORD \d+ \]|\*+ \d+\. row \*+)/;

const TOO_LONG = `the row is far too long for one user. ${REST_UNREADABLE}`;

const inAscii = (text: string): string =>
  text
    .replace(/[│║]/g, '|')
    .replace(/^[\u2500-\u257f]+\s*$/, (rule) => rule.replace(/[─═]/g, '-').replace(/[^-\s]/g, '+'));
const toCell = (text: string): string | null =>
  /^(NULL|[([]null[)\]])?$/i.test(text.trim()) ? null : text.trim();

export interface Grid {
  readonly names: string[];
  readonly headerLine: number;
  /** There is a bar at each end of a row too. */
  readonly boxed: boolean;
  /** What stands between two columns. */
  readonly bar: '|' | ' ';
  /** Where the rule has its bars, and where it ends. */
  readonly bars: number[];
  readonly width: number;
}

/** A table whose names have a rule of dashes below them. */
export function findGrid(head: string): Grid | undefined {
  const lines = head.split(/\r\n?|\n/, 50).map(inAscii);
  const isNames = (text = ''): boolean => /\w/.test(text);
  const at = lines.findIndex(
    (text, index) => RULE.test(text) && /-(?: +| *[+|] *):?-/.test(text) && isNames(lines[index - 1]),
  );
  const [header, rule] = [lines[at - 1], lines[at]?.trimEnd()];
  if (header === undefined || rule === undefined) return undefined;
  const bar = header.includes('|') ? '|' : ' ';
  const bars = Array.from(rule.matchAll(bar === '|' ? /[+|]/g : / (?=-)/g), ({ index }) => index);
  const grid = {
    headerLine: at,
    boxed: header.trimStart().startsWith('|'),
    bar,
    bars,
    width: rule.length,
  } as const;
  const cells = grid.bar === '|' ? header.split('|') : cutAtBars(header, grid);
  const names = (grid.boxed ? cells?.slice(1, -1) : cells)?.map((name) => name.trim());
  return names && names.length > 1 ? { ...grid, names } : undefined;
}

function cutAtBars(text: string, { bar, bars }: Pick<Grid, 'bar' | 'bars'>): string[] | undefined {
  const characters = Array.from(text);
  if (bars.some((at) => (characters[at] ?? ' ') !== bar)) return undefined;
  return [-1, ...bars].map((at, index) => characters.slice(at + 1, bars[index]).join(''));
}

/** By its bars if no value holds one, because wide characters put them out of line with the rule. */
function splitRow(text: string, grid: Grid): string[] | undefined {
  const size = grid.names.length + (grid.boxed ? 2 : 0);
  const atBars = grid.bar === '|' ? text.split('|') : [];
  const cells = atBars.length === size ? atBars : cutAtBars(text, grid);
  if (cells?.length !== size) return undefined;
  return grid.boxed ? cells.slice(1, -1) : cells;
}

/** psql puts a + in the margin of a value that goes on in the next line. */
function goesOn(cell: string, index: number, { bar, bars, width, boxed }: Grid): boolean {
  if (bar !== '|' || !cell.endsWith('+')) return false;
  const at = boxed ? index + 1 : index;
  const isLast = at === bars.length;
  return isLast ? Array.from(cell).length >= width - (bars.at(-1) ?? 0) - 1 : cell.startsWith(' ');
}

export async function* readGrid(
  text: AsyncIterable<string>,
  grid: Grid,
): AsyncGenerator<FileRecord | Problem> {
  const { names, headerLine } = grid;
  let open: { line: number; cells: string[]; length: number } | undefined;
  for await (const read of readLines(text)) {
    if ('problem' in read) yield read;
    if ('problem' in read || read.line <= headerLine) continue;
    const row = inAscii(read.text);
    if (!open && (row.trim() === '' || RULE.test(row) || isFooter(row))) continue;
    const pieces = splitRow(row, grid);
    if (!pieces) {
      open = undefined;
      yield {
        line: read.line,
        problem: `the row does not have the ${names.length} columns of the header. Export it as CSV.`,
      };
      continue;
    }
    if (pieces.every((piece, index) => piece.trim() === names[index])) continue;
    const more = pieces.map((piece, index) => goesOn(piece, index, grid));
    const earlier = open?.cells;
    const cells = pieces.map(
      (piece, index) =>
        (earlier?.[index] ?? '') + (more[index] ? `${piece.slice(0, -1).trim()}\n` : piece.trim()),
    );
    const line = open?.line ?? read.line;
    const length = (open?.length ?? 0) + row.length;
    if (length > 2 * MAX_RECORD_LENGTH) {
      yield { line, problem: TOO_LONG };
      return;
    }
    open = more.includes(true) ? { line, cells, length } : undefined;
    const cutFrom = read.isOpen && !grid.boxed ? 1 + cells.findLastIndex(Boolean) : undefined;
    if (!open) yield { line, names, cells: cells.map(toCell), cutFrom };
  }
  if (open) yield { line: open.line, problem: 'the file ends inside this row. Was it cut short?' };
}

/** psql's `\x` and mysql's `\G`: a line for each column. */
export const isExpanded = (head: string): boolean => RECORD_RULE.test(head.trimStart());

export async function* readExpanded(text: AsyncIterable<string>): AsyncGenerator<FileRecord | Problem> {
  let record: { line: number; names: string[]; cells: (string | null)[]; cutFrom?: number } | undefined;
  let length = 0;
  let fewestNames: number | undefined;
  for await (const read of readLines(text)) {
    if ('problem' in read) yield read;
    else if (RECORD_RULE.test(read.text)) {
      if (record) {
        yield record;
        fewestNames = Math.min(fewestNames ?? Infinity, record.names.length);
      }
      record = { line: read.line, names: [], cells: [] };
      length = 0;
    } else {
      const [, name, value = ''] = /^\|? *(\w+) *[|:](?: (.*?))?(?: \|)?$/.exec(read.text) ?? [];
      if (name === undefined || !record) continue;
      if ((length += read.text.length) > 2 * MAX_RECORD_LENGTH) {
        yield { line: record.line, problem: TOO_LONG };
        return;
      }
      if (read.isOpen && value.trim() === '') record.cutFrom = record.names.length;
      record.names.push(name);
      record.cells.push(toCell(value));
    }
  }
  if (!record) return;
  yield record.names.length < (fewestNames ?? 0)
    ? { line: record.line, problem: 'this row has fewer columns than those above. Was it cut short?' }
    : record;
}
