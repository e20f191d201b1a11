#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { registerAccount } from './account/command.js';
import { connectDirectly, disconnect } from './api/connect.js';
import { ApiError } from './api/http.js';
import { registerApiKeys } from './api-keys/command.js';
import { registerAudit } from './audit/command.js';
import { registerClients } from './clients/command.js';
import { registerDataLoss } from './data-loss/command.js';
import { registerDemo } from './demo/command.js';
import { registerDoctor } from './doctor/command.js';
import { registerFactors } from './factors/command.js';
import { registerIssuers } from './issuers/command.js';
import { registerIssuer, registerRecovery } from './local/command.js';
import { registerPolicy } from './policy/command.js';
import { registerProviders } from './providers/command.js';
import { registerRefusals } from './reports/refusals.js';
import { registerFindings, registerServices } from './reports/services.js';
import { registerWhoCan } from './reports/who-can.js';
import { registerSessions } from './sessions/command.js';
import { note, OutputClosed } from './terminal/output.js';
import { printable } from './terminal/printable.js';
import { registerToken } from './token/command.js';
import { registerTrust } from './trust/command.js';
import { registerUsers } from './users/command.js';
import { registerRoles } from './users/lookup.js';

const { version } = JSON.parse(readFileSync(new URL(import.meta.resolve('#manifest')), 'utf8')) as {
  version: string;
};

const WORK_ON_REDIS = ['issuer', 'doctor', 'recover-admin', 'after-restore'];

// Each write to standard output meets its own failure, and a closed standard error has nobody left to tell.
process.stdout.on('error', () => undefined);
process.stderr.on('error', () => undefined);

const program = new Command('keymesh')
  .description('Run and operate a Keymesh cluster.')
  .version(version)
  .option('--json', 'print JSON, for scripts')
  .option(
    '--direct',
    'work on KEYMESH_REDIS_URL, with no server: policy, services, refusals, issuers, sessions, audit and data-loss',
  )
  .hook('preAction', async (command, action) => {
    const { direct } = command.opts<{ direct?: true }>();
    if (direct ?? WORK_ON_REDIS.includes(action.name())) {
      (await import('./demo/demo-identity.js')).borrowDemoIdentity();
    }
    if (direct) connectDirectly();
  })
  .configureHelp({ showGlobalOptions: true })
  .showHelpAfterError('Add --help for usage.')
  .configureOutput({
    // The value of an option that we do not have, such as --password=…, may be a secret.
    outputError: (message, write) =>
      write(
        message
          .replace(/(unknown option '[^=]*)=[^]*'/, "$1'")
          .split('\n')
          .map(printable)
          .join('\n'),
      ),
  })
  .addHelpText(
    'after',
    `
Environment:
  KEYMESH_URL         the issuer, in place of that of the last login
  KEYMESH_TOKEN       a token, in place of the saved session
  KEYMESH_TOKEN_FILE  a file that holds such a token`,
  );

program.commandsGroup('Run:');
registerDemo(program);
registerIssuer(program);
program.commandsGroup('Your session:');
registerAccount(program);
program.commandsGroup('Manage:');
registerUsers(program);
registerRoles(program);
const policy = registerPolicy(program);
registerWhoCan(policy);
registerFindings(policy);
registerClients(program);
registerProviders(program);
registerSessions(program);
registerFactors(program);
registerApiKeys(program);
registerIssuers(program);
registerTrust(program);
program.commandsGroup('Look and repair:');
registerAudit(program);
registerServices(program);
registerRefusals(program);
registerToken(program);
registerDoctor(program);
registerDataLoss(program);
registerRecovery(program);
program.helpCommand(true);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof OutputClosed)) {
    // The message alone: an error's other fields may hold a request, and so a password.
    note(`error: ${(error as Error).message}`);
    if (error instanceof ApiError && error.requestId) note(`request id: ${error.requestId}`);
    process.exitCode = 1;
  }
} finally {
  await disconnect();
}
