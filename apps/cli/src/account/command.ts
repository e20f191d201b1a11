import type { Identity } from '@keymesh/api';
import type { Command } from 'commander';
import { connect, tokenFromEnvironment } from '../api/connect.js';
import { credentialsPath } from '../api/credentials.js';
import { fields } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { YES_OPTION } from '../terminal/prompt.js';
import { OTP_OPTION } from './codes.js';
import { logIn } from './login.js';
import { logOut } from './logout.js';
import { stepUp } from './step-up.js';

export function registerAccount(program: Command): void {
  program
    .command('login')
    .description('log in, and save the session for the other commands')
    .argument('[username]', 'asked for if left out')
    .option('--url <url>', 'the issuer (default: KEYMESH_URL, or that of the last login)')
    .option(...OTP_OPTION)
    .addHelpText(
      'after',
      `
The password is asked for, or read from standard input. A code is asked for if the
account has a second factor.

Examples:
  keymesh login admin --url https://auth.example.com
  keymesh login admin < password.txt
  keymesh login admin --otp 492817 < password.txt`,
    )
    .action(logIn);

  program
    .command('step-up')
    .description('prove again who you are, for a service that demands a recent login')
    .option(...OTP_OPTION)
    .action(stepUp);

  program
    .command('logout')
    .description('end the session, and delete it from this machine')
    .option('--all', 'end your sessions on every device')
    .option(...YES_OPTION)
    .action(logOut);

  program
    .command('whoami')
    .description('show who you are logged in as, and where')
    .action(async (_options: unknown, command: Command) => {
      const api = await connect();
      const { sub: username, role } = await api.call<Identity>({ path: '/me' });
      const credentials = (await tokenFromEnvironment())?.variable ?? credentialsPath();
      const identity = { username, role, url: api.url, credentials };
      await printResult(command, identity, ...fields(identity));
    });
}
