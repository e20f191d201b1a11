import { HOT_TOKENS, type Registry } from '../data/registry.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import { copiesOf } from './copies.js';
import { type Contender, contender } from './rounds.js';
import { routeCalls } from './workloads.js';

export const calling = (server: Server, tokens: string[]): Contender =>
  contender(server, routeCalls(server, tokens));

interface HotRoutes {
  peer(name: 'unguarded' | 'empty-guard' | 'least-guard'): Promise<Contender[]>;
  keymesh(): Promise<Contender[]>;
}

/** Starts copies of a server, which are all sent the same seen tokens. */
export function hotRoutes(lab: Lab, registry: Registry, options: NodeOptions): HotRoutes {
  const hot = registry.signers.tokens(HOT_TOKENS);
  const env = { ...options.env, KEYMESH_REDIS_URL: registry.redis.url };
  return {
    peer: (name) =>
      copiesOf({ ...options, env }, async (own) =>
        calling(await lab.serve(name, serverPath(name), own), hot),
      ),
    keymesh: () => copiesOf(options, async (own) => calling(await registry.startService(own), hot)),
  };
}
