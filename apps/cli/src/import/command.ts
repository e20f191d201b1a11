import { type Command, InvalidArgumentError, Option } from 'commander';
import { YES_OPTION } from '../terminal/prompt.js';
import type { ImportFlags } from './run-import.js';

const PEPPERS = ['after', 'before', 'hmac-sha256', 'hmac-sha512', 'argon2-secret'];

type Pair = [string, string];

/** For an option that may be repeated. A directory's group, such as `cn=staff`, holds the mark too. */
function collectPair(text: string, earlier: Pair[] = []): Pair[] {
  const [, left, right] = /^\s*(.*\S)\s*=\s*([^=]*[^=\s])\s*$/.exec(text) ?? [];
  if (left === undefined || right === undefined)
    throw new InvalidArgumentError('Give two names with = between them.');
  return [...earlier, [left, right]];
}

/** Not `choices`, whose error would show a pepper that was typed here by mistake. */
function checkPepper({ pepper }: ImportFlags, command: Command): void {
  if (pepper === undefined || PEPPERS.includes(pepper)) return;
  command.error(
    `error: --pepper must be one of ${PEPPERS.join(', ')}. The pepper itself goes in KEYMESH_PEPPER, at the issuers.`,
  );
}

export function registerImport(users: Command): void {
  users
    .command('import')
    .description("create users from another system's export, or from a table of your own")
    .argument('<file>', 'the file, or - for standard input')
    .option('--dry-run', 'check the file and show what would happen, but change nothing')
    .option('--overwrite', 'also replace users who exist, and revoke their tokens')
    .option('--skip-bad-rows', 'name the users who cannot be imported, and import the rest')
    .option(...YES_OPTION)
    .optionsGroup('Roles:')
    .option('--default-role <role>', 'the role of every user whom no --map-role covers')
    .option('--map-role <theirs=ours>', 'repeatable; the first that applies to a user decides', collectPair)
    .option('--keep-roles', "take the file's roles for ours of the same name")
    .optionsGroup('Columns:')
    .option(
      '--column <field=column>',
      'repeatable, as in username=nick, enabled=live or ignored=status',
      collectPair,
    )
    .option('--header <names>', 'the columns in order, for a file without a header')
    .option('--table <name>', 'the table, realm or list with the users, if the file has several')
    .option('--active-status <values>', 'the values of a status column that let a user in')
    .addOption(
      new Option(
        '--unconfirmed <state>',
        'for users who never confirmed their address (default: as their system treated them)',
      ).choices(['disabled', 'enabled']),
    )
    .option('--keep-emails', "import another system's addresses, as verified where the file says so")
    .option('--from <system>', 'the system that wrote the file (default: recognised)')
    .option('--encoding <name>', 'the code page, such as windows-1250 (default: detected)')
    .optionsGroup('Passwords:')
    .option('--hash-config <file>', "Firebase's password hash parameters")
    .option('--hash-format <format>', 'for hashes that name no algorithm, such as "sha256(salt+password)"')
    .addOption(
      new Option('--salt-encoding <name>', 'for --hash-format (default: utf8)').choices([
        'utf8',
        'hex',
        'base64',
      ]),
    )
    .option('--pepper <how>', `how the hashes use the issuers' KEYMESH_PEPPER: ${PEPPERS.join(', ')}`)
    .option('--plain-passwords', 'the password column holds passwords, even where they look like hashes')
    .option('--without-passwords', 'import no passwords, and keep those that users have')
    .optionsGroup('Second factors:')
    .option('--disable-second-factor-users', 'disable those whose second factor is not imported')
    .option('--drop-factors', 'leave out the second factors in an export of Keymesh')
    .addHelpText(
      'after',
      `
Reads exports of Keycloak, Auth0, Firebase, Supabase, Clerk, Better Auth, Django, Rails, Laravel,
Spring Security, ASP.NET, Flask, WordPress, Drupal and Meteor, htpasswd files, psql and mysql output, and SQL dumps.
Keymesh's own columns are username, role, password or password_hash, and optionally disabled and email.
The whole file is checked first, and one bad row means that nothing changes.
After an interruption, run the same command again.`,
    )
    .action(async (path: string, options: ImportFlags, command: Command) => {
      checkPepper(options, command);
      const { runImport } = await import('./run-import.js');
      await runImport(path, options, command);
    });
}
