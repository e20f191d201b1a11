import { mkdirSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import {
  type Env,
  freePort,
  mainOf,
  onCleanup,
  redisBinary,
  type Release,
  request,
  tempFolder,
  TestProcess,
} from '../../support/index.js';
import { liveProcesses } from './process-table.js';

/** `keymesh demo` in a folder and on ports of its own. */
export class Demo {
  readonly folder = join(tempFolder(), `Sam's "odd", $pot`);
  process!: TestProcess;

  constructor(
    readonly basePort: number,
    private readonly env: Env,
  ) {
    mkdirSync(this.folder);
  }

  url(offset: number) {
    return `http://127.0.0.1:${this.basePort + offset}`;
  }

  spawn(env: Env = {}, basePort = this.basePort, released?: Release) {
    const args = [mainOf('cli', { released }), 'demo', '--base-port', String(basePort)];
    const started = new TestProcess(process.execPath, args, {
      cwd: this.folder,
      env: { ...this.env, ...env },
      detached: true,
    });
    onCleanup(() => started.stop());
    return started;
  }

  async start(env: Env = {}, released?: Release) {
    this.process = this.spawn(env, this.basePort, released);
    await this.process.waitForOutput(/^Keymesh is ready/m, 150_000);
    return this;
  }

  /** As a terminal does it: to the whole foreground group. */
  pressCtrlC() {
    process.kill(-this.process.child.pid!, 'SIGINT');
    return this.process.exited;
  }

  account(username: string) {
    return { username, password: readFileSync(join(this.folder, '.keymesh/passwords', username), 'utf8') };
  }

  async loginStatus({ username, password }: { username: string; password: string }) {
    return (await request(`${this.url(1)}/api/v1/login`, { json: { username, password } })).status;
  }

  children() {
    return liveProcesses().filter(({ parent }) => parent === this.process.child.pid);
  }
}

/** With the tests' own redis-server on the PATH, so that no demo has to download one. */
export async function newDemo() {
  const redis = await redisBinary().catch(() => undefined);
  const env = redis && { ...redis.env, PATH: [dirname(redis.path), process.env.PATH].join(delimiter) };
  return new Demo(await freePort(80), env ?? {});
}

/** The statuses that the printed commands promise. */
export const TOUR = ['401', '201', '403', '201', '204', '401', '200'];
