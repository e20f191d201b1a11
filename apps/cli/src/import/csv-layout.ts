import { parse } from 'csv-parse/sync';
import { fieldNamed } from './field-names.js';
import type { Field } from './record.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** Excel's way to name the delimiter. */
const SEP_LINE = /^\s*"?sep=([^\r\n])/i;

export interface CsvLayout {
  readonly delimiter: string;
  readonly names: string[];
  readonly fields: (Field | undefined)[];
  /** The header has spaces around its names, so the spaces around cells are layout as well. */
  readonly padded: boolean;
  /** The header's line, and how many characters precede it. */
  readonly line: number;
  readonly offset: number;
  /** The cells of each line above the header. */
  readonly above: string[][];
}

function splitLine(line: string, delimiter: string): string[] {
  try {
    return parse(line, { delimiter, relax_quotes: true })[0] ?? [];
  } catch {
    return [];
  }
}

function isPadded(names: string[]): boolean {
  const [, ...afterDelimiters] = names.filter((name) => name.trim() !== '');
  return afterDelimiters.every((name) => /^\s/.test(name));
}

/** The header is the first line that names two of our columns. Whatever splits it so is the delimiter. */
export function findCsvLayout(head: string): CsvLayout | undefined {
  const declared = SEP_LINE.exec(head)?.[1];
  const delimiters = declared === undefined ? DELIMITERS : [declared, ...DELIMITERS];
  const above: string[] = [];
  for (const { 1: text = '', index: offset } of head.matchAll(/([^\r\n]*)(?:\r\n?|\n|$)/g)) {
    for (const delimiter of /role|pass/i.test(text) ? delimiters : []) {
      const names = splitLine(text, delimiter);
      const fields = names.map(fieldNamed);
      if (new Set(fields.filter(Boolean)).size < 2) continue;
      return {
        delimiter,
        names,
        fields,
        padded: isPadded(names),
        line: above.length + 1,
        offset,
        above: above.map((line) => splitLine(line, delimiter)),
      };
    }
    above.push(text);
  }
  return undefined;
}

export function missingColumn({ fields }: CsvLayout): string | undefined {
  if (!fields.includes('username')) return 'username';
  if (!fields.includes('role')) return 'role';
  return fields.includes('password') || fields.includes('password_hash')
    ? undefined
    : 'password or password_hash';
}
