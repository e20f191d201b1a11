import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '@keymesh/settings';
import { SecretFolder } from '../accounts/secret-folder.js';
import { holdsData } from '../redis/given-redis.js';
import { setUpTrust, type TrustOptions, type TrustSettings } from './set-up-trust.js';

interface DemoTrustOptions extends Omit<TrustOptions, 'rootPath' | 'issuerSecrets'> {
  readonly stateFolder: string;
  readonly settings: Settings;
  /** Whether the demo started this Redis. */
  readonly isOwn: boolean;
  /** Whether a demo has run in this folder before. */
  readonly hasRun: boolean;
}

/**
 * Whether a given Redis holds the demo's data alone: it was empty, or a release of the demo filled it from this
 * folder. That is decided once. Another fleet's records must not get the demo's seals in place of their own.
 */
async function holdsOnlyOurData(options: DemoTrustOptions): Promise<boolean> {
  const { stateFolder, redis, prefix, hasRun, signal } = options;
  const folder = join(stateFolder, 'given-redis');
  const isFromRelease = hasRun && ![folder, join(stateFolder, 'redis')].some(existsSync);
  const owners = new SecretFolder(folder);
  // A new password leaves it the same Redis.
  const place = hash('sha256', `${redis.replace(/\/\/.*@|\?.*/g, '')} ${prefix}`);
  if (owners.read(place) === undefined) {
    owners.write(place, isFromRelease || !(await holdsData(redis, prefix, signal)) ? 'demo' : 'other');
  }
  return owners.read(place) === 'demo';
}

/** The demo's own root, unless it joins another fleet. Then that fleet's settings hold, or none. */
export async function chooseTrust(options: DemoTrustOptions): Promise<Partial<TrustSettings>> {
  const { stateFolder, settings, isOwn, report } = options;
  if (!isOwn) {
    const given = { trust: settings.secret('TRUST'), identity: settings.secret('IDENTITY') };
    if (given.trust ?? given.identity) return given;
    if (!(await holdsOnlyOurData(options))) {
      report("That Redis holds another fleet's data, so the demo uses no root of its own.");
      return {};
    }
  }
  const files = new SecretFolder(stateFolder);
  const chosen = await setUpTrust({ ...options, rootPath: files.pathOf('root.json'), issuerSecrets: files });
  files.write('trust', chosen.trust);
  return chosen;
}
