import { join } from 'node:path';
import type { Address } from './addresses.js';
import { unpackDebianRedis } from './debian-redis.js';
import { dockerAnswers, run } from './programs.js';
import { aclUser, issuerRules, serviceRules } from './redis-acl.js';
import { findInstalledRedis, type RedisBinary } from './redis-binary.js';
import { SecretFolder } from './secret-folder.js';
import type { Program, Supervisor } from './supervisor.js';

export interface LocalRedisOptions {
  readonly stateFolder: string;
  readonly address: Address;
  readonly prefix: string;
  readonly supervisor: Supervisor;
  readonly signal: AbortSignal;
  readonly report: (line: string) => void;
}

const IMAGE = 'redis:8';
const SETTINGS = Object.entries({
  aclfile: 'users.acl',
  appendonly: 'yes',
  appendfsync: 'always',
  'maxmemory-policy': 'noeviction',
  save: '',
}).flatMap(([name, value]) => [`--${name}`, value]);

const isReady = (log: string): boolean => /ready to accept connections/i.test(log);

function asProcess({ path, env }: RedisBinary, folder: string, { host, port }: Address): Program {
  const args = ['--bind', host, '--port', String(port), ...SETTINGS];
  return { name: 'redis', command: path, args, cwd: folder, env: { ...process.env, ...env }, isReady };
}

/** `docker run` stays in the foreground and passes signals on, so it ends like any other child. */
async function asContainer(folder: string, { host, port }: Address): Promise<Program> {
  const { stdout } = await run('docker', ['info', '--format', '{{.SecurityOptions}}']);
  // Whoever owns the folder, as the container sees it.
  const user = stdout.includes('rootless') ? '0:0' : `${process.getuid?.() ?? 0}:${process.getgid?.() ?? 0}`;
  const args = [
    ...['run', '--rm', '--user', user, '--cap-drop', 'ALL', '--publish', `${host}:${port}:6379`],
    ...['--mount', `type=bind,"source=${folder.replaceAll('"', '""')}",target=/data`, '--workdir', '/data'],
    ...['--entrypoint', 'redis-server', IMAGE, '--protected-mode', 'no', ...SETTINGS],
  ];
  return { name: 'redis', command: 'docker', args, patienceMs: 600_000, isReady };
}

async function startServer(folder: string, options: LocalRedisOptions): Promise<void> {
  const { stateFolder, address, supervisor, signal, report } = options;
  const passOver = (source: string) => (error: unknown) => {
    signal.throwIfAborted();
    report(`${source} gave no Redis: ${(error as Error).message.trim()}`);
    return undefined;
  };

  let binary = findInstalledRedis(report);
  if (!binary && (await dockerAnswers())) {
    report(`Starting Redis in Docker (${IMAGE}; the first time, it is downloaded)…`);
    const started = asContainer(folder, address).then((program) => supervisor.start(program));
    if (await started.then(() => true, passOver('Docker'))) return;
  }
  binary ??= await unpackDebianRedis(join(stateFolder, 'redis-package'), report, signal).catch(
    passOver('apt'),
  );
  if (!binary) {
    throw new Error('Install Redis 7 or later (redis-server), Valkey or Docker, or set KEYMESH_REDIS_URL.');
  }
  report(`Starting Redis ${binary.version} (${binary.path})…`);
  await supervisor.start(asProcess(binary, folder, address));
}

/**
 * Resolves to the issuers' URL. Writing needs their password. Without one, a connection can read the
 * registry, which holds nothing secret, so a new service joins with the plain address.
 */
export async function startLocalRedis(options: LocalRedisOptions): Promise<string> {
  const { stateFolder, address, prefix } = options;
  const folder = join(stateFolder, 'redis');
  const files = new SecretFolder(folder);
  const password = files.readOrGenerate('issuer-password');
  files.write(
    'users.acl',
    aclUser('default', undefined, serviceRules(prefix)) + aclUser('issuer', password, issuerRules(prefix)),
  );
  await startServer(folder, options);
  return new SecretFolder(stateFolder).write('redis-url', address.url.replace('//', `//issuer:${password}@`));
}
