import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

const handedOut = new Set<number>();

function isFree(port: number) {
  return new Promise<boolean>((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

/**
 * The first of `count` free ports in a row. They lie below the range that the system gives to outgoing
 * connections, which could otherwise take a port while its server restarts.
 */
export async function freePort(count = 1) {
  for (;;) {
    const first = randomInt(10_000, 32_000 - count);
    const ports = Array.from({ length: count }, (_, offset) => first + offset);
    if (ports.some((port) => handedOut.has(port))) continue;
    ports.forEach((port) => handedOut.add(port));
    if ((await Promise.all(ports.map(isFree))).every(Boolean)) return first;
  }
}
