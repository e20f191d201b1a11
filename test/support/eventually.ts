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

const ATTEMPTS = 3;

/**
 * A `test` that must get from one step to another before something expires. A busy machine can miss that window, so a
 * failure that took longer than `ms` gets another attempt. A quicker one, or the last, stands.
 */
export function testWithin(ms: number, name: string, body: () => Promise<void>) {
  const run = async () => {
    for (let attempt = 1; ; attempt++) {
      const started = performance.now();
      try {
        await body();
        return;
      } catch (error) {
        if (performance.now() - started < ms || attempt === ATTEMPTS) throw error;
      }
    }
  };
  test(name, run, ATTEMPTS * 60_000);
}
