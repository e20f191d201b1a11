import type { Command } from 'commander';
import { YES_OPTION } from '../terminal/prompt.js';

type Actions = typeof import('./actions.js');

const DRY_RUN = ['--dry-run', 'only show what would change'] as const;

/** The YAML parser is slow to load, and no other command needs it. */
async function run(action: (actions: Actions) => Promise<void>): Promise<void> {
  const actions = await import('./actions.js');
  await action(actions).catch(actions.reportMistakes);
}

export function registerPolicy(program: Command): Command {
  const policy = program.command('policy').description('say what each role may do, for the whole fleet');
  policy
    .command('apply')
    .description('show what a file changes for whom, and make it the policy')
    .argument('<file>', 'YAML or JSON, or - for standard input')
    .option(...DRY_RUN)
    .option(...YES_OPTION)
    .action((file: string, _options, command: Command) => run(({ apply }) => apply(file, command)));
  policy
    .command('show [version]')
    .description('print the policy, or an earlier version, as a file that apply takes')
    .action((version: string | undefined, _options, command: Command) =>
      run(({ show }) => show(version, command)),
    );
  policy
    .command('diff')
    .description('show what a file or a version would change for whom')
    .argument('<file>', 'a file, or a version')
    .argument('[next]', 'another, to show what changes from the first to this one')
    .option('--exit-code', "exit with 1 if anyone's rights change")
    .action((file: string, next: string | undefined, _options, command: Command) =>
      run(({ diff }) => diff(file, next, command)),
    );
  policy
    .command('history')
    .description('list the versions that are kept, newest first')
    .action((_options, command: Command) => run(({ history }) => history(command)));
  policy
    .command('rollback [version]')
    .description('apply an earlier version again, by default the one before')
    .option(...DRY_RUN)
    .option(...YES_OPTION)
    .action((version: string | undefined, _options, command: Command) =>
      run(({ rollBack }) => rollBack(version, command)),
    );
  return policy;
}
