import type { Redis } from 'ioredis';
import { onCleanup } from '../../support/index.js';

/** As `client.monitor()`, which fails if Redis reports a command in the same read as its answer to MONITOR. */
export async function startMonitor(client: Redis) {
  const monitor = client.duplicate({ monitor: true, lazyConnect: false }).on('error', () => undefined);
  onCleanup(() => monitor.disconnect());
  await new Promise<void>((resolve) => monitor.once('monitoring', () => resolve()));
  return monitor;
}
