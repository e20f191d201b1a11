import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './lab.js';

export type Start = Record<'seconds' | 'megabytes', number>;

/** A server's time until it is ready, and its memory `idleMs` later. Stops the server. */
export async function measureStart(starting: Promise<Server>, idleMs = 0): Promise<Start> {
  const { program, readySeconds } = await starting;
  await sleep(idleMs);
  const megabytes = program.memory('VmRSS');
  await program.stop();
  return { seconds: readySeconds, megabytes };
}
