import type { PolicyDocument } from '@keymesh/token/policy';
import { largePolicy, OPERATIONS, ROLES, smallPolicy } from '../data/policies.js';
import { HOT_TOKENS, type Registry, startRegistry } from '../data/registry.js';
import type { Lab, Server } from '../lab/lab.js';
import { installPeer, nodeRuntime, type Runtime } from '../lab/machine.js';
import { serverPath } from '../lab/paths.js';
import { callRoute, probe, watchStalls } from '../lab/services.js';
import { copiesOf, interleaveCopies } from '../load/copies.js';
import type { Contender } from '../load/rounds.js';
import { calling } from '../load/routes.js';
import { longRounds } from '../plan.js';
import type { Figures } from '../report/figures.js';
import { addDelays, MIRRORS_EACH, PROCESSES, roundsWith, timeRefusals } from './mirrors.js';

const PEERS = ['@casl/ability@7.1.1', 'casbin@5.51.1'];
const LARGE = `${ROLES} roles and ${OPERATIONS.toLocaleString('en')} operations`;

/** For each round, the microseconds of CPU that a decision took. */
export type DecisionTimes = Record<'Keymesh' | 'CASL' | 'Casbin', number[]>;

interface Scene {
  readonly lab: Lab;
  readonly figures: Figures;
  readonly node: Runtime;
  readonly registry: Registry;
  /** Gives the new version. */
  readonly apply: (document: PolicyDocument) => Promise<number>;
}

async function startService({ lab, node, registry }: Scene, rule: 'operation' | 'roles'): Promise<Server> {
  const env = { KEYMESH_REDIS_URL: registry.redis.url, RULE: rule };
  const server = await lab.serve(rule, serverPath('by-operation'), { node, env });
  await server.program.waitUntil(
    async () => (await callRoute(server, registry.signers.token())).status === 200,
  );
  const { status } = await callRoute(server, registry.signers.token({ role: 'guest' }));
  if (status !== 403) throw new Error(`A guarded route answered ${status} to the wrong role.`);
  return server;
}

async function routes(scene: Scene): Promise<void> {
  const { lab, figures, node, registry } = scene;
  const tokens = registry.signers.tokens(HOT_TOKENS);
  const copies = (rule: 'operation' | 'roles'): Promise<Contender[]> =>
    copiesOf(lab.plan, async () => calling(await startService(scene, rule), tokens));
  const { operation, roles } = await interleaveCopies(longRounds(lab.plan), {
    operation: await copies('operation'),
    roles: await copies('roles'),
  });
  figures.rate(`${node.name}, @Operation with ${LARGE}`, operation);
  figures.rate(`${node.name}, @Roles with no policy`, roles);
  figures.ratio(`${node.name}, @Operation ÷ @Roles`, operation, roles, { atLeast: 0.97 });
}

/** From before a change until after the first decision by it. The first change meets code that is not yet optimised. */
async function stalls(scene: Scene): Promise<void> {
  const { lab, figures, node, registry, apply } = scene;
  await apply(smallPolicy('reader'));
  const service = await startService(scene, 'operation');
  const [token, longest] = [registry.signers.token(), [] as number[]];
  while (longest.length < 2 * lab.plan.rounds) {
    const { roles } = largePolicy();
    const endWatch = await watchStalls(service);
    const version = await apply({ roles: { ...roles, [`new_${longest.length}`]: {} } });
    await service.program.waitUntil(async () => (await probe(service)).policy === version);
    if ((await callRoute(service, token)).status !== 200)
      throw new Error('The large policy refused its user.');
    longest.push(await endWatch());
  }
  await service.program.stop();
  figures.worst(`${node.name}, a service's stall for a new policy of ${LARGE}`, 'ms', longest, {
    atMost: 20,
  });
}

/** Two roles take turns to have the operation, so each change withdraws it from the token that is watched. */
async function arrival({ lab, figures, node, registry, apply }: Scene): Promise<void> {
  const turn = (role: string): { role: string; token: string } => ({
    role,
    token: registry.signers.token({ role }),
  });
  let [reader, other] = [turn('even'), turn('odd')];
  await apply(smallPolicy(reader.role));
  const env = { KEYMESH_REDIS_URL: registry.redis.url, MIRRORS: String(MIRRORS_EACH) };
  const rounds = await roundsWith(lab, 'policy-mirrors', { node, env }, (hosts) => {
    [reader, other] = [other, reader];
    return timeRefusals(hosts, other.token, () => apply(smallPolicy(reader.role)));
  });
  const name = `${node.name}, a new policy's request to refusal at the last of ${PROCESSES * MIRRORS_EACH} mirrors`;
  addDelays(figures, name, rounds, 'request', { atMost: 50 });
}

async function decisions({ lab, figures, node }: Scene): Promise<void> {
  const args = [serverPath('decisions'), ...PEERS.map(installPeer), String(lab.plan.rounds), '0.5'];
  const times = JSON.parse(await lab.startNode('decisions', args, { node }).finish()) as DecisionTimes;
  for (const [name, micros] of Object.entries(times)) {
    figures.add(`${node.name}, a decision with ${LARGE}, ${name}`, 'µs', micros);
  }
}

/** What the fleet's policy costs a request, and how soon and how smoothly a new one arrives. */
export async function policy(lab: Lab, figures: Figures, major: number): Promise<void> {
  const registry = await startRegistry(lab, { keys: 10, revocations: 1000 });
  const authorization = `Bearer ${await registry.issuer.adminToken()}`;
  async function apply(document: PolicyDocument): Promise<number> {
    const response = await fetch(`${registry.issuer.url}/api/v1/policy`, {
      method: 'PUT',
      headers: { authorization, 'content-type': 'application/json' },
      body: JSON.stringify(document),
    });
    if (!response.ok) throw new Error(`PUT /policy answered ${response.status}: ${await response.text()}`);
    return ((await response.json()) as { version: number }).version;
  }

  const scene = { lab, figures, node: nodeRuntime(major), registry, apply };
  await arrival(scene);
  await stalls(scene);
  await apply(largePolicy());
  await routes(scene);
  await decisions(scene);
}
