import { randomUUID } from 'node:crypto';
import { link, mkdir, open, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { unicodeEncoding } from '@keymesh/import/text';
import { Root } from '@keymesh/issuer/trust';
import { TrustError } from '@keymesh/registry/trust';
import { lock } from 'proper-lockfile';

// The command and the demo load this. It needs no Redis.

const textOf = (root: Root): string => `${JSON.stringify(root.reveal(), undefined, 2)}\n`;

/** `place` gives a finished draft its name, so a reader or a crash finds a whole file, or the one before. */
async function write(path: string, text: string, place: typeof rename): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await writeFile(draft, text, { flag: 'wx', mode: 0o600, flush: true });
    await place(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
  // A power cut must not take back a revocation that was reported. Windows cannot sync a folder.
  const folder = await open(dirname(path)).catch(() => undefined);
  await folder?.sync().catch(() => undefined);
  await folder?.close();
}

/** A root's file, which only its owner can read. The system's errors pass through, with their `code`. */
export class RootFile {
  constructor(readonly path: string) {}

  /** Fails with `EEXIST` if anything has that name. */
  async create(): Promise<Root> {
    const root = new Root();
    await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
    await write(this.path, textOf(root), link);
    return root;
  }

  async read(): Promise<Root> {
    const bytes = await readFile(this.path);
    const encoding = unicodeEncoding(bytes);
    if (encoding.startsWith('utf-32')) throw new Error(`${this.path} is not UTF-8 text.`);
    try {
      return Root.parse(new TextDecoder(encoding).decode(bytes));
    } catch (error) {
      throw error instanceof TrustError ? new Error(`${this.path} ${error.message}.`) : error;
    }
  }

  /** Under a lock: otherwise an `issue` could write over a revocation that was made meanwhile. */
  async update<Result>(change: (root: Root) => Result | Promise<Result>): Promise<Result> {
    const target = await realpath(this.path);
    const held = { isLost: false };
    const release = await this.lock(target, () => (held.isLost = true));
    try {
      const root = await this.read();
      const before = textOf(root);
      const result = await change(root);
      if (held.isLost) throw new Error(`Another keymesh command took over ${this.path}. Try again.`);
      if (textOf(root) !== before) await write(target, textOf(root), rename);
      return result;
    } finally {
      await release().catch(() => undefined);
    }
  }

  private async lock(target: string, onCompromised: () => void): Promise<() => Promise<void>> {
    // Long enough for a killed command's lock to go stale. Only a held lock is worth waiting for.
    for (const deadline = Date.now() + 30_000; ;) {
      try {
        return await lock(target, {
          onCompromised,
          retries: { retries: 2, minTimeout: 20, randomize: true },
        });
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'ELOCKED') throw error;
        if (Date.now() > deadline) {
          throw new Error(`Another keymesh command is holding ${this.path}. Try again.`, { cause: error });
        }
      }
    }
  }
}
