// node starting-mirror.js <Redis URL> <token> <number of keys> [trust]. Prints StartTimes.
import { Mirror } from '@keymesh/registry';
import { createVerifier } from '@keymesh/verifier';
import type { StartTimes } from '../scenarios/trust.js';

const [redis = '', token = '', keys = '', trust] = process.argv.slice(2);
const logger = { log: () => undefined, warn: () => undefined };

const started = performance.now();
const mirror = new Mirror({ redis, trust, logger });
const verifier = await createVerifier({ source: mirror, logger, reports: false });
await mirror.open(60);
await verifier.verify(token);
const ready = performance.now() - started;
await mirror.keysVerified();
const times: StartTimes = { ready, verified: performance.now() - started };

if (mirror.keys.size < Number(keys)) throw new Error(`The mirror holds ${mirror.keys.size} of ${keys} keys.`);
await Promise.all([verifier.close(), mirror.close()]);
console.log(JSON.stringify(times));
