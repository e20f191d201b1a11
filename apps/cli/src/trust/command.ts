import { parseDuration } from '@keymesh/token';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { collectList } from '../terminal/arguments.js';
import { YES_OPTION } from '../terminal/prompt.js';

const DAY = 86_400;
const MAX_LIFETIME = 3660 * DAY;
const NEEDS_REDIS = 'It reads KEYMESH_REDIS_URL from the environment or a .env file, as an issuer does.';

function parseLifetime(text: string): number {
  const seconds = parseDuration(text);
  if (seconds !== undefined && seconds >= 1 && seconds <= MAX_LIFETIME) return seconds;
  throw new InvalidArgumentError('Give a duration of up to ten years, such as 90d.');
}

/** Loads the code only when a trust command runs. */
function lazy<Arguments extends unknown[]>(
  load: () => Promise<(...args: Arguments) => Promise<void>>,
): (...args: Arguments) => Promise<void> {
  return async (...args) => (await load())(...args);
}

export function registerTrust(program: Command): void {
  const trust = program
    .command('trust')
    .description('vouch for issuers with an offline root, so that writing to Redis grants nothing');
  const subcommand = (usage: string, description: string): Command =>
    trust.command(usage).description(description).requiredOption('--root <file>', "the root's file");

  subcommand('init', 'make a root, and print KEYMESH_TRUST, which is public').action(
    lazy(async () => (await import('./root.js')).init),
  );

  subcommand('issue <name>', 'print a KEYMESH_IDENTITY for one app, which is secret')
    .option('--server', 'for the Keymesh server: any subject and role, and the policy')
    .option('--realm <realm>', "for an embedded issuer: that realm's users alone")
    .option('--roles <roles>', "the realm's roles, or prefixes such as tenant-* (default: user)", collectList)
    .option('--policy', 'may sign the policy; alone, it may do nothing else')
    .option('--ttl <duration>', 'how long it lasts (default: 365d, or as before)', parseLifetime)
    .addHelpText(
      'after',
      '\nTo renew an identity, give its name alone. The earlier one works until it expires.',
    )
    .action(lazy(async () => (await import('./issue.js')).issue));

  subcommand('list', 'list the identities, and print KEYMESH_TRUST').action(
    lazy(async () => (await import('./root.js')).list),
  );

  subcommand('revoke <name-or-id>', "refuse an identity's keys and tokens, and print the new KEYMESH_TRUST")
    .option('--keep-policy <fingerprint>', 'have the root sign the policy that this identity signed')
    .addOption(new Option('--drop-policy', 'let that policy end with it').conflicts('keepPolicy'))
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      `\nA name revokes every identity that has it. The start of an id revokes one.\nIf it signed the policy, that is shown with its fingerprint, and nothing changes until you choose.\n${NEEDS_REDIS}`,
    )
    .action(lazy(async () => (await import('./revoke.js')).revoke));

  subcommand('rotate', 'add a new root beside the old one, and print a KEYMESH_TRUST with both')
    .option(...YES_OPTION)
    .action(lazy(async () => (await import('./root.js')).rotate));

  subcommand('seal', 'seal the records in Redis, and sign its policy')
    .option('--dry-run', 'show what it would vouch for, and change nothing')
    .option('--take-unsealed', 'vouch for all that Redis holds, as the first seal does')
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      `
A root's first seal takes every record, unless the root has revoked or rotated, or issuers enforce
trust. Any other takes only those with a good seal, and gives them the newest key's.
Issuers may run meanwhile.
${NEEDS_REDIS}`,
    )
    .action(lazy(async () => (await import('./seal.js')).seal));
}
