import type { Command } from 'commander';
import { note, printLines, wantsJson, write } from './output.js';
import { printable, printableJson } from './printable.js';

/** Each heading, with how to get its cell. */
export type Columns<Item> = Record<string, (item: Item) => string | undefined>;
export type Pages<Item> = AsyncIterable<readonly Item[]> | Iterable<readonly Item[]>;

/** One item's cells by their headings in lower case, for `fields`. */
export function cellsOf<Item>(item: Item, columns: Columns<Item>): Record<string, string | undefined> {
  return Object.fromEntries(
    Object.entries(columns).map(([heading, cell]) => [heading.toLowerCase(), cell(item)] as const),
  );
}

/** Prints each page as it comes, so a list may be endless. Columns widen as needed. Returns the number of rows. */
export async function printTable<Item>(pages: Pages<Item>, columns: Columns<Item>): Promise<number> {
  const { default: widthOf } = await import('string-width');
  const widths: number[] = [];
  let printed = 0;
  for await (const items of pages) {
    if (items.length === 0) continue;
    const rows = items.map((item) => Object.values(columns).map((cell) => printable(cell(item) || '-')));
    if (printed === 0) rows.unshift(Object.keys(columns));
    for (const row of rows) row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, widthOf(cell))));
    const pad = (cell: string, i: number): string => cell + ' '.repeat((widths[i] ?? 0) - widthOf(cell));
    await printLines(rows.map((row) => row.map(pad).join('  ').trimEnd()));
    printed += items.length;
  }
  return printed;
}

/** A JSON array with one item a line, in as many pieces as there are pages. */
export async function* jsonArray(pages: Pages<unknown>): AsyncGenerator<string> {
  let before = '[\n';
  for await (const items of pages) {
    if (items.length === 0) continue;
    yield before + items.map((item) => `  ${printableJson(item)}`).join(',\n');
    before = ',\n';
  }
  yield before === '[\n' ? '[]\n' : '\n]\n';
}

export async function printList<Item>(
  command: Command,
  pages: Pages<Item>,
  columns: Columns<Item>,
  whenEmpty: string | (() => Promise<string>),
): Promise<void> {
  if (wantsJson(command)) for await (const text of jsonArray(pages)) await write(text);
  else if ((await printTable(pages, columns)) === 0)
    note(typeof whenEmpty === 'string' ? whenEmpty : await whenEmpty());
}
