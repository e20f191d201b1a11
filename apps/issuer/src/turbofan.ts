import { cachedDataVersionTag, setFlagsFromString } from 'node:v8';

/** A start that takes longer is waiting for Redis, or is loading so much that optimized code pays. */
const LONGEST_PAUSE_MS = 1000;

/** Node cannot read a flag of V8, but the tag is a digest of them all. */
function isOn(flag: string): boolean {
  const before = cachedDataVersionTag();
  setFlagsFromString(`--no-${flag}`);
  const wasOn = cachedDataVersionTag() !== before;
  if (wasOn) setFlagsFromString(`--${flag}`);
  return wasOn;
}

/** Optimizing code that runs only at start-up takes a tenth of it, where V8's threads have no core of their own. */
export async function withoutTurboFan(startUp: () => Promise<void>): Promise<void> {
  // What Maglev compiles meanwhile never reaches TurboFan, and a pause of Maglev too leaves grants slower for good.
  if (isOn('maglev') || !isOn('turbofan')) return startUp();
  setFlagsFromString('--no-turbofan');
  const resume = (): void => setFlagsFromString('--turbofan');
  const timer = setTimeout(resume, LONGEST_PAUSE_MS);
  try {
    await startUp();
  } finally {
    clearTimeout(timer);
    resume();
  }
}
