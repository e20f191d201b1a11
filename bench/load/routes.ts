import { HOT_TOKENS, type Registry } from '../data/registry.js';
import { SharedSecret } from '../data/shared-secret.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import { callRoute, expectRefusals } from '../lab/services.js';
import { copiesOf } from './copies.js';
import { type Contender, contender } from './rounds.js';
import { routeCalls } from './workloads.js';

export const calling = (server: Server, tokens: string[]): Contender =>
  contender(server, routeCalls(server, tokens));

interface HotRoutes {
  open(name: 'unguarded' | 'empty-guard'): Promise<Contender[]>;
  peer(name: 'fast-jwt' | 'hs256', env?: NodeOptions['env']): Promise<Contender[]>;
  keymesh(): Promise<Contender[]>;
}

async function expectForbidden(server: Server, tokens: string[]): Promise<void> {
  for (const token of tokens) {
    const { status } = await callRoute(server, token);
    if (status !== 403) throw new Error(`A guarded route answered ${status} to the wrong role or user.`);
  }
}

/** Starts copies of a server, which are all sent seen tokens with the same claims. */
export function hotRoutes(lab: Lab, registry: Registry, options: NodeOptions): HotRoutes {
  const hot = registry.signers.tokens(HOT_TOKENS);
  const guest = registry.signers.token({ role: 'guest' });
  const forbidden = [guest];
  // Only a second guard that has found the user refuses this one.
  if (options.env?.SET_UP === 'adopter') forbidden.push(registry.signers.token({ sub: 'inactive' }));
  const secret = new SharedSecret();
  return {
    open: (name) =>
      copiesOf(lab.plan, async () => calling(await lab.serve(name, serverPath(name), options), hot)),
    peer: (name, own) =>
      copiesOf(lab.plan, async () => {
        const env = { ...options.env, ...own, SECRET: secret.text };
        const server = await lab.serve(name, serverPath(name), { ...options, env });
        await expectRefusals(server, new SharedSecret().signAgain(guest));
        await expectForbidden(
          server,
          forbidden.map((token) => secret.signAgain(token)),
        );
        const tokens = hot.map((token) => secret.signAgain(token));
        return calling(server, tokens);
      }),
    keymesh: () =>
      copiesOf(lab.plan, async () => {
        const service = await registry.startService(options);
        await expectForbidden(service, forbidden);
        return calling(service, hot);
      }),
  };
}
