import { CommandError } from '../command-error.js';
import { findCsvLayout } from './csv-layout.js';
import { readCsvRecords } from './csv-records.js';
import { decode, detectEncoding, type Encoding } from './decoding.js';
import { readJsonRecords } from './json-records.js';
import type { FileRecord, Place, Problem } from './record.js';
import { toUserRow, type UserRow } from './user-row.js';
import { describeWrongBytes, describeWrongText } from './wrong-file.js';

/** How much of the start is searched for the header. */
const HEAD_LENGTH = 65_536;
const CLEARLY_JSON = /^\s*(\[\s*[{[\]"]|\{\s*["}])/;

export interface PlacedUser extends Place {
  readonly user: UserRow;
}

export type Entry = PlacedUser | Problem;

export interface UsersFile {
  readonly encoding: Encoding;
  /** The columns that were met and not used. */
  readonly ignored: ReadonlySet<string>;
  /** Reads the file from its start, each time that it is called. */
  entries(): AsyncGenerator<Entry>;
}

type RecordReader = (
  text: AsyncIterable<string>,
  ignored: Set<string>,
) => AsyncIterable<FileRecord | Problem>;

/** By content, because a name can mislead and standard input has none. */
function chooseReader(head: string): RecordReader | undefined {
  const layout = CLEARLY_JSON.test(head) ? undefined : findCsvLayout(head);
  if (layout) return (text, ignored) => readCsvRecords(text, layout, ignored);
  return /^\s*([[{]|\/[/*])/.test(head) ? (text, ignored) => readJsonRecords(text, head, ignored) : undefined;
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

/** Works out a file's encoding and format. Throws if it is not a list of users at all. */
export async function openUsersFile(
  name: string,
  bytes: () => AsyncIterable<Buffer>,
  namedEncoding?: string,
): Promise<UsersFile> {
  const start = await readStart(bytes());
  const wrongBytes = describeWrongBytes(start);
  if (wrongBytes !== undefined) throw new CommandError(`${name} is ${wrongBytes}`);

  const encoding = await detectEncoding(start, bytes, namedEncoding);
  const head = await readHead(decode(bytes(), encoding.name));
  const wrongText = describeWrongText(head);
  if (wrongText !== undefined) throw new CommandError(`${name} is ${wrongText}`);

  const readRecords = chooseReader(head);
  if (!readRecords) {
    throw new CommandError(
      `${name} is not JSON, and has no header row. Start it with one, such as username,role,password_hash ` +
        '(separated by commas, semicolons or tabs).',
    );
  }
  const ignored = new Set<string>();
  return {
    encoding,
    ignored,
    async *entries() {
      for await (const record of readRecords(decode(bytes(), encoding.name), ignored)) {
        const { line, item } = record;
        const user = 'problem' in record ? record.problem : toUserRow(record.values, encoding.guessed);
        yield typeof user === 'string' ? { line, item, problem: user } : { line, item, user };
      }
    },
  };
}
