import { createHash } from 'node:crypto';
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Script } from 'node:vm';

type Issuer = typeof import('./run-issuer.js');
type Wrapper = (module: { exports: unknown }, require: NodeJS.Require, url: string, folder: string) => void;

/** What scripts/bundle-issuer.js writes beside the bundle. */
export interface Manifest {
  /** Named by its content, since V8 would take compiled code for any source of the same length. */
  readonly file: string;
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

/** Undefined if there is no bundle, or if anything in it has been compiled or updated since. */
export function currentManifest(folder: string): Manifest | undefined {
  try {
    const manifest = JSON.parse(readFileSync(join(folder, 'manifest.json'), 'utf8')) as Manifest;
    return digestOf(folder, manifest.inputs) === manifest.digest ? manifest : undefined;
  } catch {
    return undefined;
  }
}

function readIfThere(path: string): Buffer | undefined {
  try {
    return readFileSync(path);
  } catch {
    return undefined;
  }
}

/** The issuer and its dependencies in one file, which starts several times faster than their 1,500 modules. */
export class Bundle {
  private readonly script: Script;
  private readonly cachePath: string;

  private constructor(private readonly path: string) {
    this.cachePath = `${path}.${process.version}-${process.arch}.v8-cache`;
    const source = readFileSync(path, 'utf8');
    this.script = new Script(source, { filename: path, cachedData: readIfThere(this.cachePath) });
  }

  static open(folder = BUNDLE_FOLDER): Bundle | undefined {
    const manifest = currentManifest(folder);
    return manifest && new Bundle(join(folder, manifest.file));
  }

  load(): Issuer {
    const module = { exports: {} };
    const run = this.script.runInThisContext() as Wrapper;
    run(module, createRequire(this.path), pathToFileURL(this.path).href, join(this.path, '..'));
    return module.exports as Issuer;
  }

  /** For an image's build, where no issuer can start. */
  precompile(): void {
    this.load();
    this.saveCompiledCode();
  }

  /**
   * Keeps the bytecode of what has run so far, which holds no values, for the next start. It goes beside the code,
   * so that only who can change the code can change it.
   */
  saveCompiledCode(): void {
    if (this.script.cachedDataRejected === false) return;
    const unfinished = `${this.path}.${process.pid}.v8-cache`;
    try {
      // First, so that a read-only folder costs nothing.
      writeFileSync(unfinished, '');
      writeFileSync(unfinished, this.script.createCachedData(), { flush: true });
      renameSync(unfinished, this.cachePath);
    } catch {
      // The next start compiles again.
      if (readIfThere(unfinished)) rmSync(unfinished);
    }
  }
}
