import { hash } from 'node:crypto';
import type { IssuedIdentity, Root } from '@keymesh/issuer/trust';
import { Settings } from '@keymesh/settings';
import type { Command } from 'commander';
import type { FleetView, RootAccess } from '#issuer/root-access';
import { CommandError } from '../errors/command-error.js';
import { count } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm } from '../terminal/prompt.js';
import { describePolicy } from './policy.js';
import { noteRenewal, readRoot, type RootOption, shortId, updateRoot } from './root.js';

interface RevokeOptions extends RootOption {
  readonly yes?: true;
  readonly keepPolicy?: string;
  readonly dropPolicy?: true;
}

type Policy = NonNullable<FleetView['policy']>;

/** Redis, as the root will see it after the revocation. */
interface Fleet {
  readonly access: RootAccess;
  /** The one in force, if it would end with the identities. */
  readonly policy: Policy | undefined;
}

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

/** Changes nothing. Undefined if no Redis is set. */
async function openFleet(path: string, ids: readonly string[]): Promise<Fleet | undefined> {
  if (Settings.load().secret('REDIS_URL') === undefined) return undefined;
  const root = await readRoot(path);
  root.revoke(ids);
  const access = await (await import('#issuer/root-access')).RootAccess.open(root);
  try {
    return { access, policy: await access.policySignedBy(ids) };
  } catch (error) {
    await access.close();
    throw error;
  }
}

/** A thief could put another policy in its place between two runs, under the same version. */
const fingerprintOf = ({ version, json }: Policy): string =>
  hash('sha256', `${version} ${json}`).slice(0, 32);

/** Whether the root is to sign it. It may be a thief's, so that is never assumed. */
async function isKept(policy: Policy, options: RevokeOptions, command: Command): Promise<boolean> {
  const { keepPolicy, dropPolicy, yes } = options;
  describePolicy(policy).forEach(note);
  note('That identity signed this policy, so the policy ends with it, unless the root signs it.');
  const fingerprint = fingerprintOf(policy);
  if (dropPolicy) return false;
  if (keepPolicy?.trim().toLowerCase() === fingerprint) return true;
  if (keepPolicy !== undefined || yes || !process.stdin.isTTY) {
    const mismatch = keepPolicy === undefined ? '' : 'This policy has another fingerprint. ';
    throw new CommandError(
      `${mismatch}Nothing was revoked. If the policy is yours, run this with --keep-policy ${fingerprint}. If not, with --drop-policy.`,
    );
  }
  // A no must not hold the revocation back.
  return confirm(command, 'Is it yours?').then(
    () => true,
    () => false,
  );
}

/** The signature comes first, so that no service is ever without a policy. Gives the number of keys. */
async function publish(
  access: RootAccess,
  identities: readonly IssuedIdentity[],
  kept: Policy | undefined,
): Promise<number> {
  if (kept && (await access.signPolicy(kept))) note('The root has signed it.');
  const keys = await access.revoke(identities);
  if (await access.policySignedBy(identities.map(({ id }) => id))) {
    note('The policy in force has ended. Apply your own now, with keymesh policy apply.');
  }
  return keys;
}

export async function revoke(typed: string, options: RevokeOptions, command: Command): Promise<void> {
  const { root: path } = options;
  const identities = find(await readRoot(path), typed.trim());
  const ids = identities.map(({ id }) => id);
  const named = identities.map((identity) => `${identity.name} (${shortId(identity)})`).join(', ');
  await confirm(command, `Revoke ${named}? An app that has it can sign no more, and its tokens are refused.`);

  const notPublished = (why: string): string =>
    `${named} is revoked in ${path}, but works until the fleet has that KEYMESH_TRUST. To stop it at once, run this again with a working KEYMESH_REDIS_URL. ${why}`;
  let failure: Error | undefined;
  // A Redis that does not answer must not hold the revocation back.
  const fleet = await openFleet(path, ids).catch((error: unknown) => void (failure = error as Error));
  let root: Root;
  try {
    const kept = fleet?.policy && (await isKept(fleet.policy, options, command)) ? fleet.policy : undefined;
    root = await updateRoot(path, (changed) => {
      changed.revoke(ids);
      return changed;
    });
    await printResult(command, { trust: root.trust(), revoked: ids }, root.trust());
    if (fleet) {
      await publish(fleet.access, identities, kept).then(
        (keys) => note(`Revoked ${named}, and ${count(keys, 'key')}.`),
        (error: unknown) => (failure = error as Error),
      );
    }
  } finally {
    await fleet?.access.close();
  }
  if (failure) {
    note(`error: ${notPublished(failure.message)}`);
    process.exitCode = 1;
  } else if (!fleet) note(notPublished('None is set.'));
  if (!root.hasEarlierKeys()) return;
  note(`Its holder still knows a seal key. Back up ${path} again. Next:`);
  note(
    '1. Set that value as KEYMESH_TRUST everywhere, since a thief could delete the revocation from Redis.',
  );
  noteRenewal(root, identities);
}
