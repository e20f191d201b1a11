// node verifier.js <Redis URL> <file of tokens> <rounds>. Prints VerifierTimes.
import 'reflect-metadata';
import { verify } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { TokenVerifier } from '@keymesh/guard';
import { Mirror } from '@keymesh/registry';
import { decodeUnverified } from '@keymesh/token';
import type { VerifierTimes } from '../scenarios/guard.js';
import { refuse, type Sample, strategy } from './bare-passport.js';

/** Contenders take turns this often, so that a slow spell of the machine falls on all of them. */
const BATCH = 250;
const SIGNATURE_CHARACTERS = 86;

const [redis = '', file = '', rounds] = process.argv.slice(2);
const logger = { log: () => undefined, warn: () => undefined };
const tokens = readFileSync(file, 'latin1').split('\n');
const mirror = new Mirror({ redis, logger });
await mirror.open(30);
const samples = tokens.map(
  (token) => ({ token, key: mirror.knownKey(decodeUnverified(token).iss)?.publicKey }) as Sample,
);
await mirror.close();

// With a third of the tokens, the cache is full and never hit.
const cacheSize = Math.ceil(tokens.length / 3);
const verifier = new TokenVerifier({ redis, logger, cacheSize });
await verifier.open();
while (!verifier.health().ready) await nextTurn();

const contenders: Record<keyof VerifierTimes, (sample: Sample) => Promise<unknown> | undefined> = {
  bare({ token, key }) {
    const signed = Buffer.from(token.slice(0, -SIGNATURE_CHARACTERS - 1));
    const signature = Buffer.from(token.slice(-SIGNATURE_CHARACTERS), 'base64url');
    return verify('sha256', signed, { key, dsaEncoding: 'ieee-p1363' }, signature) ? undefined : refuse();
  },
  passport(sample) {
    strategy.authenticate(sample as never);
    return undefined;
  },
  first: ({ token }) => verifier.verify(token),
  seen: ({ token }) => verifier.verify(token),
};
const names = Object.keys(contenders) as (keyof VerifierTimes)[];

const times: VerifierTimes = { bare: [], passport: [], first: [], seen: [] };
const perRound = Math.ceil(samples.length / 3 / BATCH) * BATCH;
let next = 0;
// Round 0 warms up, and fills the cache.
for (let round = 0; round <= Number(rounds); round++) {
  const micros = { bare: 0, passport: 0, first: 0, seen: 0 };
  for (let done = 0; done < perRound; done += BATCH) {
    const batch = Array.from({ length: BATCH }, () => samples[next++ % samples.length] as Sample);
    for (const name of names) {
      await nextTurn();
      const before = process.cpuUsage();
      for (const sample of batch) {
        const pending = contenders[name](sample);
        if (pending) await pending;
      }
      const { user, system } = process.cpuUsage(before);
      micros[name] += user + system;
    }
  }
  if (round > 0) for (const name of names) times[name].push(micros[name] / perRound);
}
await verifier.close();
console.log(JSON.stringify(times));
