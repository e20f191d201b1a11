import { existsSync } from 'node:fs';
import type { ExportedUser } from '@keymesh/api';
import { type Command, Option } from 'commander';
import { connect } from '../api/connect.js';
import { CommandError } from '../errors/command-error.js';
import { count } from '../terminal/format.js';
import { printResult, wantsJson, write } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { INCOMPLETE, writeExport } from './export-file.js';
import { type Format, FORMATS, NeedsColumns } from './formats.js';

function formatOf(path: string): Format {
  if (/\.(xlsx?|ods|numbers|tsv|gz|zip)$/i.test(path)) {
    throw new CommandError('An export is CSV, JSON or JSON Lines. End the name with .csv, .json or .jsonl.');
  }
  if (/\.(jsonl|ndjson)$/i.test(path)) return 'jsonl';
  return /\.json$/i.test(path) ? 'json' : 'csv';
}

async function exportUsers(path: string, { format }: { format?: Format }, command: Command): Promise<void> {
  const api = await connect();
  let exported = 0;
  async function* pages(): AsyncGenerator<ExportedUser[]> {
    exported = 0;
    for await (const users of api.pages<ExportedUser>('/user-exports')) {
      exported += users.length;
      yield users;
    }
  }

  if (path === '-' || path === '/dev/stdout') {
    if (process.stdout.isTTY)
      throw new CommandError('An export holds password hashes. Name a file, or pipe it.');
    try {
      for await (const text of FORMATS[format ?? (wantsJson(command) ? 'json' : 'csv')](pages()))
        await write(text);
    } catch (error) {
      if (!(error instanceof NeedsColumns)) throw error;
      throw new CommandError(INCOMPLETE);
    }
    return;
  }
  const writer = FORMATS[format ?? formatOf(path)];
  if (existsSync(path)) await confirm(command, `Replace ${path}?`);
  await writeExport(path, (columns) => writer(pages(), columns));
  await printResult(command, { exported, file: path }, `Exported ${count(exported, 'user')} to ${path}.`);
}

export function registerExport(users: Command): void {
  const format = new Option('--format <format>', "the format (default: by the file's name, or else csv)");
  users
    .command('export')
    .description('write every user, with their password hash, to a file that only you can read')
    .argument('[file]', 'the file, or - for standard output', '-')
    .addOption(format.choices(Object.keys(FORMATS)))
    .option(...YES_OPTION)
    .action(exportUsers);
}
