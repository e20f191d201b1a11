import type { Question } from '@keymesh/token/inspect';
import type { Command } from 'commander';
import { connect } from '../api/connect.js';
import { printResult } from '../terminal/output.js';

export function registerToken(program: Command): void {
  const token = program.command('token').description('print your token, or find out why one is refused');

  token
    .command('print')
    .description('print a current token of your session, for curl')
    .option('--admin', "the token for the issuer's admin routes, which no service accepts")
    .addHelpText('after', '\nExample:\n  curl -H "Authorization: Bearer $(keymesh token print)" <url>')
    .action(async ({ admin }: { admin?: boolean }, command: Command) => {
      const api = await connect(admin ? 'issuer' : 'ordinary');
      // Replaces a token that was revoked since it was saved.
      await api.call({ path: '/me' });
      const current = await api.tokens.current();
      await printResult(command, { token: current }, current);
    });

  token
    .command('inspect')
    .description('decode a token, and say why it is accepted or refused')
    .argument('[token...]', 'asked for, or read from standard input, if left out')
    .option('--audience <name>', "judge it as this service would (default: the token's own audience)")
    .option('--realm <names>', 'as a service that takes only the users of these realms')
    .option('--role <roles>', 'also require one of these roles, joined by commas')
    .option('--operation <name>', "also require this operation, by the fleet's policy")
    .option('-H, --header <header>', 'take the token from this header, as curl is given it')
    .addHelpText('after', '\nThe exit status is 0 only if the token is accepted.')
    .action(
      async (words: string[], { header, ...question }: Question & { header?: string }, command: Command) => {
        const { inspectToken } = await import('./inspect.js');
        await inspectToken(header === undefined ? words : [header], question, command);
      },
    );
}
