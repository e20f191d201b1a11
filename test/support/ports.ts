import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { createServer } from 'node:net';
import { onCleanup } from './cleanup.js';

const RESERVATION_OFFSET = 32_768;

const handedOut = new Set<number>();

function isFree(port: number) {
  return new Promise<boolean>((resolve) => {
    const server = createServer().once('error', () => resolve(false));
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
  });
}

/**
 * A port looks free to other workers until its server listens, and again while that restarts. So each has a UDP
 * port as its lock, which only one process can hold and which the system frees however that process ends.
 */
function reserve(port: number) {
  return new Promise<boolean>((resolve) => {
    const lock = createSocket('udp4').once('error', () => lock.close(() => resolve(false)));
    lock.unref().bind({ port: port + RESERVATION_OFFSET, address: '127.0.0.1', exclusive: true }, () => {
      onCleanup(() => lock.close());
      resolve(true);
    });
  });
}

/**
 * The first of `count` free ports in a row. They lie below the range that the system gives to outgoing
 * connections, which could otherwise take a port while its server restarts.
 */
export async function freePort(count = 1) {
  for (;;) {
    // Above 10080, the last of the ports that fetch and browsers refuse to call.
    const first = randomInt(10_081, 32_000 - count);
    const ports = Array.from({ length: count }, (_, offset) => first + offset);
    if (ports.some((port) => handedOut.has(port))) continue;
    ports.forEach((port) => handedOut.add(port));
    if ((await Promise.all(ports.map(async (port) => (await reserve(port)) && isFree(port)))).every(Boolean))
      return first;
  }
}
