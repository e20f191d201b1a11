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
}

export type Records = AsyncIterable<FileRecord | Problem>;

/** Far more than a user needs. It keeps an unclosed quote or brace from pulling the file into memory. */
export const MAX_RECORD_LENGTH = 262_144;
export const REST_UNREADABLE = 'The rest of the file cannot be read.';

export function describePlace({ line, item }: Place): string {
  return item === undefined ? `line ${line}` : `line ${line}, user ${item}`;
}

export function countLineBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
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
  if (rest !== '') yield { line: line + 1, text: rest.replace(/\r$/, '') };
}

/** What a database's client prints below a result. */
const FOOTER =
  /^\s*(\(\d+ (rows?|Zeilen?|lignes?|filas?)( affected)?\)|\d+ rows? in set.*|Completion time: .*|(COPY|Time:) \d.*)\s*$/;

export const isFooter = (text: string): boolean => FOOTER.test(text);

/** How databases and their clients write a missing value. Each is too short to be a password. */
const NULL_WORD = /^(null|\\N|none|nil|[(<[]null[)>\]])$/i;

export const isNullWord = (text: string): boolean => text.length <= 6 && NULL_WORD.test(text);
