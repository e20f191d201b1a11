import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { addUsers, usernameOf } from '../data/users.js';
import { startIssuer } from '../lab/issuer.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { alternate } from '../load/rounds.js';
import { type Figures, percentile, type Target } from '../report/figures.js';

export const PROCESSES = 10;
export const MIRRORS_EACH = 10;
const TRIES = 200;
/** The median falls for this long, while V8 compiles the same code in every process. */
const WARM_UP_ROUNDS = 3;
const PATIENCE_MS = 5000;

/** Milliseconds to the last refusal, from the change's request and from its response. */
type Try = Record<'request' | 'response', number>;

function watch({ url }: Server, token: string): Promise<IncomingMessage> {
  const options = { headers: { authorization: token }, signal: AbortSignal.timeout(PATIENCE_MS) };
  return new Promise((resolve, reject) => get(`${url}/watch`, options, resolve).on('error', reject));
}

export async function timeRefusals(
  hosts: Server[],
  token: string,
  change: () => Promise<unknown>,
): Promise<Try> {
  const watches = await Promise.all(hosts.map((host) => watch(host, token)));
  // Linux gives every process the same monotonic clock.
  const sent = process.hrtime.bigint();
  await change();
  const answered = process.hrtime.bigint();
  const refusals = (await Promise.all(watches.map((response) => text(response)))).map(BigInt);
  const since = (start: bigint): number => Math.max(0, ...refusals.map((at) => Number(at - start) / 1e6));
  return { request: since(sent), response: since(answered) };
}

export async function roundsWith(
  lab: Lab,
  script: string,
  options: NodeOptions,
  tryOnce: (hosts: Server[]) => Promise<Try>,
): Promise<Try[][]> {
  const hosts: Server[] = [];
  while (hosts.length < PROCESSES) hosts.push(await lab.serve(script, serverPath(script), options));
  const round = async (): Promise<Try[]> => {
    const tries: Try[] = [];
    while (tries.length < lab.plan.size(TRIES)) tries.push(await tryOnce(hosts));
    return tries;
  };
  for (let done = 0; done < WARM_UP_ROUNDS; done++) await round();
  const { rounds } = await alternate(lab.plan.rounds, { rounds: round });
  await Promise.all(hosts.map(({ program }) => program.stop()));
  return rounds;
}

const percentiles = (rounds: Try[][], from: keyof Try, percent: number): number[] =>
  rounds.map((tries) =>
    percentile(
      tries.map((one) => one[from]),
      percent,
    ),
  );

/** The target is for the 99th percentile. */
export function addDelays(
  figures: Figures,
  name: string,
  rounds: Try[][],
  from: keyof Try,
  target?: Target,
): void {
  figures.add(`${name}, p50`, 'ms', percentiles(rounds, from, 50));
  figures.add(`${name}, p99`, 'ms', percentiles(rounds, from, 99), target);
  figures.worst(name, 'ms', percentiles(rounds, from, 100));
}

/** Each mirror has its own connection and verifier. They and the issuer share the server's core. */
export async function mirrors(lab: Lab, figures: Figures, major: number): Promise<void> {
  const node = nodeRuntime(major);
  const redis = await DurableRedis.start(lab);
  const issuer = await startIssuer(lab, redis, { node });
  await addUsers(issuer, 1);
  const env = {
    KEYMESH_REDIS_URL: redis.url,
    MIRRORS: String(MIRRORS_EACH),
    JWKS_URL: `${issuer.url}/.well-known/jwks.json`,
  };
  const logOut = async (hosts: Server[]): Promise<Try> => {
    const { token } = await issuer.logIn(usernameOf(0));
    return timeRefusals(hosts, token, () => issuer.post('/api/v1/logout', {}, token));
  };
  const rounds = await roundsWith(lab, 'mirrors', { node, env }, logOut);
  const floor = await roundsWith(lab, 'bare-subscribers', { node, env }, logOut);

  for (const from of ['response', 'request'] as const) {
    const name = `${node.name}, a logout's ${from} to refusal at the last of ${PROCESSES * MIRRORS_EACH} mirrors`;
    addDelays(figures, name, rounds, from, from === 'response' ? { atMost: 20 } : undefined);
  }
  for (const percent of [50, 99]) {
    const name = `${node.name}, a logout's response to the last of as many bare subscribers, p${percent}`;
    figures.add(name, 'ms', percentiles(floor, 'response', percent));
  }
}
