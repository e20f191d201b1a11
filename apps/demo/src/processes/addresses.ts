import { createServer, isIPv6 } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export interface Address {
  readonly name: string;
  readonly host: string;
  readonly port: number;
  readonly url: string;
}

export interface Addresses {
  readonly issuers: readonly [Address, Address, Address];
  readonly inventory: Address;
  readonly orders: Address;
  readonly redis: Address;
  /** The page on which to try it all, and its two apps. */
  readonly playground: Address;
  readonly apps: readonly [Address, Address];
}

export function planAddresses(host: string, basePort: number): Addresses {
  const reachable = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host;
  const at = (name: string, offset: number): Address => {
    const port = basePort + offset;
    return { name, host, port, url: `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}` };
  };
  const local = (name: string, offset: number): Address => {
    const port = basePort + offset;
    return { name, host: '127.0.0.1', port, url: `http://127.0.0.1:${port}` };
  };
  return {
    issuers: [at('issuer-1', 1), at('issuer-2', 2), at('issuer-3', 3)],
    inventory: at('inventory', 10),
    orders: at('orders', 20),
    redis: { ...local('redis', 79), url: `redis://127.0.0.1:${basePort + 79}` },
    playground: local('Try Keymesh', 40),
    apps: [local('Wiki', 41), local('Tracker', 42)],
  };
}

function tryToListen({ host, port }: Address): Promise<NodeJS.ErrnoException | undefined> {
  return new Promise((resolve) => {
    const server = createServer((socket) => socket.destroy()).once('error', resolve);
    server.listen(port, host, () => server.close(() => resolve(undefined)));
  });
}

function explain({ name, host, port }: Address, { code = 'error' }: NodeJS.ErrnoException): string {
  if (code !== 'EADDRINUSE') return `Cannot listen on ${host}, port ${port} (${code}). Check KEYMESH_HOST.`;
  const command = process.env.npm_lifecycle_event === 'start' ? 'npm start --' : 'keymesh demo';
  const other = Math.floor(port / 1000) === 4 ? 5000 : 4000;
  return `Port ${port}, which ${name} needs, is already in use. Stop the program that has it, or choose other ports: ${command} --base-port ${other}`;
}

export async function requireFreePorts(addresses: readonly Address[], patienceMs: number): Promise<void> {
  const deadline = Date.now() + patienceMs;
  for (const address of addresses) {
    for (let error; (error = await tryToListen(address));) {
      if (Date.now() >= deadline) throw new Error(explain(address, error));
      await sleep(100);
    }
  }
}
