import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { issuerRules, serviceRules } from '@keymesh/registry/acl';
import { Redis } from 'ioredis';
import { freePort, onCleanup, redisBinary, tempFolder, TestProcess } from '../../support/index.js';
import type { NativeClock } from '../../support/time.js';
import type { Certificates } from './certificates.js';

export const PREFIX = '{keymesh}:';
/** For the tests' own client, replication and Sentinel. */
export const ROOT_PASSWORD = 'root-secret';
/** With the characters that a URL has to escape. */
const PASSWORDS = { issuer: 'is@su:er/%+1', service: 'ser?vi#ce&2' };

export const DURABLE = ['appendonly yes', 'appendfsync always'];
/** As in deploy/redis/start-replicated.sh. */
export const NEEDS_A_REPLICA = ['min-replicas-to-write 1', 'min-replicas-max-lag 3'];

/** Every data server has the documented users, so each scenario also shows that their rights are enough. */
const DATA_SERVER = [
  'save ""',
  'repl-diskless-sync-delay 0',
  `masterauth ${ROOT_PASSWORD}`,
  `user issuer on >${PASSWORDS.issuer} ${issuerRules(PREFIX)}`,
  `user service on >${PASSWORDS.service} ${serviceRules(PREFIX)}`,
];

export interface ServerOptions {
  config?: string[];
  tls?: Certificates;
  sentinel?: boolean;
  clock?: NativeClock;
}

/** The URLs of the issuers and of the services, for servers or for proxies in front of them. */
export function urlsOf(servers: { port: number }[], { scheme = 'redis', rest = '' } = {}) {
  const hosts = servers.map(({ port }) => `127.0.0.1:${port}`).join(',');
  const urlOf = (user: keyof typeof PASSWORDS) =>
    `${scheme}://${user}:${encodeURIComponent(PASSWORDS[user])}@${hosts}${rest}`;
  return { url: urlOf('issuer'), serviceUrl: urlOf('service') };
}

/** A local Redis or Sentinel that keeps its port and folder when it is started again. */
export async function startServer({ config = [], tls, sentinel = false, clock }: ServerOptions = {}) {
  const { path, env } = await redisBinary();
  const folder = tempFolder();
  // The second is for a Cluster's bus.
  const port = await freePort(2);
  const file = join(folder, 'server.conf');
  const lines = [
    'bind 127.0.0.1',
    `dir "${folder}"`,
    `requirepass ${ROOT_PASSWORD}`,
    ...(tls ? ['port 0', `tls-port ${port}`, ...tls.serverConfig] : [`port ${port}`]),
    ...(sentinel ? [] : [`cluster-port ${port + 1}`, ...DATA_SERVER]),
    ...config,
  ];
  writeFileSync(file, `${lines.join('\n')}\n`);

  const client = new Redis({
    host: '127.0.0.1',
    port,
    password: ROOT_PASSWORD,
    tls: tls?.clientOptions,
    protocol: 2,
    lazyConnect: true,
    enableReadyCheck: false,
    retryStrategy: () => 20,
    maxRetriesPerRequest: null,
    commandTimeout: 20_000,
    disconnectTimeout: 0,
  }).on('error', () => undefined);
  onCleanup(() => client.disconnect());

  let process: TestProcess;
  const start = async () => {
    process = new TestProcess(path, [file, ...(sentinel ? ['--sentinel'] : [])], {
      env: { ...env, ...clock?.env },
      cwd: folder,
    });
    clock?.cleanUpAfter(process);
    await process.waitForOutput(/ready to accept connections|\+monitor/i);
  };
  await start();
  return {
    port,
    folder,
    client,
    start,
    kill: () => process.kill(),
    /** It keeps its connections, and reads what they sent once it thaws. */
    freeze: () => process.child.kill('SIGSTOP'),
    thaw: () => process.child.kill('SIGCONT'),
    ...urlsOf([{ port }]),
  };
}

export type Server = Awaited<ReturnType<typeof startServer>>;

export function startReplica(of: { port: number }, { config = [] }: Pick<ServerOptions, 'config'> = {}) {
  return startServer({ config: [...config, `replicaof 127.0.0.1 ${of.port}`] });
}
