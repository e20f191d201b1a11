import { MAX_RECORD_LENGTH, type Place, type Problem } from './record.js';

/** The text of one JSON value, not yet parsed. */
export interface Piece extends Place {
  readonly json: string;
}

const UNREADABLE = 'The rest of the file cannot be read.';

/** JSON Lines. A broken line spoils no other. */
export async function* splitLines(text: AsyncIterable<string>): AsyncGenerator<Piece | Problem> {
  let line = 0;
  let rest = '';
  function* pieces(lines: string[]): Generator<Piece> {
    for (const content of lines) {
      line++;
      const json = content.trim().replace(/,$/, '');
      if (json !== '') yield { line, json };
    }
  }
  for await (const chunk of text) {
    // A CR that ends the chunk may be half of a CRLF.
    const lines = (rest + chunk).split(/\r\n|\r(?!$)|\n/);
    rest = lines.pop() ?? '';
    yield* pieces(lines);
    if (rest.length > MAX_RECORD_LENGTH) {
      yield { line: line + 1, problem: `the line is far too long for one user. ${UNREADABLE}` };
      return;
    }
  }
  yield* pieces([rest]);
}

/** Finds where each object starts and ends, and on which line. `JSON.parse` does the parsing. */
class ObjectScanner {
  stopped = false;
  private previous = '';
  private depth = 0;
  private inString = false;
  private escaped = false;
  private inArray = false;
  private items = 0;
  private start: Place = { line: 0 };
  private json = '';
  /** What follows the array inside a wrapping object. */
  private trailer: string | undefined;

  constructor(
    private line: number,
    private readonly wrapped: boolean,
  ) {}

  *scan(chunk: string): Generator<Piece | Problem> {
    let from = 0;
    for (let i = 0; i < chunk.length && !this.stopped; i++) {
      const character = chunk.charAt(i);
      if (character === '\r' || (character === '\n' && this.previous !== '\r')) this.line++;
      this.previous = character;
      if (this.depth === 0) {
        from = i;
        if (!this.stepBetween(character)) yield this.stop({ line: this.line }, describeStray(character));
      } else if (this.stepInside(character)) {
        yield { ...this.start, json: this.json + chunk.slice(from, i + 1) };
        this.json = '';
      }
    }
    if (this.depth > 0) this.json += chunk.slice(from);
    if (this.json.length > MAX_RECORD_LENGTH)
      yield this.stop(this.start, 'this object is too long, or never closed');
  }

  finish(): Problem | undefined {
    if (this.depth > 0) return { ...this.start, problem: 'a quote or brace in this object is never closed.' };
    if (!this.inArray && (!this.wrapped || /}\s*$/.test(this.trailer ?? ''))) return undefined;
    return { line: this.line, problem: 'the file ends before its closing bracket. Was it cut short?' };
  }

  /** Whether the character may stand between two objects. */
  private stepBetween(character: string): boolean {
    if (this.trailer !== undefined) {
      this.trailer += character;
      return character !== '[' && this.trailer.length < MAX_RECORD_LENGTH;
    }
    if (character === '{') {
      this.depth = 1;
      this.items++;
      this.start = { line: this.line, ...(this.line === this.start.line && { item: this.items }) };
    } else if (character === (this.inArray ? ']' : '[')) {
      this.inArray = !this.inArray;
      if (this.wrapped && !this.inArray) this.trailer = '';
    } else return /[\s,]/.test(character);
    return true;
  }

  /** Whether the character closes the object. */
  private stepInside(character: string): boolean {
    if (this.escaped) this.escaped = false;
    else if (character === '"') this.inString = !this.inString;
    else if (this.inString) this.escaped = character === '\\';
    else if (character === '{') this.depth++;
    else if (character === '}') this.depth--;
    return this.depth === 0;
  }

  private stop(place: Place, fault: string): Problem {
    this.stopped = true;
    return { ...place, problem: `${fault}. ${UNREADABLE}` };
  }
}

function describeStray(character: string): string {
  return /[/#]/.test(character) ? 'JSON cannot hold comments' : 'expected a user, as {"username": …}';
}

/** An array of objects, or objects one after another. If `wrapped`, the text starts at an array inside an object. */
export async function* splitObjects(
  text: AsyncIterable<string>,
  firstLine: number,
  wrapped: boolean,
): AsyncGenerator<Piece | Problem> {
  const scanner = new ObjectScanner(firstLine, wrapped);
  for await (const chunk of text) {
    yield* scanner.scan(chunk);
    if (scanner.stopped) return;
  }
  const unfinished = scanner.finish();
  if (unfinished) yield unfinished;
}
