import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { freePort } from '../../test/support/ports.js';
import type { Lab } from './lab.js';
import { DurableRedis } from './redis.js';

const SLOTS = 16_384;

export interface RedisCluster {
  readonly url: string;
  readonly primaries: readonly DurableRedis[];
}

/** The port of a proxy that holds back whatever is sent to the server. */
async function startDelay(lab: Lab, port: number, delayMs: number): Promise<number> {
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: '127.0.0.1', port, noDelay: true });
    client.on('data', (bytes) => setTimeout(() => server.write(bytes), delayMs));
    server.pipe(client);
    client.on('error', () => undefined).on('close', () => server.destroy());
    server.on('error', () => undefined).on('close', () => client.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  lab.onClose(() => proxy.close());
  return (proxy.address() as AddressInfo).port;
}

/** Primaries with equal ranges of slots, as `redis-cli --cluster create` gives them. Each is `delayMs` away. */
export async function startRedisCluster(lab: Lab, size: number, delayMs = 0): Promise<RedisCluster> {
  const primaries: DurableRedis[] = [];
  const nodes: { port: number; bus: number }[] = [];
  for (let index = 0; index < size; index++) {
    const bus = await freePort();
    const redis = await DurableRedis.start(lab, ['--cluster-enabled', 'yes', '--cluster-port', String(bus)]);
    const { client } = redis;
    const own = Number(new URL(redis.url).port);
    const port = delayMs > 0 ? await startDelay(lab, own, delayMs) : own;
    await client.config('SET', 'cluster-announce-port', port, 'auto-aof-rewrite-percentage', 0);
    const [first, next] = [Math.round((index * SLOTS) / size), Math.round(((index + 1) * SLOTS) / size)];
    await client.cluster('SET-CONFIG-EPOCH', index + 1);
    await client.cluster('ADDSLOTSRANGE', first, next - 1);
    for (const other of nodes) await client.call('CLUSTER', 'MEET', '127.0.0.1', other.port, other.bus);
    primaries.push(redis);
    nodes.push({ port, bus });
  }
  for (const { program, client } of primaries)
    await program.waitUntil(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  return { primaries, url: `redis+cluster://${nodes.map(({ port }) => `127.0.0.1:${port}`).join()}` };
}
