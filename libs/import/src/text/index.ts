// What the rest of the command shares with the importer. It is an entry point of its own, which loads no parser.

export type UnicodeEncoding = 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be';

/** Judged by the byte order mark, or else by where the first character's zero bytes are. */
export function unicodeEncoding(start: Buffer): UnicodeEncoding {
  const hex = start.subarray(0, 4).toString('hex');
  if (/^(fffe|(?!00)..00)0000/.test(hex)) return 'utf-32le';
  if (/^0000(feff|00(?!00))/.test(hex)) return 'utf-32be';
  if (/^(fffe|(?!00)..00)/.test(hex)) return 'utf-16le';
  return /^(feff|00(?!00)..)/.test(hex) ? 'utf-16be' : 'utf-8';
}

/** How a formula starts, also in full-width forms. Apostrophes before it count, so that escaping can be undone. */
const FORMULA = /^'*[=+\-@\t\r\n＝＋－＠]/;

/** A leading apostrophe makes a spreadsheet take the cell as text. */
export function escapeFormula(cell: string): string {
  return FORMULA.test(cell) ? `'${cell}` : cell;
}

export function unescapeFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
