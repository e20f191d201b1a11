import { join } from 'node:path';
import { request, type RequestOptions } from './http.js';
import { freePort } from './ports.js';
import { type Env, ROOT, TestProcess } from './process.js';
import { type Release, releasedRoot } from './released.js';

export type AppName = 'issuer' | 'inventory' | 'orders' | 'shop';

export interface AppOptions {
  /** Whether to wait until /readyz answers 200. */
  wait?: boolean;
  cwd?: string;
  /** Runs that release's build, or today's with `false`. Only inside `describeWithRelease`. */
  released?: Release | false;
}

export const mainOf = (name: AppName | 'cli', { released }: Pick<AppOptions, 'released'> = {}) =>
  join(released ? releasedRoot(released) : ROOT, 'apps', name, 'dist/main.js');

/** A built app in a process of its own. */
export class App {
  readonly url: string;
  /** The latest process. */
  process!: TestProcess;
  /** A program to run in place of the app's own. */
  main: string | undefined;
  private released: Release | false = false;

  constructor(
    readonly name: AppName,
    readonly port: number,
    public env: Env,
    private readonly cwd?: string,
  ) {
    this.url = `http://127.0.0.1:${port}`;
  }

  get output() {
    return this.process.output;
  }

  /**
   * Also starts it again after `stop` or `kill`, on the same port, with `env` over the earlier settings. A change
   * of `released` is an upgrade or a rollback.
   */
  async start(env: Env = {}, { wait = true, released = this.released }: AppOptions = {}) {
    this.released = released;
    this.env = { ...this.env, ...env };
    this.process = new TestProcess(process.execPath, [this.main ?? mainOf(this.name, { released })], {
      env: { KEYMESH_PORT: String(this.port), ...this.env },
      cwd: this.cwd,
    });
    if (wait) await this.ready();
    return this;
  }

  ready() {
    return this.process.waitUntil(async () => (await this.request('/readyz')).status === 200);
  }

  request(path: string, options?: RequestOptions) {
    return request(this.url + path, options);
  }

  /** SIGTERM. Resolves to the exit code. */
  stop() {
    return this.process.stop();
  }

  kill() {
    return this.process.kill();
  }
}

/** `env` holds whole names, such as KEYMESH_REDIS_URL. */
export async function startApp(name: AppName, env: Env, options: AppOptions = {}) {
  const port = Number(env.KEYMESH_PORT) || (await freePort());
  return new App(name, port, env, options.cwd).start({}, options);
}
