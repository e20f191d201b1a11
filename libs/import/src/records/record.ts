export interface Place {
  /** Where the record starts, as an editor numbers it. */
  readonly line: number;
  /** Which record of the file it is, if it shares its line with another. */
  readonly item?: number;
}

/** A problem never quotes a value: when columns have slipped, any of them may be a password. */
export interface Problem extends Place {
  readonly problem: string;
}

/** A row of a table or an object of a list, before anything is known of what it means. */
export interface FileRecord extends Place {
  readonly names: readonly string[];
  /** Text from a table, where a missing value is null. Any value from JSON. */
  readonly cells: readonly unknown[];
  /** The table, model or list that it is from, in a file that can hold any others too. */
  readonly table?: string;
  /** The Keycloak realm whose user it is. */
  readonly realm?: string;
  /** That realm's own settings. One that follows its users is here only once the file has been read that far. */
  readonly realmSettings?: { verifyEmail?: boolean };
  /** The file ends in this row with no line end, so the cells from this index on may be cut off, and not empty. */
  readonly cutFrom?: number;
}

export type Records = AsyncIterable<FileRecord | Problem>;

/** Far more than a user needs. It keeps an unclosed quote or brace from pulling the file into memory. */
export const MAX_RECORD_LENGTH = 262_144;
const MAX_COLUMNS = 2000;
const MAX_NAME_LENGTH = 1000;
export const REST_UNREADABLE = 'The rest of the file cannot be read.';

export function describePlace({ line, item }: Place): string {
  return item === undefined ? `line ${line}` : `line ${line}, user ${item}`;
}

export function namesProblem(names: readonly string[]): string | undefined {
  if (names.length > MAX_COLUMNS) return `there are more than ${MAX_COLUMNS} columns.`;
  return names.some((name) => name.length > MAX_NAME_LENGTH) ? "a column's name is far too long." : undefined;
}

export function countLineBreaks(text: string, lineBreak = /\r\n?|\n/g): number {
  let breaks = 0;
  while (lineBreak.test(text)) breaks++;
  return breaks;
}

/** The `cutFrom` of a row with these cells, if nothing follows it. */
export function firstInDoubt(cells: readonly string[]): number {
  return cells.length - (cells.at(-1)?.trim() === '' ? 1 : 0);
}

export async function* skipCharacters(text: AsyncIterable<string>, amount: number): AsyncGenerator<string> {
  let left = amount;
  for await (const chunk of text) {
    if (left < chunk.length) yield chunk.slice(left);
    left = Math.max(0, left - chunk.length);
  }
}

export interface Line {
  readonly line: number;
  readonly text: string;
  /** It is the last, and has no line end. */
  readonly isOpen?: boolean;
}

/** Every line, whatever ends it. One that is too long for a user ends the reading. */
export async function* readLines(text: AsyncIterable<string>): AsyncGenerator<Line | Problem> {
  let line = 0;
  let rest = '';
  for await (const chunk of text) {
    // A CR that ends the chunk may be half of a CRLF.
    const lines = (rest + chunk).split(/\r\n|\r(?!$)|\n/);
    rest = lines.pop() ?? '';
    for (const text of lines) yield { line: ++line, text };
    if (rest.length > MAX_RECORD_LENGTH) {
      yield { line: line + 1, problem: `the line is far too long for one user. ${REST_UNREADABLE}` };
      return;
    }
  }
  if (rest !== '') yield { line: line + 1, text: rest.replace(/\r$/, ''), isOpen: !rest.endsWith('\r') };
}

/** What a database's client prints below a result. */
const FOOTER =
  /^\s*(\(\d+ (rows?|Zeilen?|lignes?|filas?)( affected)?\)|\d+ rows? in set.*|Completion time: .*|(COPY|Time:) \d.*)\s*$/;

export const isFooter = (text: string): boolean => text.length <= 200 && FOOTER.test(text);

/** How databases and their clients write a missing value. Each is too short to be a password. */
const NULL_WORD = /^(null|\\N|none|nil|[(<[]null[)>\]])$/i;

export const isNullWord = (text: string): boolean => text.length <= 6 && NULL_WORD.test(text);
