import { type ChildProcess, spawn } from 'node:child_process';
import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HEARTBEAT_MS } from '@keymesh/registry';
import { reapOnExit } from '../../apps/demo/src/processes/reaper.js';

export type Env = Readonly<Record<string, string>>;

export interface Launch {
  readonly command: readonly string[];
  readonly cores: readonly number[];
  readonly env: Env;
  /** Takes both output streams, so that no core is spent on reading them. Its folder is the working one. */
  readonly logFile: string;
}

const PATIENCE_MS = 60_000;

/** A process, pinned to its cores with all its threads. It inherits no setting from the shell. */
export class Program {
  readonly exited: Promise<number | null>;
  readonly startedAt = performance.now();
  readonly child: ChildProcess;

  constructor(private readonly launch: Launch) {
    const log = openSync(launch.logFile, 'a');
    this.child = spawn('taskset', ['--cpu-list', launch.cores.join(), ...launch.command], {
      cwd: dirname(launch.logFile),
      env: { PATH: process.env.PATH, NODE_ENV: 'production', ...launch.env },
      stdio: ['ignore', log, log],
    });
    closeSync(log);
    reapOnExit(this.child);
    this.exited = new Promise((resolve) => this.child.once('close', resolve));
  }

  get output(): string {
    return readFileSync(this.launch.logFile, 'utf8');
  }

  /** User and system time of all threads. */
  cpuSeconds(): number {
    const tasks = `/proc/${this.child.pid ?? 0}/task`;
    const nanoseconds = (task: string): number =>
      parseInt(readFileSync(`${tasks}/${task}/schedstat`, 'utf8'));
    return readdirSync(tasks).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e9;
  }

  /** The share of a core that its timers take while it has no requests: the least of three spells. */
  async idleShare(): Promise<number> {
    const shares: number[] = [];
    while (shares.length < 3) {
      const before = this.cpuSeconds();
      await sleep(HEARTBEAT_MS);
      shares.push(((this.cpuSeconds() - before) * 1000) / HEARTBEAT_MS);
    }
    return Math.min(...shares);
  }

  /** In MB: resident now, or at its highest so far. */
  memory(field: 'VmRSS' | 'VmHWM'): number {
    return megabytesIn(readFileSync(`/proc/${this.child.pid ?? 0}/status`, 'utf8'), field);
  }

  async waitUntil(check: () => Promise<boolean>, patienceMs = PATIENCE_MS): Promise<void> {
    const deadline = performance.now() + patienceMs;
    while (!(await check().catch(() => false))) {
      const ended = this.child.exitCode !== null || this.child.signalCode !== null;
      if (ended || performance.now() > deadline) throw this.failure(ended ? 'ended early' : 'is not ready');
      await sleep(10);
    }
  }

  /** Resolves with the output, once the program has ended well. */
  async finish(): Promise<string> {
    if ((await this.exited) !== 0) throw this.failure('failed');
    return this.output;
  }

  /** Lets it finish the requests that a round left behind, so that they do not slow the next contender. */
  async settle(): Promise<void> {
    for (let tries = 0, before = -1; tries < 100 && this.cpuSeconds() - before > 0.002; tries++) {
      before = this.cpuSeconds();
      await sleep(20);
    }
  }

  async stop(): Promise<void> {
    this.child.kill();
    const impatience = setTimeout(() => this.child.kill('SIGKILL'), 20_000);
    await this.exited;
    clearTimeout(impatience);
  }

  private failure(what: string): Error {
    return new Error(`${this.launch.command.join(' ')} ${what}:\n${this.output.slice(-2000)}`);
  }
}

/** Reads a field of /proc/<pid>/status. A megabyte is a million bytes. */
export function megabytesIn(status: string, field: string): number {
  return (Number(new RegExp(`${field}:\\s*(\\d+) kB`).exec(status)?.[1]) * 1024) / 1e6;
}
