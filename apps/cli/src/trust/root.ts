import type { IssuedIdentity, Root } from '@keymesh/issuer/trust';
import type { IdentityScope } from '@keymesh/registry/trust';
import type { Command } from 'commander';
import { RootFile } from '#issuer/root-file';
import { CommandError, fileError } from '../errors/command-error.js';
import { formatTime } from '../terminal/format.js';
import { note, printLines, printResult, wantsJson } from '../terminal/output.js';
import { confirm } from '../terminal/prompt.js';
import { printTable } from '../terminal/table.js';

export interface RootOption {
  readonly root: string;
}

export const SHORTER_WAIT =
  'To shorten the wait, end those keys with keymesh issuers revoke: their users then refresh.';

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

export async function readRoot(path: string): Promise<Root> {
  try {
    return await new RootFile(path).read();
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw fileError(`Cannot read ${path}`, error);
    throw new CommandError(`There is no ${path}. Check --root, or make a root with keymesh trust init.`);
  }
}

export async function updateRoot<Result>(
  path: string,
  change: (root: Root) => Result | Promise<Result>,
): Promise<Result> {
  await readRoot(path);
  return new RootFile(path).update(change).catch((error: unknown) => {
    throw fileError(`Cannot write ${path}`, error);
  });
}

export const shortId = ({ id }: IssuedIdentity): string => id.slice(0, 8);

export function describeScope(scope: IdentityScope): string {
  if (scope.kind !== 'realm') return scope.kind;
  return `realm ${scope.realm} (${scope.roles.join(', ')})${scope.policy ? ' and policy' : ''}`;
}

/** What follows a revocation or a rotation. */
export function noteRenewal(root: Root, revoked: readonly IssuedIdentity[] = []): void {
  const hasValid = (name: string): boolean =>
    root.identities().some((each) => each.name === name && root.statusOf(each) === 'valid');
  const bereft = revoked.map(({ name }) => name).filter((name) => !hasValid(name));
  const names = [...new Set([...bereft, ...root.namesToRenew()])].join(', ');
  note(
    `2. Give each issuing app a new identity, with keymesh trust issue NAME.${names && ` To renew: ${names}.`}`,
  );
  note('3. Run keymesh trust seal, and set the KEYMESH_TRUST that it prints.');
}

export async function init({ root: path }: RootOption, command: Command): Promise<void> {
  const root = await new RootFile(path).create().catch((error: unknown) => {
    if (codeOf(error) !== 'EEXIST') throw fileError(`Cannot write ${path}`, error);
    throw new CommandError(
      `${path} exists, and is left as it is. keymesh trust list prints a root's KEYMESH_TRUST again.`,
    );
  });
  await printResult(command, { trust: root.trust() }, root.trust());
  note(
    `That is KEYMESH_TRUST, which is public. ${path} is secret: back it up, and keep it off your servers.`,
  );
  note('Next, give each issuing app an identity, with keymesh trust issue.');
  note('If Redis already holds users or sessions, set KEYMESH_TRUST only after keymesh trust seal.');
}

export async function list({ root: path }: RootOption, command: Command): Promise<void> {
  const root = await readRoot(path);
  const identities = root.identities();
  if (wantsJson(command)) {
    const items = identities.map((identity) => {
      const { id, name, scope, issuedAt, expiresAt, revokedAt } = identity;
      const times = { issued_at: issuedAt, expires_at: expiresAt, revoked_at: revokedAt };
      return { id, name, scope, status: root.statusOf(identity), ...times };
    });
    return printResult(command, { trust: root.trust(), identities: items });
  }
  const rows = await printTable([identities], {
    ID: shortId,
    NAME: ({ name }) => name,
    SCOPE: ({ scope }) => describeScope(scope),
    EXPIRES: ({ expiresAt }) => formatTime(expiresAt),
    STATUS: (identity) => root.statusOf(identity),
  });
  await printLines([rows === 0 ? 'This root has issued no identity.' : '', `KEYMESH_TRUST=${root.trust()}`]);
  note(
    root.hasEarlierKeys()
      ? 'A change of keys is under way. Renew the identities, then run keymesh trust seal.'
      : `Where that value is new and Redis has data, set it only after keymesh trust seal, once the keys that it would refuse have expired: seal says when. ${SHORTER_WAIT}`,
  );
}

export async function rotate({ root: path }: RootOption, command: Command): Promise<void> {
  await readRoot(path);
  await confirm(command, 'Make a new root? Every issuing app will need a new identity.');
  const root = await updateRoot(path, (changed) => {
    changed.rotate();
    return changed;
  });
  await printResult(command, { trust: root.trust() }, root.trust());
  note(`${path} has a new root beside the old one. Back it up again. Next:`);
  note('1. Set that value as KEYMESH_TRUST everywhere, before any app has a new identity.');
  noteRenewal(root);
}
