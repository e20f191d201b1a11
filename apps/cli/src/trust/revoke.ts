import type { IssuedIdentity, Root } from '@keymesh/issuer/trust';
import { Settings } from '@keymesh/settings';
import type { Command } from 'commander';
import { CommandError } from '../errors/command-error.js';
import { count } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm } from '../terminal/prompt.js';
import { describePolicy } from './policy.js';
import { noteRenewal, readRoot, type RootOption, shortId, updateRoot } from './root.js';

/** So that a stray letter revokes nothing. */
const MIN_PREFIX = 4;

function find(root: Root, typed: string): IssuedIdentity[] {
  const named = root.identities().filter(({ name }) => name === typed);
  if (named.length > 0) return named;
  const start = typed.toLowerCase();
  const found = root.identities().filter(({ id }) => start.length >= MIN_PREFIX && id.startsWith(start));
  if (found.length === 1) return found;
  throw new CommandError(
    found.length === 0
      ? 'No identity has that name or id. keymesh trust list shows them.'
      : `${found.length} identities' ids start with ${start}. Give more of it.`,
  );
}

/** Gives the number of keys that were revoked. */
async function publish(root: Root, identities: readonly IssuedIdentity[], command: Command): Promise<number> {
  const { RootAccess } = await import('#issuer/root-access');
  const access = await RootAccess.open(root);
  try {
    const policy = await access.policySignedBy(identities.map(({ id }) => id));
    if (policy) {
      describePolicy(policy).forEach(note);
      note(
        'The revoked identity signed that policy, so it is refused from now on, unless the root signs it.',
      );
      // A no must not hold the revocation back.
      const isKept = await confirm(command, 'Is it yours?').then(
        () => true,
        () => false,
      );
      const isSigned = isKept && (await access.signPolicy(policy));
      note(isSigned ? 'The root has signed it.' : 'Apply your own now, with keymesh policy apply.');
    }
    return await access.revoke(identities);
  } finally {
    await access.close();
  }
}

export async function revoke(typed: string, { root: path }: RootOption, command: Command): Promise<void> {
  const identities = find(await readRoot(path), typed.trim());
  const ids = identities.map(({ id }) => id);
  const named = identities.map((identity) => `${identity.name} (${shortId(identity)})`).join(', ');
  await confirm(command, `Revoke ${named}? An app that has it can sign no more, and its tokens are refused.`);
  const root = await updateRoot(path, (changed) => {
    changed.revoke(ids);
    return changed;
  });
  await printResult(command, { trust: root.trust(), revoked: ids }, root.trust());

  const notPublished = (why: string): string =>
    `${named} is revoked in ${path}, but works until the fleet has that KEYMESH_TRUST. To stop it at once, run this again with a working KEYMESH_REDIS_URL. ${why}`;
  try {
    if (Settings.load().secret('REDIS_URL') === undefined) note(notPublished('None is set.'));
    else note(`Revoked ${named}, and ${count(await publish(root, identities, command), 'key')}.`);
  } catch (error) {
    note(`error: ${notPublished((error as Error).message)}`);
    process.exitCode = 1;
  }
  if (!root.hasEarlierKeys()) return;
  note(`Its holder still knows a seal key. Back up ${path} again. Next:`);
  note(
    '1. Set that value as KEYMESH_TRUST everywhere, since a thief could delete the revocation from Redis.',
  );
  noteRenewal(root);
}
