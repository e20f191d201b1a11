import type { Command } from 'commander';
import { YES_OPTION } from '../terminal/prompt.js';
import type { ImportOptions } from './run-import.js';

export function registerImport(users: Command): void {
  users
    .command('import')
    .description('create users from a CSV, JSON or JSON Lines file')
    .argument('<file>', 'the file, or - for standard input')
    .option('--dry-run', 'check the file and count, but change nothing')
    .option('--overwrite', 'also replace users who exist, and revoke their tokens')
    .option('--encoding <name>', 'the code page, such as windows-1250 (default: detected)')
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      `
Columns: username, role, password or password_hash, and optionally disabled.
The whole file is checked first, and one bad row means that nothing changes.
After an interruption, run the same command again.`,
    )
    .action(async (path: string, options: ImportOptions, command: Command) => {
      const { runImport } = await import('./run-import.js');
      await runImport(path, options, command);
    });
}
