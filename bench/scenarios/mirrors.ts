import { get, type IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { addUsers, usernameOf } from '../data/users.js';
import { type Issuer, startIssuer } from '../lab/issuer.js';
import type { Lab, NodeOptions, Server } from '../lab/lab.js';
import { nodeRuntime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { DurableRedis } from '../lab/redis.js';
import { alternate } from '../load/rounds.js';
import { type Figures, percentile } from '../report/figures.js';

const PROCESSES = 10;
const MIRRORS_EACH = 10;
const TRIES = 200;
/** The median falls for this long, while V8 compiles the same code in every process. */
const WARM_UP_ROUNDS = 3;
const PATIENCE_MS = 5000;

/** Milliseconds to the last refusal, from the logout's request and from its response. */
type Try = Record<'request' | 'response', number>;

function watch({ url }: Server, token: string): Promise<IncomingMessage> {
  const options = { headers: { authorization: token }, signal: AbortSignal.timeout(PATIENCE_MS) };
  return new Promise((resolve, reject) => get(`${url}/watch`, options, resolve).on('error', reject));
}

async function tryOnce(issuer: Issuer, hosts: Server[]): Promise<Try> {
  const { token } = await issuer.logIn(usernameOf(0));
  const watches = await Promise.all(hosts.map((host) => watch(host, token)));
  // Linux gives every process the same monotonic clock.
  const sent = process.hrtime.bigint();
  await issuer.post('/api/v1/logout', {}, token);
  const answered = process.hrtime.bigint();
  const refusals = (await Promise.all(watches.map((response) => text(response)))).map(BigInt);
  const since = (start: bigint): number => Math.max(0, ...refusals.map((at) => Number(at - start) / 1e6));
  return { request: since(sent), response: since(answered) };
}

async function roundsWith(lab: Lab, issuer: Issuer, script: string, options: NodeOptions): Promise<Try[][]> {
  const hosts: Server[] = [];
  while (hosts.length < PROCESSES) hosts.push(await lab.serve(script, serverPath(script), options));
  const round = async (): Promise<Try[]> => {
    const tries: Try[] = [];
    while (tries.length < lab.plan.size(TRIES)) tries.push(await tryOnce(issuer, hosts));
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
  const rounds = await roundsWith(lab, issuer, 'mirrors', { node, env });
  const floor = await roundsWith(lab, issuer, 'bare-subscribers', { node, env });

  for (const from of ['response', 'request'] as const) {
    const name = `${node.name}, a logout's ${from} to refusal at the last of ${PROCESSES * MIRRORS_EACH} mirrors`;
    const each = (percent: number): number[] => percentiles(rounds, from, percent);
    figures.add(`${name}, p50`, 'ms', each(50));
    figures.add(`${name}, p99`, 'ms', each(99), from === 'response' ? { atMost: 20 } : undefined);
    figures.worst(name, 'ms', each(100));
  }
  for (const percent of [50, 99]) {
    const name = `${node.name}, a logout's response to the last of as many bare subscribers, p${percent}`;
    figures.add(name, 'ms', percentiles(floor, 'response', percent));
  }
}
