import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../test/support/ports.js';
import type { Plan } from '../plan.js';
import { type Cores, OWN_NODE, type Runtime } from './machine.js';
import { STATE } from './paths.js';
import { type Env, Program } from './program.js';

export interface NodeOptions {
  readonly core?: keyof Cores;
  readonly node?: Runtime;
  readonly env?: Env;
}

export interface Server {
  readonly program: Program;
  readonly url: string;
  /** From the start of the process to its first 200. */
  readonly readySeconds: number;
}

/** One scenario's processes and files. */
export class Lab {
  readonly folder = mkdtempSync(join(STATE, 'run-'));
  private readonly cleanups: (() => unknown)[] = [];
  private programs = 0;

  constructor(
    readonly plan: Plan,
    private readonly cores: Cores,
  ) {}

  start(name: string, command: string[], core: keyof Cores | 'both', env: Env = {}): Program {
    const cores = core === 'both' ? [this.cores.server, this.cores.load] : [this.cores[core]];
    const logFile = join(this.folder, `${this.programs++}-${name}.log`);
    const program = new Program({ command, cores, env, logFile });
    this.onClose(() => program.stop());
    return program;
  }

  startNode(name: string, args: string[], options: NodeOptions): Program {
    const { core = 'server', node = OWN_NODE, env } = options;
    const { profiles } = this.plan;
    const profiling =
      profiles && core === 'server'
        ? ['--cpu-prof', `--cpu-prof-dir=${profiles}`, `--cpu-prof-name=${this.programs}-${name}.cpuprofile`]
        : [];
    return this.start(name, [node.path, ...profiling, ...args], core, env);
  }

  /** Runs a Node server on a free port of loopback, and waits for its `readyPath` to answer 200. */
  async serve(name: string, script: string, options: NodeOptions, readyPath = '/readyz'): Promise<Server> {
    const port = String(await freePort());
    const url = `http://127.0.0.1:${port}`;
    const program = this.startNode(name, [script], {
      ...options,
      env: { ...options.env, KEYMESH_PORT: port },
    });
    await program.waitUntil(async () => {
      const response = await fetch(url + readyPath);
      await response.arrayBuffer();
      return response.ok;
    });
    return { program, url, readySeconds: (performance.now() - program.startedAt) / 1000 };
  }

  onClose(cleanup: () => unknown): void {
    this.cleanups.push(cleanup);
  }

  async close(): Promise<void> {
    for (const cleanup of this.cleanups.splice(0).reverse()) await cleanup();
    rmSync(this.folder, { recursive: true, force: true });
  }
}
