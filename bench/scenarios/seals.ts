import { Engine } from '@keymesh/issuer/engine';
import { Identity, Root } from '@keymesh/issuer/trust';
import { DEFAULT_PREFIX, Mirror } from '@keymesh/registry';
import { systemClock } from '@keymesh/token';
import { addLogins, NAMES } from '../data/logins.js';
import { addUsers } from '../data/users.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { contender, type Contender, interleave, race, type Round } from '../load/rounds.js';
import { refreshes } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';
import { calling, commandsPerCall, roundTrips } from './embedded.js';

const DAY = 86_400;
const USERS = 50_000;
/** Many short rounds, so that the machine's changes of speed fall on both sides alike. */
const SPLIT = 4;
const RATIO = { atLeast: 0.9 };

interface TrustEnv {
  readonly KEYMESH_TRUST?: string;
  readonly KEYMESH_IDENTITY?: string;
}

function compare(
  figures: Figures,
  name: string,
  { plain, sealed }: Record<'plain' | 'sealed', Round[]>,
): void {
  figures.rate(`${name} without trust`, plain);
  figures.rate(`${name} with trust`, sealed);
  figures.ratio(`${name}, with trust against without`, sealed, plain, RATIO);
}

/** Starts and refreshes in an app that embeds the issuer, with trust and without. */
export async function sealedEmbedded(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const root = new Root();
  const identity = await root.issue('shop', { kind: 'realm', realm: 'shop', roles: ['customer'] }, 30 * DAY);
  const startApp = async (trust: TrustEnv): Promise<[Server, DurableRedis]> => {
    const redis = await DurableRedis.start(lab);
    const env = { ...trust, EMBED: '1', KEYMESH_REDIS_URL: redis.url };
    return [await lab.serve('embedded', serverPath('embedded'), { node, env }), redis];
  };
  const [plain, plainRedis] = await startApp({});
  const [sealed, sealedRedis] = await startApp({ KEYMESH_TRUST: root.trust(), KEYMESH_IDENTITY: identity });

  const plan = { ...lab.plan, rounds: lab.plan.rounds * SPLIT, roundSeconds: lab.plan.roundSeconds / SPLIT };
  for (const call of ['start', 'refresh'] as const) {
    const name = `${node.name}, sessions.${call}`;
    const contenders = {
      plain: calling(plain, call, plainRedis),
      sealed: calling(sealed, call, sealedRedis),
    };
    compare(figures, name, await race(plan, contenders));
    const trips = await roundTrips(sealed, call, sealedRedis);
    figures.add(`${name} with trust: round trips`, 'trips', [trips], { atMost: 1 });
  }
}

/** The logins are copies of one, so they are sealed as `keymesh trust seal` would. */
async function sealLogins(redis: DurableRedis, identity: string): Promise<void> {
  const quiet = (): void => undefined;
  const log = { log: quiet, warn: quiet, error: quiet, audit: quiet };
  const place = { redis: redis.url, prefix: DEFAULT_PREFIX };
  const mirror = new Mirror({ ...place, logger: log });
  const engine = new Engine(
    {
      ...place,
      ...{
        tokenTtl: 600,
        sessionIdle: DAY,
        sessionMax: DAY,
        refreshGrace: 10,
        clockSkew: 5,
        waitReplicas: 0,
      },
      ...{ auditLimit: 1000, instance: 'bench', tokenKid: false, log, clock: systemClock },
      identity: Identity.parse(identity),
    },
    mirror,
  );
  const ownerOf = async (handle: string): Promise<{ uid: string; sessionStamp?: string } | undefined> => {
    const json = (await redis.client.get(NAMES.of('user', handle))) ?? '{}';
    const { id: uid, sessionStamp } = JSON.parse(json) as { id?: string; sessionStamp?: string };
    return uid === undefined ? undefined : { uid, sessionStamp };
  };
  await engine.store.open();
  const { refused } = await engine.sessionSeals.sealAll({ takeUnsealed: true, dryRun: false, ownerOf });
  await Promise.all([engine.store.close(), mirror.close()]);
  if (refused.length > 0) throw new Error(`${refused.length} logins could not be sealed.`);
}

/** The server's refreshes, which check an account's seal too, with trust and without. */
export async function sealedServer(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const root = new Root();
  const identity = await root.issue('auth', { kind: 'server' }, 30 * DAY);
  const users = lab.plan.size(USERS);
  async function startServer(trust: TrustEnv): Promise<{ run: Contender; trips: () => Promise<number> }> {
    const redis = await DurableRedis.start(lab);
    const loader = await startIssuer(lab, redis, { env: { ...trust } });
    await addUsers(loader, users);
    const tokens = await addLogins(loader, redis, users);
    await loader.program.stop();
    if (trust.KEYMESH_IDENTITY) await sealLogins(redis, trust.KEYMESH_IDENTITY);
    await redis.compact();
    const server = await startIssuer(lab, redis, { node, env: { ...trust } });
    const load = refreshes(server, tokens);
    return {
      run: contender(server, load, redis),
      trips: () => commandsPerCall(redis, async () => (await load(1)).sent),
    };
  }
  const plain = await startServer({});
  const sealed = await startServer({ KEYMESH_TRUST: root.trust(), KEYMESH_IDENTITY: identity });
  const name = `${node.name}, the server's refreshes`;
  compare(figures, name, await interleave(lab.plan, { plain: plain.run, sealed: sealed.run }));
  figures.add(`${name} with trust: round trips`, 'trips', [await sealed.trips()], { atMost: 1 });
}
