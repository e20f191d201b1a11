import { addUsers, usernameOf } from '../data/users.js';
import { type Issuer, startIssuer } from '../lab/issuer.js';
import type { Lab, Server } from '../lab/lab.js';
import { DurableRedis } from '../lab/redis.js';
import { callRoute, startInventory } from '../lab/services.js';
import { alternate } from '../load/rounds.js';
import { type Figures, percentile } from '../report/figures.js';

const TRIES = 200;
const WARM_UP_CALLS = 1000;
const PATIENCE_MS = 5000;

interface Try {
  /** From the logout's response to the last service's first refusal. */
  readonly ms: number;
  /** Requests that were let in after the logout's response. */
  readonly passes: number;
}

async function countPassesUntilRefused(service: Server, token: string): Promise<number> {
  const deadline = performance.now() + PATIENCE_MS;
  for (let passes = 0; performance.now() < deadline; passes++) {
    const { status, text } = await callRoute(service, token);
    if (status === 401 && text.includes('revoked_token')) return passes;
    if (status !== 200) throw new Error(`A service answered ${status}: ${text}`);
  }
  throw new Error('A service never refused a token after its logout.');
}

async function tryOnce(issuer: Issuer, services: Server[]): Promise<Try> {
  const { token } = await issuer.logIn(usernameOf(0));
  // This also puts the token in every cache.
  const before = await Promise.all(services.map((service) => callRoute(service, token)));
  if (before.some(({ status }) => status !== 200)) throw new Error('A service refused a good token.');

  await issuer.post('/api/v1/logout', {}, token);
  const answered = performance.now();
  const passes = await Promise.all(services.map((service) => countPassesUntilRefused(service, token)));
  return { ms: performance.now() - answered, passes: passes.reduce((sum, count) => sum + count) };
}

/** The issuer and ten inventory services share the server's core. */
export async function logout(lab: Lab, figures: Figures): Promise<void> {
  const redis = await DurableRedis.start(lab);
  const issuer = await startIssuer(lab, redis);
  await addUsers(issuer, 1);
  const services: Server[] = [];
  while (services.length < 10) services.push(await startInventory(lab, redis.url));

  const round = async (watched: Server[]): Promise<Try[]> => {
    const tries: Try[] = [];
    while (tries.length < lab.plan.size(TRIES)) tries.push(await tryOnce(issuer, watched));
    return tries;
  };
  // One round is too few requests to warm up the refusal, at the services and in this client.
  const { token } = await issuer.logIn(usernameOf(0));
  await issuer.post('/api/v1/logout', {}, token);
  for (let call = 0; call < lab.plan.size(WARM_UP_CALLS); call++) {
    await Promise.all(services.map((service) => countPassesUntilRefused(service, token)));
  }
  await round(services);
  const results = await alternate(lab.plan.rounds, {
    'one service': () => round(services.slice(0, 1)),
    'the last of 10 services': () => round(services),
  });

  for (const [where, rounds] of Object.entries(results)) {
    const times = rounds.map((tries) => tries.map(({ ms }) => ms));
    const each = (percent: number): number[] => times.map((samples) => percentile(samples, percent));
    figures.add(`Logout to refusal at ${where}, p50`, 'ms', each(50));
    figures.add(`Logout to refusal at ${where}, p99`, 'ms', each(99), { atMost: 20 });
    figures.worst(`Logout to refusal at ${where}`, 'ms', each(100));
  }
  const tries = Object.values(results).flat(2);
  figures.add(`Requests let in after a logout, in ${tries.length} tries`, 'requests', [
    tries.reduce((sum, { passes }) => sum + passes, 0),
  ]);
}
