import { existsSync } from 'node:fs';
import { Identity, type Root } from '@keymesh/issuer/trust';
import { TrustError } from '@keymesh/registry/trust';
import { RootFile } from '#issuer/root-file';
import type { SecretFolder } from '../accounts/secret-folder.js';
import { holdsData } from '../redis/given-redis.js';

export interface TrustOptions {
  readonly rootPath: string;
  /** Holds `identity`. */
  readonly issuerSecrets: SecretFolder;
  /** The issuers' URL. */
  readonly redis: string;
  readonly prefix: string;
  readonly signal?: AbortSignal;
  readonly report: (line: string) => void;
}

export interface TrustSettings {
  readonly trust: string;
  readonly identity: string;
}

const YEAR = 365 * 86_400;

/** Whether it is this root's, has its newest keys, and lasts another year. */
function isFresh(root: Root, identity: string): boolean {
  try {
    const { id } = Identity.parse(identity).certificate;
    const issued = root.identities().find((each) => each.id === id);
    return (
      issued !== undefined && root.statusOf(issued) === 'valid' && issued.expiresAt > Date.now() / 1000 + YEAR
    );
  } catch (error) {
    if (error instanceof TrustError) return false;
    throw error;
  }
}

async function sealEarlierData(root: Root, { redis, report }: TrustOptions): Promise<void> {
  const { RootAccess } = await import('#issuer/root-access');
  const access = await RootAccess.open(root, redis);
  try {
    const { admins, clients } = await access.review(true);
    const named = (names: string[]): string => names.join(', ') || 'none';
    report(
      `Sealing the data in Redis, once. Admins: ${named(admins.map(({ username }) => username))}. Clients: ${named(clients.map(({ id }) => id))}.`,
    );
    await access.seal({ takeUnsealed: true, dryRun: false, policy: (await access.view()).policy });
  } finally {
    await access.close();
  }
}

/**
 * Makes a root and the issuers' identity where they are missing, and renews that. Only a new root vouches for what
 * Redis holds, and its file remembers that it has. Otherwise a restart would seal whatever someone had put there.
 */
export async function setUpTrust(options: TrustOptions): Promise<TrustSettings> {
  const { rootPath, issuerSecrets, redis, prefix, signal } = options;
  const file = new RootFile(rootPath);
  const root = existsSync(rootPath) ? await file.read() : await file.create();
  if (root.isFirstSeal()) {
    if (await holdsData(redis, prefix, signal)) await sealEarlierData(root, options);
    await file.update((changed) => changed.recordSeal(prefix, root.newestKey()));
  }

  const earlier = issuerSecrets.read('identity');
  if (earlier !== undefined && isFresh(root, earlier)) return { trust: root.trust(), identity: earlier };
  const identity = await file.update((changed) => changed.issue('issuer', { kind: 'server' }, 2 * YEAR));
  return { trust: root.trust(), identity: issuerSecrets.write('identity', identity) };
}
