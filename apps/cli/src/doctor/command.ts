import type { Command } from 'commander';
import { count } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import type { Finding } from './finding.js';

function describe({ check, status, message, fix }: Finding): string[] {
  const start = `${status.padEnd(9)}${check.padEnd(15)}`;
  return [start + message, ...(fix === undefined ? [] : [`${' '.repeat(start.length)}-> ${fix}`])];
}

async function doctor({ strict }: { strict?: true }, command: Command): Promise<void> {
  const { examine } = await import('./examine.js');
  const findings = await examine();
  const total = (status: Finding['status']): number => findings.filter((one) => one.status === status).length;
  if (total('failed') > 0 || (strict && total('warning') > 0)) process.exitCode = 1;
  const summary = `${total('failed')} failed, ${count(total('warning'), 'warning')}, ${total('skipped')} not checked.`;
  await printResult(command, findings, ...findings.flatMap(describe), '', summary);
}

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check Redis, the clocks and the issuers, and say how to fix them')
    .option('--strict', 'exit with 1 for a warning too')
    .addHelpText(
      'after',
      `
Reads KEYMESH_REDIS_URL from the environment or a .env file, and uses your session if it is an admin's.
It changes nothing, and names what it was not allowed to check. The exit status is 1 if a check fails.`,
    )
    .action(doctor);
}
