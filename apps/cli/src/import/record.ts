export const FIELDS = ['username', 'role', 'password', 'password_hash', 'disabled'] as const;
export type Field = (typeof FIELDS)[number];

export interface Place {
  /** Where the record starts, as an editor numbers it. */
  readonly line: number;
  /** Which user of a JSON array it is, if it shares its line with another. */
  readonly item?: number;
}

/** A problem never quotes a value: when columns have slipped, any of them may be a password. */
export interface Problem extends Place {
  readonly problem: string;
}

export interface FileRecord extends Place {
  readonly values: Partial<Record<Field, unknown>>;
}

/** Far more than a user needs. It keeps an unclosed quote or brace from pulling the file into memory. */
export const MAX_RECORD_LENGTH = 262_144;

export function describePlace({ line, item }: Place): string {
  return item === undefined ? `line ${line}` : `line ${line}, user ${item}`;
}

export function countLineBreaks(text: string): number {
  return text.match(/\r\n?|\n/g)?.length ?? 0;
}

export async function* skipCharacters(text: AsyncIterable<string>, amount: number): AsyncGenerator<string> {
  let left = amount;
  for await (const chunk of text) {
    if (left < chunk.length) yield chunk.slice(left);
    left = Math.max(0, left - chunk.length);
  }
}
