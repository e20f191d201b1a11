import { firstLines, likeliestDelimiter, splitLine } from './csv-layout.js';
import { type FileRecord, firstInDoubt, type Problem, readLines } from './record.js';

/** As in Firebase's JSON. */
const NAMES = [
  'localId',
  'email',
  'emailVerified',
  'passwordHash',
  'salt',
  'phoneNumber',
  'disabled',
  'customAttributes',
];
const CREATED_AT = 23;

function isFirebaseRow(cells: string[]): boolean {
  return cells.length > CREATED_AT && /^(true|false)$/i.test(cells[2]?.trim() ?? '');
}

/** `firebase auth:export` writes no header. */
export function isFirebaseCsv(head: string): boolean {
  return firstLines(head, 5).some((line) => isFirebaseRow(splitLine(line, likeliestDelimiter(line))));
}

/**
 * It is not quite CSV: names and links may hold bare commas and quotes, and some versions write the custom claims
 * as bare JSON. So the first cells are counted from the start, and the last ones from the time of creation.
 */
function readRow(text: string, delimiter: string): { cells: unknown[]; cutFrom: number } | undefined {
  const pieces = text.split(delimiter);
  const cells = pieces.map((cell) => cell.trim().replace(/^"(.*)"$/, '$1'));
  const isTail = (at: number): boolean =>
    /^\d{12,14}$|^\d[.,]?\d*E\+1\d$/.test(cells[at] ?? '') && /^(true|false|)$/i.test(cells[at + 3] ?? '');
  const at = cells.findIndex((_, index) => index >= CREATED_AT && isTail(index));
  if (at < 0 || !isFirebaseRow(cells)) return undefined;
  const claims = /^[^{]*(\{.*\})/.exec(pieces.slice(at + 4).join(delimiter))?.[1];
  const named = [
    ...cells.slice(0, 5),
    cells[at + 2],
    cells[at + 3],
    claims?.startsWith('{""') ? claims.replaceAll('""', '"') : claims,
  ];
  return { cells: named, cutFrom: firstInDoubt(pieces) > at + 3 ? NAMES.length : NAMES.indexOf('disabled') };
}

export async function* readFirebaseCsv(
  text: AsyncIterable<string>,
  head: string,
): AsyncGenerator<FileRecord | Problem> {
  const delimiter = likeliestDelimiter(firstLines(head, 5).reduce((a, b) => (b.length > a.length ? b : a)));
  for await (const read of readLines(text)) {
    if ('problem' in read) yield read;
    else if (firstLines(read.text, 1).length > 0) {
      const row = readRow(read.text, delimiter);
      const { line } = read;
      yield row
        ? { line, names: NAMES, cells: row.cells, cutFrom: read.isOpen ? row.cutFrom : undefined }
        : { line, problem: "the row does not have Firebase's columns. Export as JSON instead." };
    }
  }
}
