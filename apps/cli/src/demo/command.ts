import { type Command, InvalidArgumentError } from 'commander';

function parseBasePort(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1024 && Number(text) <= 65_400) return Number(text);
  throw new InvalidArgumentError('Give a whole number from 1024 to 65400.');
}

export function registerDemo(program: Command): void {
  program
    .command('demo')
    .description('run a local cluster: Redis, three issuers and two example services')
    .option(
      '--base-port <port>',
      'issuers listen 1 to 3 above it, inventory 10, orders 20 and Redis 79',
      parseBasePort,
      3000,
    )
    .addHelpText('after', '\nData, passwords and logs stay in ./.keymesh. Delete it to start afresh.')
    .action(async ({ basePort }: { basePort: number }) => {
      // An app of its own, though run in this process so that no go-between has to pass signals on.
      const { runDemo } = await import('#demo/run-demo');
      process.exitCode = await runDemo(basePort);
    });
}
