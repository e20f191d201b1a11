// The build joins the issuer and its dependencies into one file, which starts several times faster than their
// 1,500 modules. It is used only while it matches them.
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** What scripts/bundle-issuer.js writes beside the bundle. */
interface Manifest {
  /** The project's own modules that are in it, and the lock file for the others. */
  readonly inputs: readonly string[];
  readonly digest: string;
}

export const BUNDLE_FOLDER = fileURLToPath(new URL('bundled', import.meta.url));

export function digestOf(folder: string, inputs: readonly string[]): string {
  const hash = createHash('sha256');
  for (const input of inputs) hash.update(readFileSync(join(folder, input))).update('\0');
  return hash.digest('hex');
}

/** False if there is no bundle, or if anything in it has been compiled or updated since. */
export function isBundleCurrent(folder = BUNDLE_FOLDER): boolean {
  try {
    const manifest = JSON.parse(readFileSync(join(folder, 'manifest.json'), 'utf8')) as Manifest;
    return digestOf(folder, manifest.inputs) === manifest.digest;
  } catch {
    return false;
  }
}
