import { eventually, replicated } from '../../support/index.js';
import type { NativeClock } from '../../support/time.js';
import type { Certificates } from './certificates.js';
import { PREFIX, ROOT_PASSWORD, type Server, startServer, urlsOf } from './server.js';

const SLOTS = 16_384;
const CLUSTER_NODE = ['cluster-enabled yes', 'cluster-node-timeout 2000'];

const idOf = ({ client }: Server) => client.cluster('MYID');

/** Primaries that share the slots, and replicas of the primary that has Keymesh's slot. */
export async function startRedisCluster({
  primaries = 3,
  replicas = 0,
  tls,
  config = [],
  clocks = [],
}: {
  primaries?: number;
  replicas?: number;
  tls?: Certificates;
  config?: string[];
  clocks?: NativeClock[];
} = {}) {
  const count = primaries + replicas;
  const nodes = await Promise.all(
    Array.from({ length: count }, (_, index) =>
      startServer({ config: [...CLUSTER_NODE, ...config], tls, clock: clocks[index] }),
    ),
  );
  const share = Math.ceil(SLOTS / primaries);
  for (const [index, { client }] of nodes.entries()) {
    await client.cluster('SET-CONFIG-EPOCH', index + 1);
    if (index >= primaries) continue;
    await client.cluster('ADDSLOTSRANGE', index * share, Math.min((index + 1) * share, SLOTS) - 1);
  }
  for (const [index, { client }] of nodes.entries()) {
    for (const { port } of nodes.slice(0, index))
      await client.call('CLUSTER', 'MEET', '127.0.0.1', port, port + 1);
  }
  for (const { client } of nodes) {
    await eventually(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  }

  const slot = await nodes[0]!.client.cluster('KEYSLOT', PREFIX);
  const owner = nodes[Math.floor(slot / share)]!;
  const others = nodes.slice(0, primaries).filter((node) => node !== owner);
  for (const { client } of nodes.slice(primaries)) {
    await eventually(async () => client.cluster('REPLICATE', await idOf(owner)));
  }
  await replicated(owner, replicas);
  for (const { client } of nodes) {
    await eventually(async () => String(await client.cluster('NODES')).split('slave').length > replicas);
  }
  const scheme = tls ? 'rediss+cluster' : 'redis+cluster';
  return {
    nodes,
    slot,
    owner,
    others,
    urlsOf: (seeds: Server[]) => urlsOf(seeds, { scheme, rest: tls && `?${tls.query}` }),
  };
}

/** Moves a slot as `redis-cli --cluster reshard` does, and calls `halfway` with its keys on both nodes. */
export async function migrateSlot(slot: number, from: Server, to: Server, halfway: () => Promise<void>) {
  const move = async (count: number) => {
    const keys = await from.client.cluster('GETKEYSINSLOT', slot, count);
    if (keys.length > 0) {
      await from.client.call(
        'MIGRATE',
        '127.0.0.1',
        to.port,
        '',
        0,
        5000,
        'AUTH',
        ROOT_PASSWORD,
        'KEYS',
        ...keys,
      );
    }
    return keys.length;
  };
  await to.client.cluster('SETSLOT', slot, 'IMPORTING', await idOf(from));
  await from.client.cluster('SETSLOT', slot, 'MIGRATING', await idOf(to));
  await move(Math.ceil((await from.client.cluster('COUNTKEYSINSLOT', slot)) / 2));
  await halfway();
  while ((await move(100)) > 0);
  for (const { client } of [to, from]) await client.cluster('SETSLOT', slot, 'NODE', await idOf(to));
}

/** Starts a node that joins the Cluster, as a replica or else as a primary with no slot yet. */
export async function joinCluster(nodes: Server[], config: string[], replicaOf?: Server) {
  const node = await startServer({ config: [...CLUSTER_NODE, ...config] });
  const allSee = (what: string, viewers: Server[]) =>
    Promise.all(
      viewers.map(({ client }) =>
        eventually(async () => expect(await client.cluster('NODES')).toMatch(new RegExp(what))),
      ),
    );
  for (const { port } of nodes) await node.client.call('CLUSTER', 'MEET', '127.0.0.1', port, port + 1);
  for (const other of nodes) await allSee(`${await idOf(other)} \\S+ (master|slave)`, [node]);
  if (replicaOf) await node.client.cluster('REPLICATE', await idOf(replicaOf));
  await allSee(`${await idOf(node)} \\S+ ${replicaOf ? 'slave' : 'master'}`, nodes);
  await eventually(async () => (await node.client.cluster('INFO')).includes('cluster_state:ok'));
  if (replicaOf) await eventually(async () => (await node.client.info()).includes('master_link_status:up'));
  return node;
}

/** Which of the primaries that a Cluster started with had this slot. */
export const firstOwnerOf = (slot: number, primaries: Server[]) =>
  primaries[Math.floor(slot / Math.ceil(SLOTS / primaries.length))]!;
