import { createReadStream } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import {
  type Counts,
  describePlace,
  Importer,
  type ImportHost,
  type ImportOptions,
  type UserProblem,
} from '@keymesh/import';
import { systemClock } from '@keymesh/token';
import type { ImportReport, RoleList } from '@keymesh/api';
import type { Command } from 'commander';
import { type Api, OUTAGE_PATIENCE } from '../api/api.js';
import { connect } from '../api/connect.js';
import { retrying } from '../api/retry.js';
import { CommandError, fileError } from '../errors/command-error.js';
import { count } from '../terminal/format.js';
import { note, printResult, wantsJson, write } from '../terminal/output.js';
import { printableJson } from '../terminal/printable.js';
import { Progress } from '../terminal/progress.js';
import { confirm } from '../terminal/prompt.js';

export interface ImportFlags extends Omit<ImportOptions, 'hashConfig'> {
  readonly dryRun?: boolean;
  /** A file's path. */
  readonly hashConfig?: string;
}

interface ShownProblem extends Pick<UserProblem, 'line' | 'item'> {
  readonly message: string;
}

async function* readInput(path: string): AsyncGenerator<Buffer> {
  try {
    yield* (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>;
  } catch (error) {
    throw fileError(`Cannot read ${path}`, error);
  }
}

function readHashConfig(path: string): Promise<Buffer> {
  return readFile(path).catch((error: unknown) => {
    // The parameters themselves, pasted in place of a file's name, must not be shown.
    throw fileError('Cannot read the file that --hash-config names', error);
  });
}

function hostAt(api: Api): ImportHost {
  return {
    now: systemClock.now(),
    roles: async () => (await api.call<RoleList>({ path: '/roles' })).roles,
    send(body) {
      const query = body.dry_run ? { report: 'hash_kinds' } : {};
      return retrying(
        OUTAGE_PATIENCE,
        () => api.call<ImportReport>({ method: 'POST', path: '/user-imports', query, body }),
        ({ message }) => note(`${message} Still trying.`),
      );
    },
    progress: (label, total) => new Progress(label, total),
    note,
  };
}

/**
 * Prints each problem as it is found, since every row may have one, and throws if any stops the import. Returns
 * those of the users who are skipped, if the result is to list them.
 */
async function reportProblems(
  found: AsyncIterable<UserProblem[]>,
  json: boolean,
  skip = false,
): Promise<ShownProblem[]> {
  const held: ShownProblem[] = [];
  let total = 0;
  let printed = 0;
  let stops = false;
  for await (const problems of found) {
    for (const { line, item, problem: message, isOfOneUser } of problems) {
      total++;
      stops ||= !(skip && isOfOneUser);
      if (stops) process.exitCode = 1;
      if (json) held.push({ line, item, message });
      else note(`${describePlace({ line, item })}: ${message}`);
      for (const problem of stops ? held.splice(0) : []) {
        const before =
          printed++ === 0 ? '{\n  "created": 0,\n  "updated": 0,\n  "skipped": 0,\n  "problems": [' : ',';
        await write(`${before}\n    ${printableJson(problem)}`);
      }
    }
  }
  if (printed > 0) await write('\n  ]\n}\n');
  if (stops) throw new CommandError(`Found ${count(total, 'problem')}. Nothing was changed.`);
  return held;
}

function summarize({ created, updated, skipped }: Counts, { dryRun, overwrite }: ImportFlags): string {
  const why = overwrite ? 'unchanged' : 'already there; --overwrite replaces them';
  const tail = `${skipped}${skipped > 0 ? ` (${why})` : ''}`;
  return dryRun
    ? `Would create ${created}, update ${updated}, skip ${tail}. Nothing was changed.`
    : `Created ${created}, updated ${updated}, skipped ${tail}.`;
}

async function checkAndWrite(
  importer: Importer,
  api: Api,
  flags: ImportFlags,
  command: Command,
): Promise<void> {
  const problems = await reportProblems(importer.check(), wantsJson(command), flags.skipBadRows);
  const { report, planned } = importer;
  if (!flags.dryRun) for (const line of report.leftOut()) note(line);
  for (const warning of report.warnings()) note(`Warning: ${warning}`);
  if (report.users === 0) throw new CommandError('The file holds no user who can be imported.');

  if (!flags.dryRun && planned.updated > 0) {
    await confirm(
      command,
      `Overwrite ${count(planned.updated, 'user')} at ${api.url}, and revoke their tokens?`,
    );
  }
  const counts = flags.dryRun ? planned : await importer.write();
  await printResult(
    command,
    { ...counts, problems, ...(report.hasMapping && { report: report.toJSON() }) },
    ...(flags.dryRun ? [...report.plan(), ''] : []),
    summarize(counts, flags),
  );
}

export async function runImport(path: string, flags: ImportFlags, command: Command): Promise<void> {
  const hashConfig = flags.hashConfig === undefined ? undefined : await readHashConfig(flags.hashConfig);
  const api = await connect();
  const input = { name: path === '-' ? 'Standard input' : path, bytes: readInput(path) };
  await Importer.run(input, { ...flags, hashConfig }, hostAt(api), (importer) =>
    checkAndWrite(importer, api, flags, command),
  ).catch((error: unknown) => {
    // The importer opens no file but its working copy.
    throw fileError(`Cannot keep a working copy in ${tmpdir()} (TMPDIR)`, error);
  });
}
