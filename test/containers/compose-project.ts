import { randomBytes } from 'node:crypto';
import { DockerComposeEnvironment, Wait } from 'testcontainers';
import {
  type Env,
  freePort,
  IssuerApi,
  onCleanup,
  request,
  type RequestOptions,
  ROOT,
  runProcess,
} from '../support/index.js';

/** The first start builds the image. */
export const START_TIMEOUT = 15 * 60_000;

export async function docker(args: string[], env?: Env) {
  const { code, stdout, output } = await runProcess('docker', args, { cwd: ROOT, env });
  if (code !== 0) throw new Error(`docker ${args.join(' ')} failed:\n${output}`);
  return stdout;
}

export async function inspect(container: string) {
  return JSON.parse(await docker(['inspect', container]))[0];
}

/** The repository's Compose files, under a project name and a port of their own. */
export class ComposeProject {
  readonly url: string;
  readonly env: Record<string, string>;

  constructor(files: string[], port: number, env: Record<string, string>) {
    this.url = `http://127.0.0.1:${port}`;
    this.env = {
      COMPOSE_PROJECT_NAME: `keymesh-test-${randomBytes(4).toString('hex')}`,
      COMPOSE_FILE: files.join(':'),
      COMPOSE_PATH_SEPARATOR: ':',
      // Not the developer's own .env file.
      COMPOSE_ENV_FILES: '/dev/null',
      KEYMESH_GATEWAY_PORT: String(port),
      ...env,
    };
  }

  compose(...args: string[]) {
    return docker(['compose', ...args], this.env);
  }

  async containers(...services: string[]) {
    return (await this.compose('ps', '--all', '--quiet', ...services)).split('\n').filter(Boolean);
  }

  request(path: string, options?: RequestOptions) {
    return request(this.url + path, options);
  }

  async account(username: string) {
    return { username, password: await this.compose('run', '--rm', '-T', 'password', username) };
  }

  async api() {
    return new IssuerApi(() => this.url, await this.account('admin'));
  }

  /** What each command answers, or its error, when run in a service's container with that service's own URL. */
  async redisAs(service: string, commands: string[][]): Promise<string[]> {
    const program = `
      const { guardSettings } = await import('@keymesh/guard/settings');
      const { Redis } = await import('ioredis');
      const redis = new Redis(guardSettings().redis, { enableReadyCheck: false, disableClientInfo: true });
      const answers = ${JSON.stringify(commands)}.map((c) => redis.call(...c).then(JSON.stringify, (e) => e.message));
      console.log(JSON.stringify(await Promise.all(answers)));
      redis.disconnect();`;
    return JSON.parse(
      await this.compose('exec', '-T', service, 'node', '--input-type=module', '-e', program),
    );
  }
}

export async function startCompose(files: string[], env: Record<string, string> = {}) {
  const project = new ComposeProject(files, await freePort(), env);
  onCleanup(() =>
    project.compose('--profile', 'tools', 'down', '--volumes', '--timeout', '2', '--rmi', 'local'),
  );
  await new DockerComposeEnvironment(ROOT, files)
    .withProjectName(project.env.COMPOSE_PROJECT_NAME!)
    .withEnvironment(project.env)
    // Compose itself waits for the health checks. The set-up jobs have ended by then, as they should.
    .withClientOptions({ commandOptions: ['--wait'] })
    .withDefaultWaitStrategy(Wait.forAll([]))
    .up();
  return project;
}
