import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { cpus, loadavg, release, totalmem } from 'node:os';
import { join } from 'node:path';
import { findProgram } from '../../apps/demo/src/processes/programs.js';
import { ROOT, STATE } from './paths.js';

export interface Cores {
  /** For what is measured. */
  readonly server: number;
  /** For wrk, Redis, this program and whatever else a scenario needs. */
  readonly load: number;
}

export interface Runtime {
  readonly name: string;
  readonly path: string;
  readonly version: string;
}

const DEBIAN_PACKAGES = { wrk: 'wrk', taskset: 'util-linux', 'redis-server': 'redis-server' };

/** Empty if there is no such program. */
function outputOf(program: string, ...args: string[]): string {
  const { error, stdout } = spawnSync(program, args, { cwd: ROOT, encoding: 'utf8' });
  return error ? '' : stdout.trim();
}

export function requireTools(): void {
  if (process.platform !== 'linux') throw new Error('The benchmark needs Linux, for taskset and /proc.');
  const missing = Object.entries(DEBIAN_PACKAGES).filter(([program]) => !findProgram(program));
  if (missing.length === 0) return;
  throw new Error(
    `The benchmark needs ${missing.map(([program]) => program).join(', ')} on the PATH. ` +
      `On Debian or Ubuntu: sudo apt-get install ${missing.map(([, name]) => name).join(' ')}`,
  );
}

/** Takes the first and last core that this process may use, and moves it to the last. */
export function claimCores(): Cores {
  const allowed = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? '';
  const [server, ...others] = allowed.split(/[,-]/).map(Number);
  const load = others.at(-1);
  if (server === undefined || load === undefined) throw new Error('The benchmark needs two cores.');
  execFileSync('taskset', ['--all-tasks', '--cpu-list', '--pid', String(load), String(process.pid)]);
  return { server, load };
}

function runtimeAt(path: string): Runtime {
  const version = outputOf(path, '--version').slice(1);
  return { name: `Node ${parseInt(version)}`, path, version };
}

export const OWN_NODE = runtimeAt(process.execPath);

/** Installs `name@version` for the benchmark alone, so that nobody else waits for it. Returns the package's folder. */
export function installPeer(spec: string): string {
  const folder = join(STATE, spec.replace(/\W+/g, '-'));
  const path = join(folder, 'node_modules', spec.slice(0, spec.lastIndexOf('@')));
  if (!existsSync(path)) {
    const options = ['--prefix', folder, '--ignore-scripts', '--no-save', '--no-audit', '--loglevel=error'];
    execFileSync('npm', ['install', ...options, spec], { stdio: 'inherit' });
  }
  return path;
}

function installNode(major: number): string {
  const folder = join(STATE, `node-${major}`);
  const path = join(folder, 'bin/node');
  if (existsSync(path)) return path;
  if (!findProgram('micromamba'))
    throw new Error(
      `Set BENCH_NODE_${major} to the path of Node ${major}, or install micromamba to fetch it.`,
    );
  const options = ['--yes', '--quiet', '--prefix', folder, '--channel', 'conda-forge'];
  execFileSync('micromamba', ['create', ...options, `nodejs=${major}`], { stdio: 'inherit' });
  return path;
}

/** The program that BENCH_NODE_<major> names, or the running Node, or conda-forge's. */
export function nodeRuntime(major: number): Runtime {
  const given = process.env[`BENCH_NODE_${major}`];
  if (!given && parseInt(OWN_NODE.version) === major) return OWN_NODE;
  const path = given || installNode(major);
  const runtime = runtimeAt(path);
  if (parseInt(runtime.version) !== major) throw new Error(`${path} is not Node ${major}.`);
  return runtime;
}

function versionOf(name: string): string {
  const manifest = readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8');
  return (JSON.parse(manifest) as { version: string }).version;
}

export function describeMachine(): Record<string, string> {
  const packages = [
    '@nestjs/core',
    'fastify',
    '@nestjs/passport',
    'passport-jwt',
    'jwks-rsa',
    'fast-jwt',
    'jsonwebtoken',
    'oidc-provider',
  ];
  return {
    date: new Date().toISOString(),
    commit: outputOf('git', 'describe', '--always', '--dirty'),
    processor: `${cpus().length} × ${cpus()[0]?.model ?? 'unknown'}`,
    memory: `${Math.round(totalmem() / 2 ** 30)} GiB`,
    kernel: `Linux ${release()}`,
    'load average before': (loadavg()[0] ?? 0).toFixed(2),
    node: OWN_NODE.version,
    redis: /v=(\S+)/.exec(outputOf('redis-server', '--version'))?.[1] ?? 'unknown',
    wrk: outputOf('wrk', '--version').split(' ')[1] ?? 'unknown',
    ...Object.fromEntries(packages.map((name) => [name, versionOf(name)])),
  };
}
