import { addUsers, passwordHash, someUsernames } from '../data/users.js';
import { PASSWORD, startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { contender, race, type Round } from '../load/rounds.js';
import * as workloads from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

const USERS = 10_000;

/** Password logins, beside the same hash verified in a bare loop on the same core. */
export async function logins(lab: Lab, figures: Figures): Promise<void> {
  const redis = await DurableRedis.start(lab);
  const issuer = await startIssuer(lab, redis);
  await addUsers(issuer, USERS);
  const env = { HASH: await passwordHash(), PASSWORD };

  const loggingIn = contender(issuer, workloads.logins(issuer, someUsernames(USERS)), redis);
  // At dozens of requests a second, the compiler needs longer to reach the code around the hash.
  await loggingIn(4 * lab.plan.warmUpSeconds);

  const { ours, bare } = await race(lab.plan, {
    ours: loggingIn,
    async bare(seconds) {
      const program = lab.startNode('bare-argon2', [serverPath('bare-argon2'), String(seconds)], { env });
      return JSON.parse(await program.finish()) as Round;
    },
  });
  figures.rate('Logins', ours);
  figures.rate('Bare argon2id', bare);
  figures.ratio('Logins ÷ bare argon2id', ours, bare, { atLeast: 0.85 });
}
