import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const pending: (() => unknown)[] = [];

/** Runs `action` when the test file ends, after the file's own hooks. It must be safe to run twice. */
export function onCleanup(action: () => unknown) {
  pending.push(action);
}

/** Ends everything that these helpers started, newest first. */
export async function cleanUp() {
  const errors: unknown[] = [];
  for (let action; (action = pending.pop());) {
    try {
      await action();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, 'Cleaning up failed.');
}

// For environment.js, which lives outside the test's module registry.
Object.assign(globalThis, { keymeshCleanUp: cleanUp });

export function tempFolder(prefix = 'keymesh-test-') {
  const folder = mkdtempSync(join(tmpdir(), prefix));
  onCleanup(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}
