import { CsvError, type Options, parse } from 'csv-parse';
import type { CsvLayout } from './csv-layout.js';
import { looksLikeUser, readCsvRow, rejoinHash } from './csv-row.js';
import {
  countLineBreaks,
  type FileRecord,
  firstInDoubt,
  MAX_RECORD_LENGTH,
  type Problem,
  REST_UNREADABLE,
  skipCharacters,
} from './record.js';

interface Row {
  readonly record: string[];
  readonly raw: string;
}

/** Not a pipeline, which on a syntax error would drop the rows that were parsed before it. */
async function* parseRows(text: AsyncIterable<string>, options: Options): AsyncGenerator<Row> {
  const rows: Row[] = [];
  const parser = parse({ ...options, raw: true, on_record: (row) => void rows.push(row as unknown as Row) });
  parser.on('error', () => undefined);
  let failure: Error | null | undefined;
  let unfinished = 0;
  for await (const chunk of text) {
    failure = await new Promise((resolve) => parser.write(chunk, resolve));
    unfinished = rows.length > 0 ? 0 : unfinished + chunk.length;
    yield* rows.splice(0);
    if (failure) throw failure;
    // The parser's own limit counts no delimiters, so it would let a row of empty cells grow for ever.
    if (unfinished > 2 * MAX_RECORD_LENGTH) throw new CsvError('CSV_MAX_RECORD_SIZE', 'The row is too long');
  }
  failure = await new Promise((resolve) => parser.end(resolve));
  yield* rows;
  if (failure) throw failure;
}

export async function* readCsvRecords(
  text: AsyncIterable<string>,
  layout: CsvLayout,
): AsyncGenerator<FileRecord | Problem> {
  const { names } = layout;
  for (const [index, cells] of layout.above.entries()) {
    if (!looksLikeUser(cells, layout)) continue;
    yield {
      line: index + 1,
      problem: `this looks like a user, but is above the header on line ${layout.line}.`,
    };
  }

  const rows = parseRows(skipCharacters(text, layout.offset), {
    delimiter: layout.delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    relax_quotes: true,
    trim: layout.padded,
    max_record_size: MAX_RECORD_LENGTH,
  });
  // Counted here because the parser counts a CRLF inside quotes as two lines.
  let line = Math.max(1, layout.line);
  try {
    for await (const { record, raw } of rows) {
      const cells = readCsvRow(record, raw, layout);
      if (typeof cells === 'string') yield { line, problem: cells };
      else if (cells && /[\r\n]/.test(raw.slice(-1))) yield { line, names, cells };
      else if (cells) {
        const split = rejoinHash(record, layout);
        yield { line, names, cells, cutFrom: raw.endsWith('"') ? split.length : firstInDoubt(split) };
      }
      line += record.reduce((lines, cell) => lines + countLineBreaks(cell), 1);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message quotes the cell.
    const fault =
      error.code === 'CSV_MAX_RECORD_SIZE'
        ? 'the row is far too long, or a quote opens here and is never closed'
        : 'a quote opens here and is not closed properly';
    yield { line, problem: `${fault}. ${REST_UNREADABLE}` };
  }
}
