import { parse } from 'csv-parse/sync';
import { type ColumnChoices, isName, isSecret, type Meaning, meaningsOf } from './columns.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** Excel's way to name the delimiter. */
const SEP_LINE = /^\s*"?sep=([^\r\n])/i;
/** A header is not sought further down. */
const MAX_LINES_ABOVE = 200;

export interface CsvLayout {
  readonly delimiter: string;
  readonly names: string[];
  readonly meanings: (Meaning | undefined)[];
  /** The header has spaces around its names, so the spaces around cells are layout as well. */
  readonly padded: boolean;
  /** The header's line, and how many characters precede it. Both are 0 if the file itself has no header. */
  readonly line: number;
  readonly offset: number;
  /** The cells of each line above the header. */
  readonly above: string[][];
}

export function splitLine(line: string, delimiter: string): string[] {
  try {
    return parse(line, { delimiter, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

function isPadded(names: string[]): boolean {
  const [, ...afterDelimiters] = names.filter((name) => name.trim() !== '');
  return afterDelimiters.length > 0 && afterDelimiters.every((name) => /^\s/.test(name));
}

/** Whether a cell could name a column, unlike an address, a number, a hash or most passwords. */
export const mayBeName = (cell: string): boolean => /^([^\d@$]{1,50}\d{0,2})?$/.test(cell.trim());

/** How sure it is that a line with these columns is the header: 0 to 2. */
function likelihood(meanings: (Meaning | undefined)[]): number {
  const [name, secret] = [meanings.some(isName), meanings.some(isSecret)];
  if (name && secret) return 2;
  return (name || secret) && new Set(meanings.filter(Boolean)).size >= 2 ? 1 : 0;
}

/**
 * The header is the first line that names a user and a password, or else the first with two names that we know.
 * Whatever splits it so is the delimiter.
 */
export function findCsvLayout(head: string, choices?: ColumnChoices): CsvLayout | undefined {
  const declared = SEP_LINE.exec(head)?.[1];
  const delimiters = declared === undefined ? DELIMITERS : [declared, ...DELIMITERS];
  const above: string[] = [];
  let best: CsvLayout | undefined;
  for (const { 1: text = '', index: offset } of head.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    for (const delimiter of delimiters.filter((delimiter) => text.includes(delimiter))) {
      const names = splitLine(text, delimiter);
      const meanings = meaningsOf(names, choices);
      if (likelihood(meanings) <= (best ? 1 : 0)) continue;
      // A row such as "user,admin,…" is no header, and a message must not quote it as one.
      if (likelihood(meanings) === 1 && names.length <= 5 && !names.every(mayBeName)) continue;
      const cellsAbove = above.map((line) => splitLine(line, delimiter));
      best = {
        delimiter,
        names,
        meanings,
        padded: isPadded(names),
        line: above.length + 1,
        offset,
        above: cellsAbove,
      };
      if (likelihood(meanings) === 2) return best;
    }
    if (above.push(text) > MAX_LINES_ABOVE) break;
  }
  return best;
}

export function firstLines(head: string, amount: number): string[] {
  return head
    .split(/\r\n?|\n/)
    .filter((line) => /[^\s,;|]/.test(line) && !SEP_LINE.test(line))
    .slice(0, amount);
}

/** The delimiter that splits a line into the most cells. */
export function likeliestDelimiter(line: string): string {
  const cells = (delimiter: string): number => splitLine(line, delimiter).length;
  return DELIMITERS.reduce((best, delimiter) => (cells(delimiter) > cells(best) ? delimiter : best));
}

/** For a file that has no header, whose columns are known all the same. */
export function layoutWithNames(head: string, names: string[], choices?: ColumnChoices): CsvLayout {
  const [first = ''] = firstLines(head, 1);
  const delimiter = SEP_LINE.exec(head)?.[1] ?? likeliestDelimiter(first);
  const padded = isPadded(splitLine(first, delimiter));
  return { delimiter, names, meanings: meaningsOf(names, choices), padded, line: 0, offset: 0, above: [] };
}

export const isSepLine = (text: string): boolean => SEP_LINE.test(text);

/** Tables that are often saved without a header, and can be told by where their hashes stand. */
const KNOWN_ORDERS: [names: string, hashAt: number, hash: RegExp][] = [
  [
    'Id UserName NormalizedUserName Email NormalizedEmail EmailConfirmed PasswordHash SecurityStamp ConcurrencyStamp ' +
      'PhoneNumber PhoneNumberConfirmed TwoFactorEnabled LockoutEnd LockoutEnabled AccessFailedCount',
    6,
    /^AQAAAA/,
  ],
  [
    'ID user_login user_pass user_nicename user_email user_url user_registered user_activation_key user_status display_name',
    2,
    /^\$(P|wp)\$/,
  ],
];

export function knownNames(head: string): string[] | undefined {
  const rows = firstLines(head, 20).map((line) => splitLine(line, likeliestDelimiter(line)));
  const order = KNOWN_ORDERS.find(([names, at, hash]) =>
    rows.some((cells) => cells.length === names.split(' ').length && hash.test(cells[at] ?? '')),
  );
  // Its first row is a user's too, and not a header in another language.
  return order && !rows[0]?.every(mayBeName) ? order[0].split(' ') : undefined;
}
