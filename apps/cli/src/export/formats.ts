import type { ExportedUser } from '@keymesh/api';
import { escapeFormula } from '@keymesh/import/text';
import { printableJson } from '../terminal/printable.js';
import { jsonArray, type Pages } from '../terminal/table.js';

/** Always quoted: a spreadsheet that splits at semicolons must not find a formula inside a name either. */
function cell(text: string): string {
  return `"${escapeFormula(text).replaceAll('"', '""')}"`;
}

/** The columns that only some users need. An older server gives no ids. */
const OPTIONAL_CELLS = {
  id: ({ id }: ExportedUser) => id,
  factors: ({ factors }: ExportedUser) => factors,
  claims: ({ claims }: ExportedUser) => claims && printableJson(claims),
  email: ({ email }: ExportedUser) => email,
  email_verified: ({ email_verified }: ExportedUser) => email_verified?.toString(),
  provider_links: ({ provider_links }: ExportedUser) => provider_links && printableJson(provider_links),
};
export type OptionalColumn = keyof typeof OPTIONAL_CELLS;
const OPTIONAL_COLUMNS = Object.keys(OPTIONAL_CELLS) as OptionalColumn[];

/** A user came after a header that lacks a column for them. */
export class NeedsColumns extends Error {
  constructor(readonly columns: readonly OptionalColumn[]) {
    super();
  }
}

/** An optional column is there if it is asked for, or if the first page needs it. */
async function* csv(
  pages: Pages<ExportedUser>,
  asked: readonly OptionalColumn[] = [],
): AsyncGenerator<string> {
  let columns: readonly OptionalColumn[] | undefined;
  for await (const users of pages) {
    const known = columns ?? asked;
    const needed = OPTIONAL_COLUMNS.filter(
      (name) => known.includes(name) || users.some((user) => user[name] !== undefined),
    );
    if (columns && needed.length > columns.length) throw new NeedsColumns(needed);
    // The header waits for the first page, so that a refused export prints nothing.
    const header = columns ? '' : `${['username,role,password_hash,disabled', ...needed].join()}\n`;
    columns = needed;
    const rows = users.map((user) => {
      const texts = [user.username, user.role, user.password_hash].map(cell);
      const optional = needed.map((name) => cell(OPTIONAL_CELLS[name](user) ?? ''));
      return `${[...texts, String(user.disabled), ...optional].join()}\n`;
    });
    yield header + rows.join('');
  }
}

async function* jsonl(pages: Pages<ExportedUser>): AsyncGenerator<string> {
  for await (const users of pages) yield users.map((user) => `${printableJson(user)}\n`).join('');
}

export type Format = 'csv' | 'json' | 'jsonl';
type Writer = (pages: Pages<ExportedUser>, columns?: readonly OptionalColumn[]) => AsyncGenerator<string>;

export const FORMATS: Record<Format, Writer> = { csv, json: jsonArray, jsonl };
