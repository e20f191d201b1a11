import type { ExportedUser } from '@keymesh/api';
import { escapeFormula } from '@keymesh/import/text';
import { printableJson } from '../terminal/printable.js';
import { jsonArray, type Pages } from '../terminal/table.js';

/** Always quoted: a spreadsheet that splits at semicolons must not find a formula inside a name either. */
function cell(text: string): string {
  return `"${escapeFormula(text).replaceAll('"', '""')}"`;
}

/** A user with a second factor came after a header that has no column for it. */
export class NeedsFactorsColumn extends Error {}

/** The column `factors` is there if it is asked for, or if the first page needs it. */
async function* csv(pages: Pages<ExportedUser>, factorsColumn = false): AsyncGenerator<string> {
  let hasColumn: boolean | undefined;
  for await (const users of pages) {
    const needsColumn = users.some(({ factors }) => factors !== undefined);
    // The header waits for the first page, so that a refused export prints nothing.
    const isFirst = hasColumn === undefined;
    hasColumn ??= factorsColumn || needsColumn;
    if (needsColumn && !hasColumn) throw new NeedsFactorsColumn();
    const header = isFirst ? `username,role,password_hash,disabled${hasColumn ? ',factors' : ''}\n` : '';
    const rows = users.map(({ username, role, password_hash, disabled, factors = '' }) => {
      return `${[username, role, password_hash].map(cell).join()},${String(disabled)}${hasColumn ? `,${cell(factors)}` : ''}\n`;
    });
    yield header + rows.join('');
  }
}

async function* jsonl(pages: Pages<ExportedUser>): AsyncGenerator<string> {
  for await (const users of pages) yield users.map((user) => `${printableJson(user)}\n`).join('');
}

export type Format = 'csv' | 'json' | 'jsonl';
type Writer = (pages: Pages<ExportedUser>, factorsColumn?: boolean) => AsyncGenerator<string>;

export const FORMATS: Record<Format, Writer> = { csv, json: jsonArray, jsonl };
