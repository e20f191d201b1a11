import iconv from 'iconv-lite';
import { ImportError } from '../errors/errors.js';
import { unicodeEncoding } from '../text/index.js';

type Bytes = () => AsyncIterable<Buffer>;

export const GUESSED_ENCODING = 'windows-1252';

export interface Encoding {
  readonly name: string;
  /** Nothing in the file says which code page it is in. */
  readonly guessed: boolean;
}

/** A well-formed UTF-8 sequence of two bytes or more, in bytes read as Latin-1. */
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;

async function isUtf8(bytes: Bytes): Promise<boolean> {
  const decoder = new TextDecoder('utf-8', { fatal: true });
  try {
    for await (const chunk of bytes()) decoder.decode(chunk, { stream: true });
    decoder.decode();
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_ENCODING_INVALID_ENCODED_DATA') return false;
    throw error;
  }
}

async function holdsSomeUtf8(bytes: Bytes): Promise<boolean> {
  let text = '';
  for await (const chunk of bytes()) {
    text = text.slice(-3) + chunk.toString('latin1');
    if (UTF8_SEQUENCE.test(text)) return true;
  }
  return false;
}

/** Judges by the whole file: its only accented name may be in the last row. */
export async function detectEncoding(start: Buffer, bytes: Bytes, named?: string): Promise<Encoding> {
  if (named !== undefined && !iconv.encodingExists(named)) {
    throw new ImportError(
      '--encoding is not a known encoding. Examples: utf-8, windows-1250, macroman, cp850.',
    );
  }
  const unicode = unicodeEncoding(start);
  if (unicode !== 'utf-8' || start.toString('hex', 0, 3) === 'efbbbf')
    return { name: unicode, guessed: false };
  if (named !== undefined) return { name: named, guessed: false };
  // In a mixture, the rows that are not UTF-8 are then reported one by one.
  if ((await isUtf8(bytes)) || (await holdsSomeUtf8(bytes))) return { name: 'utf-8', guessed: false };
  return { name: GUESSED_ENCODING, guessed: true };
}

/** Drops the byte order mark. Bytes that the encoding does not have become U+FFFD. */
export async function* decode(bytes: AsyncIterable<Buffer>, encoding: string): AsyncGenerator<string> {
  // Not TextDecoder, which on Node 20 reads Windows-1252 as Latin-1.
  const decoder = iconv.getDecoder(encoding);
  for await (const chunk of bytes) yield decoder.write(chunk);
  yield decoder.end() ?? '';
}

/** What text in another code page turns into: symbols, long runs of accents, or a capital inside a word. */
const UNLIKE_WESTERN = /[^ -~\u00a0À-ÖØ-öø-ÿŠšŒœŽžŸ’]|[^ -~]{4}|[a-z][À-ÞŠŒŽŸ]/;

export function looksMisdecoded(username: string): boolean {
  return /[^ -~]/.test(username) && UNLIKE_WESTERN.test(username);
}
