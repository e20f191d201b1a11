import type { Command } from 'commander';
import { printResult } from '../terminal/output.js';
import { confirm, readPassword, YES_OPTION } from '../terminal/prompt.js';
import { runIssuerProgram } from './run-issuer-program.js';

export function registerIssuer(program: Command): void {
  program
    .command('issuer')
    .description('run one issuer in the foreground')
    .addHelpText('after', '\nIts KEYMESH_ settings come from the environment, or a .env file in this folder.')
    .action(async () => {
      process.exitCode = (await runIssuerProgram(import.meta.resolve('#issuer/main'))).status;
    });
}

/** Runs a program of the issuer's that works on Redis directly, and prints one line when it succeeds. */
async function repair(command: Command, url: string, args: string[] = [], input = ''): Promise<void> {
  const { status, output } = await runIssuerProgram(url, { args, input });
  process.exitCode = status;
  if (status === 0) await printResult(command, { message: output.trim() }, output.trim());
}

export function registerRecovery(program: Command): void {
  program
    .command('recover-admin <username>')
    .description("get back in with Redis's credentials when no admin can log in")
    .option(
      '--keep-factors',
      "leave the user's authenticator app, passkeys, recovery codes and links to providers",
    )
    .addHelpText(
      'after',
      `
Creates the user or resets their password, enables them, gives them the admin role, ends their
sessions, removes their second factors and links to providers, and lifts the account's throttling.
The password is asked for, or read from standard input.
Run it with an issuer's settings: KEYMESH_REDIS_URL, in the environment or a .env file.`,
    )
    .action(async (username: string, options: { keepFactors?: true }, command: Command) => {
      const password = await readPassword('New password', { isNew: true });
      const args = options.keepFactors ? [username, '--keep-factors'] : [username];
      await repair(command, import.meta.resolve('#issuer/recover-admin'), args, `${password}\n`);
    });

  program
    .command('after-restore')
    .description(
      'end every session and API key, and revoke every signing key, once Redis is restored from a backup',
    )
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      `
A backup brings back the sessions and keys that were revoked since it was made.
Run it with an issuer's settings: KEYMESH_REDIS_URL, in the environment or a .env file.`,
    )
    .action(async (_options: unknown, command: Command) => {
      await confirm(
        command,
        'End every session, API key and one-time token, and revoke every signing key? Everyone will have to log in again.',
      );
      await repair(command, import.meta.resolve('#issuer/after-restore'));
    });
}
