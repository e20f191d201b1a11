import { stat } from 'node:fs/promises';
import { CommandError } from '../errors/command-error.js';
import { writePrivateFile } from '../files/private-file.js';
import { NeedsColumns, type OptionalColumn } from './formats.js';

export const INCOMPLETE =
  'The export is incomplete: a later user has a second factor, claims, an address or a provider link, and the header has no column for that. Name a file, or give --format jsonl.';

/** Starts over if a later user needs another column. A pipe or a device would keep both tries, so there it fails. */
export async function writeExport(
  path: string,
  textWith: (columns: readonly OptionalColumn[]) => AsyncIterable<string>,
  columns: readonly OptionalColumn[] = [],
): Promise<void> {
  try {
    await writePrivateFile(path, textWith(columns));
  } catch (error) {
    if (!(error instanceof NeedsColumns)) throw error;
    const target = await stat(path).catch(() => undefined);
    if (target && !target.isFile()) throw new CommandError(INCOMPLETE);
    await writeExport(path, textWith, error.columns);
  }
}
