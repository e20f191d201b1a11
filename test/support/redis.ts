import { Redis } from 'ioredis';
import { onCleanup, tempFolder } from './cleanup.js';
import { freePort } from './ports.js';
import { TestProcess } from './process.js';
import { redisBinary, redisImage } from './redis-source.js';
import { sayOnce } from './say.js';

export interface RedisOptions {
  /** More arguments for the server, as in `['--maxmemory', '2mb']`. */
  args?: string[];
}

export interface TestRedis {
  readonly url: string;
  readonly host: string;
  readonly port: number;
  /** Connects as the default user on first use, and again after an outage. */
  readonly client: Redis;
  stop(): Promise<void>;
}

const READY = /ready to accept connections/i;

function describeServer(host: string, port: number, stopServer: () => Promise<unknown>): TestRedis {
  const client = new Redis({
    host,
    port,
    lazyConnect: true,
    retryStrategy: () => 50,
    maxRetriesPerRequest: 200,
    disconnectTimeout: 0,
    protocol: 2,
  }).on('error', () => undefined);
  let stopped: Promise<unknown> | undefined;
  const stop = async () => {
    client.disconnect();
    await (stopped ??= stopServer());
  };
  onCleanup(stop);
  return { url: `redis://${host}:${port}`, host, port, client, stop };
}

/** Always a local process, so it can be killed and started again with its port and folder. */
export async function startRedisProcess({ args = [] }: RedisOptions = {}) {
  const { path, version, env } = await redisBinary();
  sayOnce(`Redis for the tests: ${path} (${version})`);
  const folder = tempFolder();
  const port = await freePort();
  let server: TestProcess;
  const start = async () => {
    const base = ['--bind', '127.0.0.1', '--port', String(port), '--dir', folder, '--save', ''];
    server = new TestProcess(path, [...base, ...args], { env, cwd: folder });
    await server.waitForOutput(READY);
  };
  const kill = () => server.kill();
  await start();
  return { ...describeServer('127.0.0.1', port, kill), folder, start, kill, process: () => server };
}

/** An empty Redis of its own: a container where a Docker engine answers, else a local process. */
export async function startRedis({ args = [] }: RedisOptions = {}): Promise<TestRedis> {
  const image = await redisImage();
  if (!image) return startRedisProcess({ args });

  sayOnce(`Redis for the tests: ${image}, through testcontainers`);
  const { GenericContainer, Wait } = await import('testcontainers');
  const container = await new GenericContainer(image)
    .withCommand([
      image.includes('valkey') ? 'valkey-server' : 'redis-server',
      ...['--save', '', '--protected-mode', 'no', ...args],
    ])
    .withExposedPorts(6379)
    .withWaitStrategy(Wait.forLogMessage(READY))
    .start();
  const host = container.getHost().replace('localhost', '127.0.0.1');
  return describeServer(host, container.getMappedPort(6379), () => container.stop());
}
