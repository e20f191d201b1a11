import { Mirror } from '@keymesh/registry';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { Readiness } from '../monitoring/readiness.js';
import { Heartbeat } from '../signing/heartbeat.js';
import { Store } from '../store/store.js';

/** Under the 10 s after which Docker kills a container. */
const DRAIN_MS = 7000;

/** Takes no new connections, answers the requests under way, and only then lets go of Redis. */
export async function shutDown(app: NestFastifyApplication): Promise<void> {
  const [heartbeat, mirror, store] = [app.get(Heartbeat), app.get(Mirror), app.get(Store)];
  const server = app.getHttpServer();
  app.get(Readiness).draining = true;
  // Closing the server ends only the connections that are idle at that moment.
  const sweep = setInterval(() => server.closeIdleConnections(), 50);
  const deadline = setTimeout(() => server.closeAllConnections(), DRAIN_MS);
  await app.close();
  clearInterval(sweep);
  clearTimeout(deadline);
  await heartbeat.stop();
  await Promise.all([mirror.close(), store.close()]);
}
