import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Identity, Root } from '@keymesh/issuer/trust';
import { HOT_TOKENS } from '../data/registry.js';
import { Signers } from '../data/signers.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { alternate } from '../load/rounds.js';
import type { Figures } from '../report/figures.js';

const KEYS = 10_000;
const DAY = 86_400;

/** For each round, the microseconds of CPU that a seen token took. */
export type SeenTimes = Record<'plain' | 'trust', number[]>;

/** Milliseconds until a token of one key has passed, and until every key is verified. */
export type StartTimes = Record<'ready' | 'verified', number>;

interface Registry {
  readonly url: string;
  readonly signers: Signers;
}

/** With a root, its keys are endorsed. */
async function registryOf(lab: Lab, keys: number, root?: Root): Promise<Registry> {
  const redis = await DurableRedis.start(lab);
  const identity = root && Identity.parse(await root.issue('bench', { kind: 'server' }, DAY));
  // First, so that it is not still loading the keys while a round runs.
  await startIssuer(lab, redis, { core: 'load' });
  return { url: redis.url, signers: await Signers.publish(redis, keys, identity) };
}

/** Two verifiers in one process, with the same keys and tokens. */
export async function trustSeen(lab: Lab, figures: Figures): Promise<void> {
  const root = new Root();
  const { url, signers } = await registryOf(lab, 10, root);
  const file = join(lab.folder, 'tokens');
  writeFileSync(file, signers.tokens(HOT_TOKENS).join('\n'));
  const args = [serverPath('seen-tokens'), url, root.trust(), file, String(lab.plan.rounds)];
  const { plain, trust } = JSON.parse(await lab.startNode('seen-tokens', args, {}).finish()) as SeenTimes;

  figures.add('A seen token, no trust', 'µs', plain);
  figures.add('A seen token, with trust', 'µs', trust);
  figures.add(
    'A seen token, with trust ÷ without',
    '×',
    trust.map((time, round) => time / (plain[round] ?? NaN)),
  );
}

/** A new process for each start. The registry without trust has as many keys, none of them endorsed. */
export async function trustStart(lab: Lab, figures: Figures): Promise<void> {
  const [root, keys] = [new Root(), lab.plan.size(KEYS)];
  const starting =
    ({ url, signers }: Registry, trust?: string) =>
    async (): Promise<StartTimes> => {
      const args = [
        serverPath('starting-mirror'),
        url,
        signers.token(),
        String(keys),
        ...(trust ? [trust] : []),
      ];
      return JSON.parse(await lab.startNode('starting-mirror', args, {}).finish()) as StartTimes;
    };
  const { plain, trust } = await alternate(lab.plan.rounds, {
    plain: starting(await registryOf(lab, keys)),
    trust: starting(await registryOf(lab, keys, root), root.trust()),
  });

  const name = `A mirror's start with ${KEYS.toLocaleString('en-US')} keys`;
  const of = (rounds: StartTimes[], field: keyof StartTimes): number[] => rounds.map((round) => round[field]);
  figures.add(`${name}, no trust`, 'ms', of(plain, 'ready'));
  figures.add(`${name}, with trust`, 'ms', of(trust, 'ready'));
  const later = trust.map(({ ready }, round) => ready - (plain[round]?.ready ?? NaN));
  figures.add(`${name}, later with trust by`, 'ms', later, { atMost: 1000 });
  figures.add(`${name}, until every endorsement is verified`, 'ms', of(trust, 'verified'));
}
