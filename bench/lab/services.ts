import { get } from 'node:http';
import type { RegistryHealth } from '@keymesh/registry';
import type { Lab, NodeOptions, Server } from './lab.js';
import { appPath, serverPath } from './paths.js';

export const ROUTE = '/api/v1/stock';

/** What servers/guarded.ts says about itself. */
export interface Probe extends RegistryHealth {
  readonly hits: number;
  readonly misses: number;
}

export interface GuardedService extends Server {
  probe(): Promise<Probe>;
}

export async function probe({ url }: Server): Promise<Probe> {
  return (await (await fetch(`${url}/probe`)).json()) as Probe;
}

export async function startGuarded(
  lab: Lab,
  redisUrl: string,
  options: NodeOptions = {},
): Promise<GuardedService> {
  const env = { ...options.env, KEYMESH_REDIS_URL: redisUrl };
  const server = await lab.serve('guarded', serverPath('guarded'), { ...options, env });
  await server.program.waitUntil(async () => (await probe(server)).ready);
  await expectRefusals(server);
  return { ...server, probe: () => probe(server) };
}

export function startInventory(lab: Lab, redisUrl: string, { node }: NodeOptions = {}): Promise<Server> {
  return lab.serve('inventory', appPath('inventory'), { node, env: { KEYMESH_REDIS_URL: redisUrl } });
}

/** Watches a server's event loop. What it returns ends the watch, and gives the longest stall in ms. */
export async function watchStalls({ url }: Server): Promise<() => Promise<number>> {
  await fetch(`${url}/stalls/watch`);
  return async () => {
    const longest = Number(await (await fetch(`${url}/stalls/longest`)).text());
    if (!(longest > 0)) throw new Error('The server did not watch for stalls.');
    return longest;
  };
}

/** Not by `fetch`, whose own cost would count towards the time from a logout to its refusal. */
export function callRoute({ url }: Server, token: string): Promise<{ status: number; text: string }> {
  return new Promise((resolve, reject) => {
    get(url + ROUTE, { headers: { authorization: `Bearer ${token}` } }, (response) => {
      let text = '';
      response.setEncoding('utf8').on('data', (chunk: string) => (text += chunk));
      response.on('end', () => resolve({ status: response.statusCode ?? 0, text })).on('error', reject);
    }).on('error', reject);
  });
}

/** A contender that let everything through would win. */
export async function expectRefusals(server: Server, ...tokens: string[]): Promise<void> {
  for (const token of ['not-a-token', ...tokens]) {
    const { status } = await callRoute(server, token);
    if (status !== 401) throw new Error(`A guarded route answered ${status} to a bad token.`);
  }
}
