import { createReadStream } from 'node:fs';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { CommandError, fileError } from '../command-error.js';
import { count } from '../terminal/format.js';
import { note, printResult, wantsJson, write } from '../terminal/output.js';
import { printableJson } from '../terminal/printable.js';
import { confirm } from '../terminal/prompt.js';
import { type Counts, Importer, type Survey } from './importer.js';
import { describePlace, type Problem } from './record.js';
import { Snapshot } from './snapshot.js';
import { openUsersFile, type UsersFile } from './users-file.js';

export interface ImportOptions {
  readonly dryRun?: boolean;
  readonly overwrite?: boolean;
  readonly encoding?: string;
}

async function* readInput(path: string): AsyncGenerator<Buffer> {
  try {
    yield* (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>;
  } catch (error) {
    throw fileError(`Cannot read ${path}`, error);
  }
}

function noteAssumptions({ encoding, ignored }: UsersFile, { accented, lookAlike }: Survey): void {
  if (lookAlike) {
    note(
      `Warning: the username on ${describePlace(lookAlike)}, and perhaps later ones, has a no-break space, a curly quote or a long dash. It is kept, and must be typed so to log in.`,
    );
  }
  if (ignored.size > 0) note(`Ignored: ${[...ignored].map((name) => `"${name}"`).join(', ')}.`);
  if (!encoding.guessed) return;
  const example = accented ? `, which makes the name on line ${accented.line} "${accented.username}"` : '';
  note(
    `The file is not UTF-8, so it is read as ${encoding.name}${example}. If that is wrong, give --encoding.`,
  );
}

/** Prints each problem as it is found, since every row may have one. Returns how many there were. */
async function reportProblems(found: AsyncIterable<Problem[]>, json: boolean): Promise<number> {
  let total = 0;
  for await (const problems of found) {
    for (const { problem: message, ...place } of problems) {
      process.exitCode = 1;
      const before =
        total++ === 0 ? '{\n  "created": 0,\n  "updated": 0,\n  "skipped": 0,\n  "problems": [' : ',';
      if (json) await write(`${before}\n    ${printableJson({ ...place, message })}`);
      else note(`${describePlace(place)}: ${message}`);
    }
  }
  if (json && total > 0) await write('\n  ]\n}\n');
  return total;
}

function summarize({ created, updated, skipped }: Counts, { dryRun, overwrite }: ImportOptions): string {
  const why = overwrite ? 'unchanged' : 'already there; --overwrite replaces them';
  const tail = `${skipped}${skipped > 0 ? ` (${why})` : ''}`;
  return dryRun
    ? `Would create ${created}, update ${updated}, skip ${tail}. Nothing was changed.`
    : `Created ${created}, updated ${updated}, skipped ${tail}.`;
}

async function importFile(
  api: Api,
  file: UsersFile,
  options: ImportOptions,
  command: Command,
): Promise<void> {
  const importer = new Importer(api, file, options.overwrite ?? false);
  const survey = await importer.survey();
  if (survey.rows === 0) throw new CommandError('The file holds no users.');
  noteAssumptions(file, survey);

  let counts = { created: 0, updated: 0, skipped: 0 };
  const problems = await reportProblems(importer.check(counts), wantsJson(command));
  if (problems > 0) throw new CommandError(`Found ${count(problems, 'problem')}. Nothing was changed.`);

  if (!options.dryRun) {
    if (counts.updated > 0) {
      await confirm(
        command,
        `Overwrite ${count(counts.updated, 'user')} at ${api.url}, and revoke their tokens?`,
      );
    }
    counts = await importer.write();
  }
  await printResult(command, { ...counts, problems: [] }, summarize(counts, options));
}

export async function runImport(path: string, options: ImportOptions, command: Command): Promise<void> {
  const api = await connect();
  const snapshot = await Snapshot.of(readInput(path));
  try {
    const name = path === '-' ? 'Standard input' : path;
    await importFile(
      api,
      await openUsersFile(name, () => snapshot.bytes(), options.encoding),
      options,
      command,
    );
  } finally {
    await snapshot.close();
  }
}
