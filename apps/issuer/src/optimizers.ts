import { cachedDataVersionTag, setFlagsFromString } from 'node:v8';

/** Not Maglev: after a pause of that, grants stay several percent slower. */
const OPTIMIZERS = ['turbofan'];
/** A start that takes longer is waiting for Redis, or is loading so much that optimized code pays. */
const LONGEST_PAUSE_MS = 1000;

/** Returns whether it was on. Node cannot read a flag of V8, but the tag is a digest of them all. */
function turnOff(flag: string): boolean {
  const before = cachedDataVersionTag();
  setFlagsFromString(`--no-${flag}`);
  return cachedDataVersionTag() !== before;
}

/** Optimizing code that runs only at start-up takes a tenth of it, where V8's threads have no core of their own. */
export async function withoutOptimizers(startUp: () => Promise<void>): Promise<void> {
  const paused = OPTIMIZERS.filter(turnOff);
  const resume = (): void => {
    for (const flag of paused.splice(0)) setFlagsFromString(`--${flag}`);
  };
  const timer = setTimeout(resume, LONGEST_PAUSE_MS);
  try {
    await startUp();
  } finally {
    clearTimeout(timer);
    resume();
  }
}
