import { checkNames, fieldNamed } from './field-names.js';
import { type Piece, splitLines, splitObjects } from './json-splitting.js';
import { countLineBreaks, type FileRecord, type Problem, skipCharacters } from './record.js';

/** The start of `{"users": [ … ]}`, up to the array. */
const WRAPPER = /^\s*\{[^[\]]*?"users"\s*:\s*(?=\[)/i;
const ONE_OBJECT_A_LINE = /^\s*\{ *"[^\r\n]*[\r\n]\s*\{/;

function split(text: AsyncIterable<string>, head: string): AsyncGenerator<Piece | Problem> {
  const wrapper = WRAPPER.exec(head)?.[0];
  if (wrapper !== undefined && !/"username"/i.test(wrapper)) {
    return splitObjects(skipCharacters(text, wrapper.length), 1 + countLineBreaks(wrapper), true);
  }
  return ONE_OBJECT_A_LINE.test(head) ? splitLines(text) : splitObjects(text, 1, false);
}

function readObject(json: string, ignored: Set<string>): FileRecord['values'] | string {
  let value: unknown;
  try {
    value = JSON.parse(json);
  } catch {
    // The parser's own message quotes the text.
    return /[{,]\s*[“”„]/.test(json)
      ? 'this is not valid JSON: it has curly quotes. Use straight ones.'
      : 'this is not valid JSON. Look for a missing quote, comma or brace, a comma too many, or a comment.';
  }
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    return 'expected a user, as {"username": …}.';
  }
  const known = Object.entries(value).flatMap(([name, content]: [string, unknown]) => {
    const field = fieldNamed(name);
    return field ? [[field, content] as const] : [];
  });
  if (known.length === 0) return 'this object is no user. Give an array of users, alone or under "users".';
  return checkNames(Object.keys(value), ignored) ?? Object.fromEntries(known);
}

export async function* readJsonRecords(
  text: AsyncIterable<string>,
  head: string,
  ignored: Set<string>,
): AsyncGenerator<FileRecord | Problem> {
  for await (const piece of split(text, head)) {
    if ('problem' in piece) {
      yield piece;
      continue;
    }
    const { line, item, json } = piece;
    const values = readObject(json, ignored);
    yield typeof values === 'string' ? { line, item, problem: values } : { line, item, values };
  }
}
