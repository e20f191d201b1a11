import { simplify } from './columns.js';
import { type FileRecord, MAX_RECORD_LENGTH, type Place, type Problem, REST_UNREADABLE } from './record.js';

/** The text of one JSON object, not yet parsed. */
export interface Piece extends Place, Origin {
  readonly json: string;
}

type Origin = Pick<FileRecord, 'table' | 'realm' | 'realmSettings'>;

/** Keys under which a document keeps its users. */
const USER_LISTS = ['users', 'federatedusers'];
const GENERAL_LISTS = ['data', 'results', 'items', 'rows', 'records'];
/** An object with one of these keys is a user, whatever lists it holds. */
const USER_KEYS = ['username', 'email', 'password', 'passwordhash', 'model'];
const MAX_KEY_LENGTH = 200;
const NOT_A_USER = 'expected a user, as {"username": …}';

const [QUOTE, BACKSLASH, CR, LF, SPACE] = [34, 92, 13, 10, 32];

/** An object at the top of the file, or in its top array: a user, or a document that has a list of users. */
interface Outer {
  isUser: boolean;
  /** Its list of users has been met. */
  isDocument: boolean;
  /** The last key, and whether its value has begun. */
  key: string;
  inValue: boolean;
  /** Keycloak's name for the realm, or phpMyAdmin's for the table. */
  realm?: string;
  name?: string;
  readonly realmSettings: NonNullable<FileRecord['realmSettings']>;
  /** The line of a list of objects that is not read. */
  otherList?: number;
}

/** Finds where each user's object starts and ends, however large the document. `JSON.parse` does the parsing. */
class ObjectScanner {
  stopped = false;
  private line = 1;
  private previous = 0;
  private inString = false;
  private escaped = false;
  private inTopArray = false;
  /** How many brackets are open, not counting the top array. */
  private depth = 0;
  private outer: Outer | undefined;
  private inList = false;
  private justOpenedOtherList = false;
  /** The string that is being read, if it is one of the outer object's keys or values. */
  private word: string | undefined;

  private items = 0;
  private start: Place = { line: 0 };
  /** The object so far, while one is being collected. Once it is too long, only its start is kept. */
  private json: string | undefined;
  private tooLong = false;
  private from = 0;
  private found: (Piece | Problem)[] = [];

  constructor(private readonly wantedList: string | undefined) {}

  scan(chunk: string): (Piece | Problem)[] {
    this.from = 0;
    for (let i = 0; i < chunk.length && !this.stopped; i++) {
      const code = chunk.charCodeAt(i);
      if (code === CR || (code === LF && this.previous !== CR)) this.line++;
      this.previous = code;
      if (this.inString) this.stepInString(code);
      else if (code > SPACE) this.step(chunk, i);
    }
    if (this.json !== undefined && !this.tooLong) {
      this.json += chunk.slice(this.from);
      this.tooLong = this.json.length > MAX_RECORD_LENGTH;
    }
    return this.found.splice(0);
  }

  finish(): Problem | undefined {
    if (this.json !== undefined) {
      const fault = this.tooLong ? 'this object is too long, or' : 'a quote or brace in this object is';
      return { ...this.start, problem: `${fault} never closed.` };
    }
    if (!this.inTopArray && this.depth === 0) return undefined;
    return { line: this.line, problem: 'the file ends before its closing bracket. Was it cut short?' };
  }

  private stepInString(code: number): void {
    if (this.escaped) this.escaped = false;
    else if (code === BACKSLASH) this.escaped = true;
    else if (code === QUOTE) this.inString = false;
    if (this.word === undefined || !this.outer) return;
    if (!this.inString) this.takeWord(this.outer, this.word);
    else if (this.word.length < MAX_KEY_LENGTH) this.word += String.fromCharCode(code);
  }

  private takeWord(outer: Outer, word: string): void {
    this.word = undefined;
    if (!outer.inValue) {
      outer.key = simplify(word);
      outer.isUser ||= !outer.isDocument && USER_KEYS.includes(outer.key);
    } else if (outer.key === 'realm' || outer.key === 'name') outer[outer.key] = word;
  }

  private step(chunk: string, at: number): void {
    const character = chunk.charAt(at);
    const { outer } = this;
    if (!outer) this.stepAtTop(character, at);
    else if (this.inList && this.depth === 2) this.stepInList(character, at);
    else {
      if (this.justOpenedOtherList && character === '{') outer.otherList ??= this.line;
      this.justOpenedOtherList = false;
      // The first letter tells. A string may be a placeholder for either answer, and counts as a yes.
      if (outer.inValue && outer.key === 'verifyemail')
        outer.realmSettings.verifyEmail ??= /[t"]/.test(character);
      if (character === '"') {
        this.inString = true;
        if (this.depth === 1) this.word = '';
      } else if (character === '{' || character === '[') {
        if (this.depth++ === 1 && character === '[') this.openList(outer);
      } else if (character === '}' || character === ']') this.close(outer, chunk, at);
      else if (this.depth === 1 && (character === ':' || character === ','))
        outer.inValue = character === ':';
    }
  }

  private stepAtTop(character: string, at: number): void {
    if (character === '{') {
      this.outer = { isUser: false, isDocument: false, key: '', inValue: false, realmSettings: {} };
      this.begin(at);
    } else if (character === (this.inTopArray ? ']' : '[')) this.inTopArray = !this.inTopArray;
    else this.stepBetween(character);
  }

  private stepInList(character: string, at: number): void {
    if (character === '{') this.begin(at);
    else if (character === ']') {
      this.inList = false;
      this.depth--;
    } else this.stepBetween(character);
  }

  private stepBetween(character: string): void {
    if (/[\s,]/.test(character)) return;
    this.stopped = true;
    const fault = /[/#]/.test(character) ? 'JSON cannot hold comments' : NOT_A_USER;
    this.found.push({ line: this.line, problem: `${fault}. ${REST_UNREADABLE}` });
  }

  private openList(outer: Outer): void {
    const { key, isUser, realm } = outer;
    const isGeneral =
      this.wantedList === undefined ? GENERAL_LISTS.includes(key) : key === 'data' || key === this.wantedList;
    this.inList = !isUser && (USER_LISTS.includes(key) || (isGeneral && realm === undefined));
    this.justOpenedOtherList = !this.inList;
    if (!this.inList || outer.isDocument) return;
    outer.isDocument = true;
    this.json = undefined;
    this.start = { line: 0 };
    this.items--;
  }

  private begin(at: number): void {
    this.depth++;
    this.items++;
    this.start = { line: this.line, ...(this.line === this.start.line && { item: this.items }) };
    this.json = '';
    this.tooLong = false;
    this.from = at;
  }

  private close(outer: Outer, chunk: string, at: number): void {
    this.depth--;
    if (this.inList && this.depth === 2) this.end(chunk, at, this.originOf(outer));
    if (this.depth > 0) return;
    this.outer = undefined;
    if (outer.realm !== undefined && !outer.isDocument && !outer.isUser) this.json = undefined;
    else if (!outer.isDocument) this.end(chunk, at);
    else if (outer.otherList !== undefined && outer.realm === undefined && this.wantedList === undefined) {
      const problem = `${NOT_A_USER}, but this is a second list. Name the list of users with --table.`;
      this.found.push({ line: outer.otherList, problem });
    }
  }

  private originOf({ realm, key, name, realmSettings }: Outer): Origin {
    if (realm !== undefined) return { realm, realmSettings };
    return { table: key === 'data' && this.inTopArray ? name : this.wantedList && key, realmSettings };
  }

  private end(chunk: string, at: number, origin?: Origin): void {
    const { json = '' } = this;
    this.json = undefined;
    if (!this.tooLong)
      this.found.push({ ...this.start, json: json + chunk.slice(this.from, at + 1), ...origin });
    // A Django dump holds every model, and any but the user may be large.
    else if (!/^\{\s*"model"/.test(json) || json.includes('"password"')) {
      this.found.push({ ...this.start, problem: 'this object is too long for one user.' });
    }
  }
}

/** An array of objects, objects one after another, or documents that have such an array under a key. */
export async function* splitObjects(
  text: AsyncIterable<string>,
  list?: string,
): AsyncGenerator<Piece | Problem> {
  const scanner = new ObjectScanner(list && simplify(list));
  for await (const chunk of text) {
    yield* scanner.scan(chunk);
    if (scanner.stopped) return;
  }
  const unfinished = scanner.finish();
  if (unfinished) yield unfinished;
}
