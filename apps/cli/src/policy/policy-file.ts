import { createReadStream } from 'node:fs';
import { unicodeEncoding } from '@keymesh/import/text';
import {
  MAX_POLICY_BYTES,
  type PolicyDocument,
  PolicyError,
  type PolicyMistake,
  readPolicy,
} from '@keymesh/token/policy';
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
  type YAMLError,
} from 'yaml';
import { CommandError, fileError } from '../errors/command-error.js';

/** Aliases of aliases can make a few lines stand for gigabytes. */
const MAX_ALIAS_USES = 1000;
const MAX_SHOWN = 20;

/** Ours, where the parser's own words are for programmers. */
const SYNTAX_ADVICE: Partial<Record<YAMLError['code'], string>> = {
  MULTIPLE_DOCS: 'A second YAML document starts here. Keep one',
  NON_STRING_KEY: 'A name must be plain text',
  BAD_ALIAS: 'In YAML, * starts an alias. To allow everything, write "*" in quotes',
  RESOURCE_EXHAUSTION: 'It is nested too deeply',
};

interface Fault {
  readonly offset: number;
  readonly message: string;
}

/** Each of the `problems` is one line for the user. */
export class BadPolicyFile extends CommandError {
  constructor(readonly problems: readonly string[]) {
    super(problems.join('\n'));
  }
}

/** A policy as someone has written it, in YAML or JSON. It throws `BadPolicyFile`, with the line of each mistake. */
export class PolicyFile {
  readonly document: PolicyDocument;
  private readonly lines = new LineCounter();
  private readonly parsed: Document;

  constructor(
    private readonly name: string,
    bytes: Buffer,
  ) {
    const encoding = unicodeEncoding(bytes);
    if (encoding.startsWith('utf-32'))
      throw new CommandError(`${name} is UTF-32, or no text. Save it as UTF-8.`);
    const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
    if (Buffer.byteLength(text) > MAX_POLICY_BYTES) throw tooLarge(name);
    // The parser's own search for a repeated name takes the square of their number.
    const options = { lineCounter: this.lines, prettyErrors: false, stringKeys: true, uniqueKeys: false };
    this.parsed = parseDocument(text, options);
    const faults = this.syntaxFaults(text);
    if (faults.length > 0) throw this.refusal(faults);
    try {
      this.document = readPolicy(this.parsed.toJS({ maxAliasCount: MAX_ALIAS_USES }));
    } catch (error) {
      if (error instanceof PolicyError) throw this.locate(error.mistakes);
      if (!(error instanceof ReferenceError)) throw error;
      throw new CommandError(`${name} repeats too much through aliases. Use includes to share grants.`);
    }
  }

  /** `-` is standard input. */
  static async read(path: string): Promise<PolicyFile> {
    const name = path === '-' ? 'Standard input' : path;
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of (path === '-'
        ? process.stdin
        : createReadStream(path)) as AsyncIterable<Buffer>) {
        // UTF-16 takes two bytes for a letter.
        if ((size += chunk.length) > 2 * MAX_POLICY_BYTES) throw tooLarge(name);
        chunks.push(chunk);
      }
    } catch (error) {
      throw fileError(`Cannot read ${path}`, error);
    }
    return new PolicyFile(name, Buffer.concat(chunks));
  }

  /** Also for the mistakes that only a server can find. */
  locate(mistakes: readonly PolicyMistake[]): BadPolicyFile {
    return this.refusal(mistakes.map(({ path, message }) => ({ offset: this.offsetOf(path), message })));
  }

  private syntaxFaults(text: string): Fault[] {
    if (text.trim() === '')
      return [{ offset: 0, message: 'The file is empty. For no roles, write roles: {}' }];
    // Later errors mostly follow from the first.
    const [error] = [...this.parsed.errors, ...this.parsed.warnings];
    // YAML reads these as text, and then stumbles over something else.
    const stray = error && /^[ \t]*(```|\/\/|\/\*)/m.exec(text);
    if (stray)
      return [
        { offset: stray.index, message: `Remove the line with ${stray[1] ?? ''}. A comment starts with #.` },
      ];
    if (error) return [{ offset: error.pos[0], message: `${SYNTAX_ADVICE[error.code] ?? error.message}.` }];
    const faults: Fault[] = [];
    const anchors = new Set<string>();
    visit(this.parsed, (_key, node) => {
      if (!isNode(node)) return;
      const offset = startOf(node) ?? 0;
      if (isAlias(node) && !anchors.has(node.source)) {
        faults.push({ offset, message: 'In YAML, * starts an alias, and no anchor above has this name.' });
      } else if (isScalar(node) && String(node.value).includes('\ufffd')) {
        faults.push({ offset, message: 'A name has a character that is not UTF-8. Save the file as UTF-8.' });
      } else if (isMap(node)) faults.push(...this.repeatedNames(node.items.map(({ key }) => key)));
      if (!isAlias(node) && node.anchor) anchors.add(node.anchor);
    });
    return faults;
  }

  private *repeatedNames(keys: readonly unknown[]): Generator<Fault> {
    const seen = new Map<string, number>();
    for (const key of keys) {
      const [name, offset] = [String(isScalar(key) ? key.value : key), startOf(key) ?? 0];
      const first = seen.get(name);
      if (first === undefined) seen.set(name, offset);
      else
        yield { offset, message: `"${name.slice(0, 64)}" is on line ${this.lineAt(first)} too. Keep one.` };
    }
  }

  /** As far down the path as the file goes. A field is placed by its name, since its value may start a line later. */
  private offsetOf(path: PolicyMistake['path']): number {
    let node: unknown = this.parsed.contents;
    let offset = startOf(node) ?? 0;
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(this.parsed);
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && key.value === step)
        : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      offset = startOf(pair?.key ?? node) ?? offset;
    }
    return offset;
  }

  private lineAt(offset: number): number {
    return Math.max(1, this.lines.linePos(offset).line);
  }

  private refusal(faults: readonly Fault[]): BadPolicyFile {
    const inOrder = faults.toSorted((a, b) => a.offset - b.offset).slice(0, MAX_SHOWN);
    return new BadPolicyFile(
      inOrder.map(({ offset, message }) => `${this.name}, line ${this.lineAt(offset)}: ${message}`),
    );
  }
}

const startOf = (node: unknown): number | undefined => (isNode(node) ? node.range?.[0] : undefined);

const tooLarge = (name: string): CommandError =>
  new CommandError(`${name} is larger than 1 MB, the most that a policy can be.`);
