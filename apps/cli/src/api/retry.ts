import { setTimeout as sleep } from 'node:timers/promises';
import { ApiError } from './http.js';

const MAX_PAUSE = 5;

/** Repeats a request that is safe to repeat while the issuer is away or busy, for up to `patience` seconds. */
export async function retrying<Answer>(
  patience: number,
  attempt: () => Promise<Answer>,
  onFirstFailure?: (error: ApiError) => void,
): Promise<Answer> {
  const deadline = performance.now() + patience * 1000;
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof ApiError) || !error.isTransient) throw error;
      const pauseMs = 1000 * (error.retryAfter ?? Math.min(0.25 * 2 ** failures, MAX_PAUSE));
      if (performance.now() + pauseMs > deadline) throw error;
      if (failures === 0) onFirstFailure?.(error);
      await sleep(pauseMs);
    }
  }
}
