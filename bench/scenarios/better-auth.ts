import { HOT_TOKENS, startRegistry } from '../data/registry.js';
import type { Lab } from '../lab/lab.js';
import { installPeer, nodeRuntime, type Runtime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import type { DurableRedis } from '../lab/redis.js';
import { ROUTE } from '../lab/services.js';
import { type Contender, contender, race } from '../load/rounds.js';
import { calling } from '../load/routes.js';
import { cookieCalls } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

const LIBRARY = 'better-auth@1.7.30';

async function sessionChecks(
  lab: Lab,
  redis: DurableRedis,
  node: Runtime,
  cookieCache: boolean,
): Promise<Contender> {
  const env = { LIBRARY: installPeer(LIBRARY), REDIS_URL: redis.url, COOKIE_CACHE: String(cookieCache) };
  const server = await lab.serve('better-auth', serverPath('better-auth'), { node, env });
  const cookies: string[] = [];
  while (cookies.length < lab.plan.size(HOT_TOKENS)) {
    cookies.push(await (await fetch(`${server.url}/sessions`, { method: 'POST' })).text());
  }

  const [cookie = ''] = cookies;
  if (cookie.includes('session_data') !== cookieCache)
    throw new Error(`The cookie cache is not as it was set.`);
  const { status } = await fetch(server.url + ROUTE, { headers: { cookie: cookie.replaceAll('=', '=x') } });
  if (status !== 401) throw new Error(`Better Auth answered ${status} to an altered cookie.`);
  return contender(server, cookieCalls(server, cookies), redis);
}

/** The one route behind Keymesh and behind Better Auth's session check, with 1,000 users in turn. */
export async function betterAuth(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const registry = await startRegistry(lab, { keys: 10, revocations: 100_000 });
  const service = await registry.startService({ node });
  const rounds = await race(lab.plan, {
    keymesh: calling(service, registry.signers.tokens(HOT_TOKENS)),
    stored: await sessionChecks(lab, registry.redis, node, false),
    cached: await sessionChecks(lab, registry.redis, node, true),
  });

  const { name } = node;
  figures.rate(`${name}, Keymesh beside Better Auth`, rounds.keymesh);
  figures.rate(`${name}, Better Auth, sessions in Redis`, rounds.stored);
  figures.rate(`${name}, Better Auth, cookie cache`, rounds.cached);
  figures.ratio(`${name}, Keymesh ÷ Better Auth, sessions in Redis`, rounds.keymesh, rounds.stored);
  figures.ratio(`${name}, Keymesh ÷ Better Auth, cookie cache`, rounds.keymesh, rounds.cached);
}
