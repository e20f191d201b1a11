// Verifies one hash after another, with no HTTP and no Redis, and prints the round. Arguments: the seconds.
import { verifySync } from '@node-rs/argon2';
import type { Round } from '../load/rounds.js';

const { HASH = '', PASSWORD = '' } = process.env;

function verifyFor(seconds: number): Round {
  const [started, cpuBefore] = [performance.now(), process.cpuUsage()];
  let count = 0;
  for (; performance.now() - started < seconds * 1000; count++) {
    if (!verifySync(HASH, PASSWORD)) throw new Error('The password does not match.');
  }
  const { user, system } = process.cpuUsage(cpuBefore);
  return { perSecond: (count * 1000) / (performance.now() - started), serverMicros: (user + system) / count };
}

verifyFor(0.1);
console.log(JSON.stringify(verifyFor(Number(process.argv[2]))));
