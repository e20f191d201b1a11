import { type Piece, splitObjects } from './json-splitting.js';
import { type FileRecord, type Problem, readLines } from './record.js';

const ONE_OBJECT_A_LINE = /^\s*\{ *"[^\r\n]*[\r\n]\s*\{/;
/** A line that opens a list of users and goes on below, or holds a whole page of them. */
const STARTS_A_DOCUMENT =
  /^\s*\{[^\r\n]*(\[\s*[\r\n]|\[\{[^\r\n]*\}, *[\r\n])|^\s*\{[^[\r\n]*"users" *: *\[/i;
/** What phpMyAdmin writes before the tables. */
const PREAMBLE = /^\{\s*"type"\s*:\s*"(header|database)"/;

/** JSON Lines. A broken line spoils no other. */
async function* splitLines(text: AsyncIterable<string>): AsyncGenerator<Piece | Problem> {
  for await (const line of readLines(text)) {
    if ('problem' in line) yield line;
    else if (line.text.trim() !== '') yield { line: line.line, json: line.text.trim().replace(/,$/, '') };
  }
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function readObject({ json, ...origin }: Piece): FileRecord | Problem {
  const { line, item } = origin;
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    // The parser's own message quotes the text.
    const problem = /[{,]\s*[“”„]/.test(json)
      ? 'this is not valid JSON: it has curly quotes. Use straight ones.'
      : 'this is not valid JSON. Look for a missing quote, comma or brace, a comma too many, or a comment.';
    return { line, item, problem };
  }
  if (!isObject(value)) return { line, item, problem: 'expected a user, as {"username": …}.' };
  // A Django dump wraps each row of each model.
  if (typeof value.model === 'string' && isObject(value.fields)) {
    const fields = { pk: value.pk, ...value.fields };
    return { line, item, table: value.model, names: Object.keys(fields), cells: Object.values(fields) };
  }
  return { ...origin, names: Object.keys(value), cells: Object.values(value) };
}

export const isJsonLines = (head: string): boolean =>
  ONE_OBJECT_A_LINE.test(head) && !STARTS_A_DOCUMENT.test(head);

export async function* readJsonRecords(
  text: AsyncIterable<string>,
  head: string,
  list?: string,
): AsyncGenerator<FileRecord | Problem> {
  for await (const piece of isJsonLines(head) ? splitLines(text) : splitObjects(text, list)) {
    if ('problem' in piece) yield piece;
    else if (!PREAMBLE.test(piece.json)) yield readObject(piece);
  }
}
