import * as timers from 'node:timers';

// Taken at import: a fake timer from one test of an app would stop the ticks for all that follow it.
const { setInterval, clearInterval } = timers;

const TICK_MS = 100;

const listeners = new Set<() => void>();
let timer: NodeJS.Timeout | undefined;

/**
 * Calls the listener ten times a second, and returns a function that stops that. All share one timer, because
 * waking the process costs more than what any of them does.
 */
export function onTick(listener: () => void): () => void {
  listeners.add(listener);
  timer ??= setInterval(() => listeners.forEach((tick) => tick()), TICK_MS).unref();
  return () => {
    listeners.delete(listener);
    if (listeners.size > 0) return;
    clearInterval(timer);
    timer = undefined;
  };
}
