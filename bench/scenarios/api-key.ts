import { HOT_TOKENS } from '../data/registry.js';
import type { Lab, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { expectRefusals } from '../lab/services.js';
import { copiesOf, interleaveCopies } from '../load/copies.js';
import type { Contender } from '../load/rounds.js';
import { calling } from '../load/routes.js';
import type { Figures } from '../report/figures.js';
import type { KeyAndToken } from '../servers/api-keys.js';

/** One app's route, called with API keys that it has seen, and with seen tokens that have the same claims. */
export async function apiKey(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const redis = await DurableRedis.start(lab);
  const startApp = (): Promise<Server> =>
    lab.serve('api-keys', serverPath('api-keys'), { node, env: { KEYMESH_REDIS_URL: redis.url } });

  const maker = await startApp();
  const made: KeyAndToken[] = [];
  while (made.length < lab.plan.size(HOT_TOKENS)) {
    made.push((await (await fetch(`${maker.url}/probe`)).json()) as KeyAndToken);
  }
  await maker.program.stop();

  const calledWith = (kind: keyof KeyAndToken): Promise<Contender[]> =>
    copiesOf(lab.plan, async () => {
      const app = await startApp();
      const credentials = made.map((each) => each[kind]);
      await expectRefusals(app, `${credentials[0] ?? ''}0`);
      return calling(app, credentials);
    });
  const { keys, tokens } = await interleaveCopies(lab.plan, {
    keys: await calledWith('key'),
    tokens: await calledWith('token'),
  });
  figures.rate(`${node.name}, seen API keys`, keys);
  figures.rate(`${node.name}, seen tokens`, tokens);
  figures.ratio(`${node.name}, seen API keys ÷ seen tokens`, keys, tokens, { atLeast: 0.95 });
}
