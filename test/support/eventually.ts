import { setTimeout as sleep } from 'node:timers/promises';

/** Runs `check` until it neither throws nor returns false, and resolves to its result. */
export async function eventually<T>(check: () => T | Promise<T>, { timeout = 20_000, interval = 50 } = {}) {
  const deadline = Date.now() + timeout;
  for (;;) {
    try {
      const result = await check();
      if (result !== false) return result as Exclude<T, false>;
      throw new Error(`Still false after ${timeout} ms: ${check.toString()}`);
    } catch (error) {
      if (Date.now() >= deadline) throw error;
    }
    await sleep(interval);
  }
}
