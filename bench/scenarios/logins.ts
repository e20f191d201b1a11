import { addLogins } from '../data/logins.js';
import { addUsers, passwordHash, someUsernames } from '../data/users.js';
import { PASSWORD, startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { contender, interleave, type Round } from '../load/rounds.js';
import * as workloads from '../load/workloads.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';

const USERS = 10_000;
/** Long enough for ten hashes. */
const TURN_MS = 200;

/** Password logins, beside the same hash verified in a bare loop on the same core. */
export async function logins(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const redis = await DurableRedis.start(lab);
  const issuer = await startIssuer(lab, redis, { node });
  await addUsers(issuer, USERS);
  const env = { HASH: await passwordHash(), PASSWORD };

  const loggingIn = contender(issuer, workloads.logins(issuer, someUsernames(USERS)), redis);
  // At dozens of requests a second, the compiler needs longer to reach the code around the hash.
  // Refreshes take it there sooner, in all that they share with logins.
  await workloads.refreshes(issuer, await addLogins(issuer, redis, USERS))(lab.plan.warmUpSeconds);
  await loggingIn(4 * lab.plan.warmUpSeconds);

  const { ours, bare } = await interleave(
    longRounds(lab.plan),
    {
      ours: loggingIn,
      async bare(seconds, turn) {
        const program = lab.startNode('bare-argon2', [serverPath('bare-argon2'), String(seconds)], {
          node,
          env,
        });
        turn?.govern(program.child);
        return JSON.parse(await program.finish()) as Round;
      },
    },
    TURN_MS,
  );
  figures.rate(`${node.name}, logins`, ours);
  figures.rate(`${node.name}, bare argon2id`, bare);
  figures.add(`${node.name}, the issuer's CPU in an idle second`, 'ms', [1000 * (ours[0]?.idleShare ?? NaN)]);
  figures.ratio(`${node.name}, logins ÷ bare argon2id`, ours, bare);
}
