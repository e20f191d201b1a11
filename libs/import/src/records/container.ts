import { ImportError } from '../errors/errors.js';
import { type ColumnChoices, holdsUsers } from './columns.js';
import {
  type CsvLayout,
  findCsvLayout,
  firstLines,
  knownNames,
  layoutWithNames,
  likeliestDelimiter,
  mayBeName,
  splitLine,
} from './csv-layout.js';
import { readCsvRecords } from './csv-records.js';
import { decode, detectEncoding, type Encoding } from './decoding.js';
import { isEscapedText, readEscapedText } from './escaped-text.js';
import { isFirebaseCsv, readFirebaseCsv } from './firebase-csv.js';
import { isHtpasswd, readHtpasswd } from './htpasswd.js';
import { isJsonLines, readJsonRecords } from './json-records.js';
import { findGrid, isExpanded, readExpanded, readGrid } from './printed-tables.js';
import { namesProblem, type Records } from './record.js';
import { isSqlDump, readSqlDump } from './sql-dump.js';
import { describeWrongBytes, describeWrongText } from './wrong-file.js';

/** How much of the start decides the format. */
const HEAD_LENGTH = 65_536;
const CLEARLY_JSON = /^\s*(\[\s*[{[\]"]|\{\s*["}])/;

export interface ContainerOptions {
  readonly encoding?: string;
  readonly choices?: ColumnChoices;
  /** The names of the columns, for a file that has no header. */
  readonly header?: string[];
  readonly table?: string;
}

interface Reader {
  readonly format: 'CSV' | 'JSON' | 'JSON Lines' | 'SQL dump' | 'COPY text' | 'printed table' | 'htpasswd';
  /** The columns, if they are the same for the whole file. */
  readonly header?: { readonly names: readonly string[]; readonly line: number };
  readonly read: (text: AsyncIterable<string>) => Records;
}

/** A file as records, whatever they mean. */
export interface Container extends Omit<Reader, 'read'> {
  readonly encoding: Encoding;
  /** The start of the text. */
  readonly head: string;
  /** Reads the file from its start, each time that it is called. */
  records(): Records;
  /** Whether a word is anywhere in the text, which is far quicker to learn than what the records say. */
  mentions(word: string): Promise<boolean>;
}

function tableReader(head: string, layout: CsvLayout): Reader {
  return isEscapedText(head, layout)
    ? { format: 'COPY text', header: layout, read: (text) => readEscapedText(text, layout) }
    : { format: 'CSV', header: layout, read: (text) => readCsvRecords(text, layout) };
}

/** By content, because a name can mislead and standard input has none. */
function chooseReader(head: string, { choices, header, table }: ContainerOptions): Reader | undefined {
  const json: Reader = {
    format: isJsonLines(head) ? 'JSON Lines' : 'JSON',
    read: (text) => readJsonRecords(text, head, table),
  };
  if (CLEARLY_JSON.test(head)) return json;
  if (header) return tableReader(head, layoutWithNames(head, header, choices));
  if (isSqlDump(head)) return { format: 'SQL dump', read: (text) => readSqlDump(text, head) };
  if (isExpanded(head)) return { format: 'printed table', read: readExpanded };
  const grid = findGrid(head);
  const layout = findCsvLayout(head, choices);
  if (grid && (!layout || layout.line === grid.headerLine)) {
    return {
      format: 'printed table',
      header: { names: grid.names, line: grid.headerLine },
      read: (text) => readGrid(text, grid),
    };
  }
  if (layout && holdsUsers(layout.names, choices)) return tableReader(head, layout);
  if (isFirebaseCsv(head)) return { format: 'CSV', read: (text) => readFirebaseCsv(text, head) };
  if (layout) return tableReader(head, layout);
  const names = knownNames(head);
  if (names) return tableReader(head, layoutWithNames(head, names, choices));
  if (isHtpasswd(head)) return { format: 'htpasswd', read: readHtpasswd };
  return /^\s*([[{]|\/[/*])/.test(head) ? json : undefined;
}

/** The first line is quoted only if it is surely a header: a user's row may hold a password. */
function describeUnknownTable(head: string): string {
  const lines = firstLines(head, 20).map((line) =>
    splitLine(line, likeliestDelimiter(line)).map((cell) => cell.trim()),
  );
  const [names = [], ...rows] = lines.filter((cells) => cells.filter(Boolean).length > 1);
  const mapThem = 'Say which is which: --column username=NAME --column password_hash=NAME.';
  const addOne = 'Name its columns in order, as in --header username,role,password_hash.';
  if (names.length < 2) {
    return 'is not JSON, and has no columns. Separate them with commas, semicolons or tabs.';
  }
  if (!names.every(mayBeName)) return `is not JSON, and has no header row. ${addOne}`;
  if (rows.some((row) => /[$][\w-]+[$]|[\da-f]{32}|[\w+/]{22}=/i.test(row.join()))) {
    return `has a header, but no column that is known as a username or a password. It has: ${names.join(', ')}. ${mapThem}`;
  }
  return `names no username or password column in its first line. If that is a header: ${mapThem} If not: ${addOne}`;
}

async function readStart(bytes: AsyncIterable<Buffer>): Promise<Buffer> {
  let start = Buffer.alloc(0);
  for await (const chunk of bytes) {
    start = Buffer.concat([start, chunk]);
    if (start.length >= HEAD_LENGTH) break;
  }
  return start;
}

async function readHead(text: AsyncIterable<string>): Promise<string> {
  let head = '';
  for await (const chunk of text) {
    head += chunk;
    if (head.length >= HEAD_LENGTH) break;
  }
  return head;
}

async function mentions(text: AsyncIterable<string>, word: string): Promise<boolean> {
  let window = '';
  for await (const chunk of text) {
    window = window.slice(-word.length) + chunk;
    if (window.includes(word)) return true;
  }
  return false;
}

/** Works out a file's encoding and format. Throws if it is not a list of anything. */
export async function openContainer(
  name: string,
  bytes: () => AsyncIterable<Buffer>,
  options: ContainerOptions,
): Promise<Container> {
  const start = await readStart(bytes());
  const wrongBytes = describeWrongBytes(start);
  if (wrongBytes !== undefined) throw new ImportError(`${name} is ${wrongBytes}`);

  const encoding = await detectEncoding(start, bytes, options.encoding);
  const head = await readHead(decode(bytes(), encoding.name));
  const wrongText = describeWrongText(head);
  if (wrongText !== undefined) throw new ImportError(`${name} is ${wrongText}`);

  const reader = chooseReader(head, options);
  if (!reader) throw new ImportError(`${name} ${describeUnknownTable(head)}`);
  const { read, ...facts } = reader;
  const problem = namesProblem(facts.header?.names ?? []);
  if (problem) throw new ImportError(`line ${facts.header?.line ?? 1}: ${problem}`);
  const text = (): AsyncIterable<string> => decode(bytes(), encoding.name);
  return {
    ...facts,
    encoding,
    head,
    records: () => read(text()),
    mentions: (word) => mentions(text(), word),
  };
}
