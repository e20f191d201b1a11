import { splitEscapedRow } from './escaped-text.js';
import { type FileRecord, type Problem, REST_UNREADABLE } from './record.js';
import { CutShort, isMark, isWord, SqlTokens, type Token } from './sql-tokens.js';

const STATEMENT = /^(COPY \S+ \(.*\) FROM stdin;|(INSERT( IGNORE)?|REPLACE) INTO |CREATE TABLE )/im;
const BANNER = /^-- (PostgreSQL database dump|MySQL dump|MariaDB dump|phpMyAdmin SQL Dump)/m;
const MYSQL = /^-- (MySQL|MariaDB|phpMyAdmin)|^\/\*M?!\d|(INTO|TABLE|EXISTS) `/m;
/** Words that start a line of CREATE TABLE which is no column. */
const CONSTRAINT = /^(primary|unique|key|index|constraint|foreign|check|fulltext|spatial|exclude)$/i;

export const isSqlDump = (head: string): boolean =>
  BANNER.test(head) || (/^\s*(--|\/\*|[A-Za-z]+ )/.test(head) && STATEMENT.test(head));

/** The items of a list whose opening parenthesis has been read, each as its tokens. */
async function readList(tokens: SqlTokens): Promise<Token[][]> {
  const items: Token[][] = [[]];
  for (let depth = 1; ;) {
    const token = await tokens.needed();
    if (isMark(token, '(')) depth++;
    if (isMark(token, ')') && --depth === 0) return items;
    if (depth === 1 && isMark(token, ',')) items.push([]);
    else items.at(-1)?.push(token);
  }
}

/** Reads up to a parenthesis, or to the word that follows a table's name. */
async function readTableName(tokens: SqlTokens): Promise<{ table: string; next: Token }> {
  let table = '';
  for (;;) {
    const next = await tokens.needed();
    if (isMark(next, '(') || isMark(next, ';') || isWord(next, /^(values|from|select)$/i))
      return { table, next };
    if (!isWord(next, /^(ignore|into|if|not|exists|only|overriding|system|value)$/i)) table += next.text;
  }
}

/** Of `'text'::type`, `_binary 'text'` or `b'1'`, the text. */
function valueOf(tokens: Token[]): string | null {
  const string = tokens.find(({ kind }) => kind === 'string');
  // mysqldump writes a BIT as its byte.
  if (string) return ['\0', '\x01'].includes(string.text) ? String(string.text.charCodeAt(0)) : string.text;
  const text = tokens.map(({ text }) => text).join('');
  return /^null$/i.test(text) ? null : text.replace(/^0x0(?=[01]$)/, '');
}

/** The rows of every table in a dump by pg_dump, mysqldump, phpMyAdmin or sqlite3. */
class DumpReader {
  private readonly columns = new Map<string, string[]>();
  private items = 0;
  private lastLine = 0;

  constructor(private readonly tokens: SqlTokens) {}

  async *records(): AsyncGenerator<FileRecord | Problem> {
    let startsStatement = true;
    for (let token: Token | undefined; (token = await this.tokens.next());) {
      if (startsStatement && isWord(token, /^(insert|replace|copy)$/i)) {
        yield* this.readRows(isWord(token, /^copy$/i));
        continue;
      }
      if (startsStatement && isWord(token, /^create$/i) && isWord(await this.tokens.needed(), /^table$/i))
        await this.readColumns();
      startsStatement = isMark(token, ';');
    }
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
    let inValues = isWord(next, /^values$/i);
    let fromStdin = false;
    for (let token = next; !isMark(token, ';');) {
      token = await this.tokens.needed();
      if (token.kind === 'word') inValues = isWord(token, /^values$/i);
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
    if (!(error instanceof CutShort)) throw error;
    yield {
      line: tokens.line,
      problem: `a statement or string here never ends. Was the dump cut short? ${REST_UNREADABLE}`,
    };
  }
}
