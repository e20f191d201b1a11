import { unescapeBackslashes } from './escaped-text.js';
import { countLineBreaks, MAX_RECORD_LENGTH } from './record.js';

/** A dump holds every table, and a post or a picture in any of them may be large. */
export const MAX_TOKEN_LENGTH = 16 * 1024 * 1024;
/** Spaces, comments, psql's own commands and the bodies of functions; and the start of any but the first. */
const GAP = /\s+|(?:--|\\)[^\n]*\n|\/\*.*?\*\/|(\$\w*\$).*?\1/sy;
const OPEN_GAP = /--|\\|\/\*|\$\w*(?:\$|$)|[-/]$/y;
/** A longer one, such as a picture in hex, comes in pieces: as a whole it would overflow the stack of the match. */
const WORD = /-?[\p{L}\p{N}_]{1,4096}(?:\.\d+)?/uy;
const QUOTES: Record<string, string> = { "'": "'", '"': '"', '`': '`', '[': ']' };

export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'mark';
  readonly text: string;
  readonly line: number;
}

/** The dump cannot be read past this line. */
export class Damaged extends Error {
  constructor(
    readonly line: number,
    fault = 'a statement or string here never ends, or is far too long. Was the dump cut short?',
  ) {
    super(fault);
  }
}

/** The tokens of a dump, from a window that moves over it. */
export class SqlTokens {
  line = 1;
  private window = '';
  private at = 0;
  private ended = false;

  constructor(
    private readonly chunks: AsyncIterator<string>,
    /** MySQL escapes with backslashes in every string, and PostgreSQL only in those marked E. */
    private readonly backslashes: boolean,
  ) {}

  async next(): Promise<Token | undefined> {
    for (;;) {
      const token = this.scan();
      if (token) return token;
      if (this.ended && this.at < this.window.length) throw new Damaged(this.line);
      if (this.ended) return undefined;
      await this.refill();
    }
  }

  /** The next token of a statement that has begun. */
  async needed(): Promise<Token> {
    const token = this.scan() ?? (await this.next());
    if (!token) throw new Damaged(this.line);
    return token;
  }

  async restOfLine(): Promise<string> {
    let end: number;
    while ((end = this.window.indexOf('\n', this.at)) < 0) {
      if (this.ended) throw new Damaged(this.line);
      await this.refill();
    }
    const text = this.window.slice(this.at, end).replace(/\r$/, '');
    this.at = end + 1;
    this.line++;
    return text;
  }

  private async refill(): Promise<void> {
    const rest = this.window.slice(this.at);
    if (rest.length > MAX_TOKEN_LENGTH) throw new Damaged(this.line);
    this.window = rest;
    this.at = 0;
    // Doubling keeps a long string from being scanned again for every chunk.
    while (!this.ended && this.window.length <= Math.min(2 * rest.length, MAX_TOKEN_LENGTH)) {
      const chunk = await this.chunks.next();
      this.ended = chunk.done === true;
      this.window += chunk.done ? '\n' : chunk.value;
    }
  }

  private match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    return pattern.exec(this.window)?.[0];
  }

  private take(length: number): void {
    this.line += countLineBreaks(this.window.slice(this.at, this.at + length), /\n/g);
    this.at += length;
  }

  /** Nothing if the window ends before the token is known to. */
  private scan(): Token | undefined {
    for (let gap; (gap = this.match(GAP));) this.take(gap.length);
    if (this.at >= this.window.length || this.match(OPEN_GAP)) return undefined;
    const { line } = this;
    const word = this.match(WORD);
    if (word === undefined) return this.scanQuoted(0);
    const after = this.at + word.length;
    if (after + 2 > this.window.length && !this.ended) return undefined;
    if (/^[EN]$/.test(word) && this.window[after] === "'") return this.scanQuoted(1);
    this.at = after;
    return { kind: 'word', text: word, line };
  }

  private scanQuoted(prefix: number): Token | undefined {
    const { window, line } = this;
    const start = this.at + prefix;
    const opening = window.charAt(start);
    const quote = QUOTES[opening];
    if (quote === undefined) {
      this.at++;
      return { kind: 'mark', text: opening, line };
    }
    const escapes = quote === "'" && (this.backslashes || (prefix > 0 && window[this.at] === 'E'));
    for (let end = start + 1; end + 1 < window.length; end++) {
      if (escapes && window[end] === '\\') end++;
      else if (window[end] !== quote) continue;
      else if (quote !== ']' && window[end + 1] === quote) end++;
      else {
        const parts = window.slice(start + 1, end);
        // Text that is too long for a user's column is never read.
        const text =
          parts.length > MAX_RECORD_LENGTH
            ? parts
            : escapes
              ? parts.replace(/''|\\./gs, (pair) => (pair === "''" ? "'" : unescapeBackslashes(pair)))
              : parts.replaceAll(quote + quote, quote);
        this.take(end + 1 - this.at);
        return { kind: quote === "'" ? 'string' : 'name', text, line };
      }
    }
    return undefined;
  }
}

export const isMark = ({ kind, text }: Token, mark: string): boolean => kind === 'mark' && text === mark;
export const isWord = ({ kind, text }: Token, words: RegExp): boolean => kind === 'word' && words.test(text);
