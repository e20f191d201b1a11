// node seen-tokens.js <Redis URL> <trust> <file of tokens> <rounds>. Prints SeenTimes.
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { createVerifier } from '@keymesh/verifier';
import type { SeenTimes } from '../scenarios/trust.js';

/** The two take turns, so that a slow spell of the machine falls on both. */
const TURNS = 300;

const [redis = '', trust = '', file = '', rounds] = process.argv.slice(2);
const logger = { log: () => undefined, warn: () => undefined };
const tokens = readFileSync(file, 'latin1').split('\n');
const verifiers = {
  plain: await createVerifier({ redis, logger }),
  trust: await createVerifier({ redis, logger, trust }),
};
const names = ['plain', 'trust'] as const;
while (!names.every((name) => verifiers[name].health().ready)) await nextTurn();

const times: SeenTimes = { plain: [], trust: [] };
// Round 0 warms up, and fills the caches.
for (let round = 0; round <= Number(rounds); round++) {
  const micros = { plain: 0, trust: 0 };
  for (let turn = 0; turn < TURNS; turn++) {
    for (const name of turn % 2 === 0 ? names : names.toReversed()) {
      await nextTurn();
      const before = process.cpuUsage();
      for (const token of tokens) await verifiers[name].verify(token);
      const { user, system } = process.cpuUsage(before);
      micros[name] += user + system;
    }
  }
  if (round > 0) for (const name of names) times[name].push(micros[name] / TURNS / tokens.length);
}
await Promise.all(names.map((name) => verifiers[name].close()));
console.log(JSON.stringify(times));
