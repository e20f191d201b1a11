import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeIf } from './needs.js';
import { ROOT } from './process.js';

/** What users run today, oldest first. Programs written against these must keep working, and so must what they stored. */
const COMMITS = {
  '52eff4c': '52eff4cc00b5d843ec3e2d34832628eaeaf10fc9',
  f554c0b: 'f554c0b276b5c2a45e136a225671096331882f1f',
};

export type Release = keyof typeof COMMITS;
export const RELEASES = Object.keys(COMMITS) as Release[];

const BUILDER = join(ROOT, 'scripts/build-released.js');

/** A `describe` for tests that run one release, which a shallow clone or a tarball does not hold. */
export function describeWithRelease(release: Release, name: string, body: (release: Release) => void) {
  if (!RELEASES.includes(release)) throw new Error(`Name a release first: ${RELEASES.join(' or ')}.`);
  const found =
    spawnSync('git', ['cat-file', '-e', `${COMMITS[release]}^{tree}`], { cwd: ROOT }).status === 0;
  describeIf(found, `git finds no commit ${release} here`, `${name} (${release})`, () => body(release));
}

export function describeWithEachRelease(name: string, body: (release: Release) => void) {
  for (const release of RELEASES) describeWithRelease(release, name, body);
}

/** That release's `apps` and `libs`, with `src` and `dist` in each. Built at the first call ever. */
export function releasedRoot(release: Release) {
  if (!RELEASES.includes(release)) throw new Error(`Name a release: ${RELEASES.join(' or ')}.`);
  const recipe = createHash('sha256').update(readFileSync(BUILDER)).digest('hex').slice(0, 8);
  const folder = join(ROOT, '.keymesh/released', `${release}-${recipe}`);
  if (!existsSync(folder)) execFileSync(process.execPath, [BUILDER, COMMITS[release], folder]);
  return folder;
}
