import { holdsUsers } from './columns.js';
import { splitEscapedRow } from './escaped-text.js';
import { type FileRecord, MAX_RECORD_LENGTH, type Problem, REST_UNREADABLE } from './record.js';
import { Damaged, isMark, isWord, MAX_TOKEN_LENGTH, SqlTokens, type Token } from './sql-tokens.js';

const STATEMENT = /^(COPY \S+ \(.*\) FROM stdin;|(INSERT( IGNORE)?|REPLACE) INTO |CREATE TABLE )/im;
const BANNER = /^-- (PostgreSQL database dump|MySQL dump|MariaDB dump|phpMyAdmin SQL Dump)/m;
const MYSQL = /^-- (MySQL|MariaDB|phpMyAdmin)|^\/\*M?!\d|(INTO|TABLE|EXISTS) `/m;
/** Words that start a line of CREATE TABLE which is no column. */
const CONSTRAINT = /^(primary|unique|key|index|constraint|foreign|check|fulltext|spatial|exclude)$/i;
/** Far more than the widest table's definition has. */
const MAX_LIST_TOKENS = 50_000;
const MAX_NAME_TOKENS = 50;

export const isSqlDump = (head: string): boolean =>
  BANNER.test(head) || (/^\s*(--|\/\*|[A-Za-z]+ )/.test(head) && STATEMENT.test(head));

/** The items of a list whose opening parenthesis has been read, each as its tokens. */
async function readList(tokens: SqlTokens): Promise<Token[][]> {
  const { line } = tokens;
  const items: Token[][] = [[]];
  for (let depth = 1, count = 0, length = 0; count < MAX_LIST_TOKENS && length <= MAX_TOKEN_LENGTH; count++) {
    const token = await tokens.needed();
    length += token.text.length;
    if (isMark(token, ';')) break;
    if (isMark(token, '(')) depth++;
    if (isMark(token, ')') && --depth === 0) return items;
    if (depth === 1 && isMark(token, ',')) items.push([]);
    else items.at(-1)?.push(token);
  }
  throw new Damaged(line, 'a parenthesis opens here and is never closed, or the row is far too long.');
}

/** Reads up to a parenthesis, or to the word that follows a table's name. */
async function readTableName(tokens: SqlTokens): Promise<{ table: string; next: Token }> {
  const { line } = tokens;
  let table = '';
  for (let count = 0; count < MAX_NAME_TOKENS && table.length <= MAX_RECORD_LENGTH; count++) {
    const next = await tokens.needed();
    if (
      isMark(next, '(') ||
      isMark(next, ';') ||
      isWord(next, /^(values|from|select|set|where|as|partition)$/i)
    )
      return { table, next };
    if (!isWord(next, /^(ignore|into|if|not|exists|only|overriding|system|value)$/i)) table += next.text;
  }
  throw new Damaged(line, "the table's name here never ends.");
}

/**
 * Of `'text'::type`, `_binary 'text'` or `CAST('text' AS type)`, the text. What only the database could work out, such as
 * DEFAULT, a variable or a call, is wrapped, so that it is never taken for a name or a password.
 */
function valueOf(item: Token[]): string | null | { $expression: string } {
  const isCast = item[0] !== undefined && isWord(item[0], /^cast$/i);
  const typeAt = item.findIndex((token, at) => at > 0 && (isMark(token, ':') || isWord(token, /^as$/i)));
  const tokens = item.slice(isCast ? 2 : 0, typeAt < 0 ? undefined : typeAt);
  const string = tokens.find(({ kind }) => kind === 'string' || kind === 'name');
  const text = string?.text ?? tokens.map(({ text }) => text).join('');
  if (!string && /^null$/i.test(text)) return null;
  const isLiteral = string
    ? tokens.at(-1) === string && (tokens.length === 1 || (tokens.length === 2 && tokens[0]?.kind === 'word'))
    : /^(-?\d|true$|false$)/i.test(text);
  if (!isLiteral) return { $expression: text };
  // mysqldump writes a BIT as its byte.
  if (string) return ['\0', '\x01'].includes(text) ? String(text.charCodeAt(0)) : text;
  return text.replace(/^0x0(?=[01]$)/, '');
}

/** The rows of every table in a dump by pg_dump, mysqldump, phpMyAdmin or sqlite3. */
class DumpReader {
  private readonly columns = new Map<string, string[]>();
  /** The tables of users that have had rows. */
  private readonly filled = new Set<string>();
  private items = 0;
  private lastLine = 0;

  constructor(private readonly tokens: SqlTokens) {}

  async *records(): AsyncGenerator<FileRecord | Problem> {
    let startsStatement = true;
    let hasRoutines = false;
    for (let token: Token | undefined; (token = await this.tokens.next());) {
      if (startsStatement && isWord(token, /^(insert|replace|copy)$/i)) {
        yield* this.readRows(isWord(token, /^copy$/i));
        continue;
      }
      if (startsStatement && isWord(token, /^create$/i)) {
        const what = await this.tokens.needed();
        if (isWord(what, /^table$/i)) await this.readColumns();
        // The statements in their bodies are not run.
        hasRoutines ||= isWord(what, /^(trigger|procedure|definer)$/i);
      } else if (startsStatement && !hasRoutines && isWord(token, /^(update|delete)$/i)) {
        token = await this.refuseChange(token);
      }
      startsStatement = isMark(token, ';') || (startsStatement && isWord(token, /^go$/i));
    }
  }

  /** A script may ban or delete a user whom it has inserted. Returns the last token that was read. */
  private async refuseChange(verb: Token): Promise<Token> {
    if (isWord(verb, /^delete$/i)) await this.tokens.needed();
    const { table, next } = await readTableName(this.tokens);
    if (!this.filled.has(table)) return next;
    throw new Damaged(
      verb.line,
      'this statement changes users above it. Run the script, and dump the table.',
    );
  }

  private async readColumns(): Promise<void> {
    const { table, next } = await readTableName(this.tokens);
    if (!isMark(next, '(')) return;
    const firsts = (await readList(this.tokens)).flatMap((item) => item.slice(0, 1));
    this.columns.set(
      table,
      firsts.filter((token) => !isWord(token, CONSTRAINT)).map(({ text }) => text),
    );
  }

  private async *readRows(isCopy: boolean): AsyncGenerator<FileRecord | Problem> {
    const { table, next } = await readTableName(this.tokens);
    const names = isMark(next, '(')
      ? (await readList(this.tokens)).map((item) => item[0]?.text ?? '')
      : this.columns.get(table);
    if (!names) {
      const problem =
        'the dump does not name the columns of this table. Make it with its CREATE TABLE, or with column names.';
      yield { line: next.line, problem };
    }
    if (names && holdsUsers(names)) this.filled.add(table);
    let inValues = isWord(next, /^values$/i);
    let isPastValues = false;
    let fromStdin = false;
    for (let token = next; !isMark(token, ';');) {
      token = await this.tokens.needed();
      if (isWord(token, /^insert$/i))
        throw new Damaged(token.line, 'the statement before this has no semicolon.');
      if (inValues && isWord(token, /^(on|as|returning)$/i)) [inValues, isPastValues] = [false, true];
      if (inValues && !(token.kind === 'mark' && '(,;'.includes(token.text)))
        throw new Damaged(
          token.line,
          'there is something between the rows here. Is a parenthesis or a quote missing?',
        );
      inValues ||= !isPastValues && isWord(token, /^values$/i);
      fromStdin ||= isCopy && isWord(token, /^stdin$/i);
      if (!inValues || !isMark(token, '(')) continue;
      const cells = (await readList(this.tokens)).map(valueOf);
      if (names) yield this.toRecord(token.line, table, names, cells);
    }
    if (!fromStdin) return;
    await this.tokens.restOfLine();
    for (let row; (row = await this.tokens.restOfLine()) !== '\\.';) {
      if (names && row !== '') yield this.toRecord(this.tokens.line - 1, table, names, splitEscapedRow(row));
    }
  }

  private toRecord(line: number, table: string, names: string[], cells: unknown[]): FileRecord | Problem {
    this.items = line === this.lastLine ? this.items + 1 : 1;
    this.lastLine = line;
    const place = { line, ...(this.items > 1 && { item: this.items }) };
    if (cells.length === names.length) return { ...place, table, names, cells };
    return {
      ...place,
      problem: `the row has ${cells.length} values, but its table has ${names.length} columns.`,
    };
  }
}

export async function* readSqlDump(
  text: AsyncIterable<string>,
  head: string,
): AsyncGenerator<FileRecord | Problem> {
  const tokens = new SqlTokens(text[Symbol.asyncIterator](), MYSQL.test(head));
  try {
    yield* new DumpReader(tokens).records();
  } catch (error) {
    if (!(error instanceof Damaged)) throw error;
    yield { line: error.line, problem: `${error.message} ${REST_UNREADABLE}` };
  }
}
