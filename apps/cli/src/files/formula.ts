/** How a formula starts, also in full-width forms. Apostrophes before it count, so that escaping can be undone. */
const FORMULA = /^'*[=+\-@\t\r\n＝＋－＠]/;

/** A leading apostrophe makes a spreadsheet take the cell as text. */
export function escapeFormula(cell: string): string {
  return FORMULA.test(cell) ? `'${cell}` : cell;
}

export function unescapeFormula(cell: string): string {
  return cell.startsWith("'") && FORMULA.test(cell) ? cell.slice(1) : cell;
}
