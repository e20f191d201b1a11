import { addClient, CLIENT_ID } from '../data/clients.js';
import { startAccounts } from '../data/logins.js';
import { addRevocations } from '../data/registry.js';
import { someUsernames } from '../data/users.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { grants, logins, refreshes } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

/** Start-up, then memory under grants, refreshes and logins at once, with 10,000 revocations held. */
export async function issuer(lab: Lab, figures: Figures): Promise<void> {
  const { redis, users, refreshTokens, issuer: first } = await startAccounts(lab, 100_000);
  const secret = await addClient(first);
  await first.program.stop();
  await addRevocations(redis, lab.plan.size(10_000));

  const starts: number[] = [];
  while (starts.length < lab.plan.rounds) {
    const { program, readySeconds } = await startIssuer(lab, redis);
    starts.push(readySeconds);
    await program.stop();
  }
  figures.add('Issuer ready', 's', starts, { atMost: 1.5 });

  const server = await startIssuer(lab, redis);
  figures.add('Issuer resident, idle', 'MB', [server.program.memory('VmRSS')]);
  const loads = [
    grants(`${server.url}/oauth/token`, CLIENT_ID, secret),
    refreshes(server, refreshTokens),
    logins(server, someUsernames(5000, users), 64),
  ];
  await Promise.all(loads.map((load) => load(2 * lab.plan.rounds * lab.plan.roundSeconds)));
  figures.add('Issuer peak under all three loads', 'MB', [server.program.memory('VmHWM')], { atMost: 200 });
}
