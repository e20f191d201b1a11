import { addClient, CLIENT_ID } from '../data/clients.js';
import { startAccounts } from '../data/logins.js';
import { addRevocations } from '../data/registry.js';
import { someUsernames } from '../data/users.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { measureStart, type Start } from '../lab/start.js';
import { alternate, contender, race } from '../load/rounds.js';
import { grants, logins, refreshes } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

/** Long enough for what an issuer does just after it is ready. */
const IDLE_MS = 500;

const measureIdle = (starting: Promise<Server>): Promise<Start> => measureStart(starting, IDLE_MS);

/** Start-up, memory under grants, refreshes and logins at once, and refreshes alone, with 10,000 revocations held. */
export async function issuer(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const { redis, users, refreshTokens, issuer: first } = await startAccounts(lab, 100_000);
  const secret = await addClient(first);
  await first.program.stop();
  await addRevocations(redis, lab.plan.size(10_000));

  const env = { KEYMESH_REDIS_URL: redis.url };
  const { plain, ...starts } = await alternate(lab.plan.rounds, {
    '': () => measureIdle(startIssuer(lab, redis, { node })),
    ' without its bundle': () =>
      measureIdle(lab.serve('unbundled', serverPath('unbundled-issuer'), { node, env })),
    plain: () => measureIdle(lab.serve('unguarded', serverPath('unguarded'), { node })),
  });
  figures.add(
    `${node.name}, a Nest app with one route, ready`,
    's',
    plain.map(({ seconds }) => seconds),
  );
  for (const [when, rounds] of Object.entries(starts)) {
    const [ready, idle] = when ? [] : [{ atMost: 2 }, { atMost: 120 }];
    figures.add(
      `${node.name}, issuer ready${when}`,
      's',
      rounds.map(({ seconds }) => seconds),
      ready,
    );
    figures.add(
      `${node.name}, issuer's idle memory${when}`,
      'MB',
      rounds.map(({ megabytes }) => megabytes),
      idle,
    );
  }

  const server = await startIssuer(lab, redis, { node });
  const refreshing = refreshes(server, refreshTokens);
  const loads = [
    grants(`${server.url}/oauth/token`, CLIENT_ID, secret),
    refreshing,
    logins(server, someUsernames(5000, users), 64),
  ];
  await Promise.all(loads.map((load) => load(2 * lab.plan.rounds * lab.plan.roundSeconds)));
  const peak = server.program.memory('VmHWM');
  figures.add(`${node.name}, issuer's peak under all three loads`, 'MB', [peak], { atMost: 200 });

  const { alone } = await race(
    { ...lab.plan, warmUpSeconds: 2 },
    { alone: contender(server, refreshing, redis) },
  );
  figures.rate(`${node.name}, refreshes`, alone, { atLeast: 3000 });
}
