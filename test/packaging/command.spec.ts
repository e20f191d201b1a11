import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import {
  ADMIN,
  freePort,
  onCleanup,
  request,
  ROOT,
  startRedis,
  tempFolder,
  TestProcess,
  type Env,
} from '../support/index.js';
import {
  copyWorkTree,
  describeWithNode,
  expectSoundPackage,
  install,
  newProject,
  NODE_VERSIONS,
  PACKAGE_LINTERS,
  run,
  SLOW,
} from './commands.js';

jest.setTimeout(SLOW);

async function packTarball() {
  const folder = tempFolder();
  const [{ filename }] = JSON.parse(await run(ROOT, 'npm', ['pack', '--json', '--pack-destination', folder]));
  return join(folder, filename);
}

let packing: Promise<string> | undefined;
const tarball = () => (packing ??= packTarball());

async function commitWorkTree() {
  const folder = await copyWorkTree();
  const git = (...args: string[]) => run(folder, 'git', args, { GIT_CONFIG_GLOBAL: '/dev/null' });
  await git('init');
  await git('add', '--all');
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '-m', 'Test');
  return `git+${pathToFileURL(folder).href}`;
}

/** Stops as Ctrl-C would, since npx does not pass every signal on. */
function npxKeymesh(cwd: string, args: string[], env: Env) {
  const command = new TestProcess('npx', ['--no-install', 'keymesh', ...args], { cwd, env, detached: true });
  const interrupt = async () => {
    if (command.running) process.kill(-command.child.pid!, 'SIGINT');
    await command.exited;
  };
  onCleanup(interrupt);
  return { command, interrupt };
}

it("the command's package passes publint and arethetypeswrong", async () => {
  const tools = newProject();
  await install(tools, ...PACKAGE_LINTERS);
  await expectSoundPackage(tools, await tarball());
});

describe.each([
  ['a tarball', tarball],
  ['a git URL', commitWorkTree],
])('installed from %s', (_, source) => {
  let folder: string;

  beforeAll(async () => {
    folder = newProject();
    await install(folder, await source());
  });

  it('holds what was built and the manual, and no sources, tests or local state', async () => {
    const installed = join(folder, 'node_modules/keymesh');
    expect(readdirSync(installed).sort()).toEqual([
      'CHANGELOG.md',
      'LICENSE',
      'README.md',
      'apps',
      'docs',
      'node_modules',
      'package.json',
    ]);
    for (const app of readdirSync(join(installed, 'apps'))) {
      const files = readdirSync(join(installed, 'apps', app)).sort();
      expect(files).toEqual(app === 'demo' ? ['dist', 'policy.yaml'] : ['dist']);
    }
    await run(folder, 'npm', ['ls', '--all']);
  });

  for (const version of NODE_VERSIONS) describeWithNode(version, `on Node ${version}`, testCommands);

  function testCommands({ env }: { env: Env }) {
    it('runs the demo, which takes an order', async () => {
      const base = await freePort(80);
      const demo = npxKeymesh(folder, ['demo', '--base-port', String(base)], env);
      await demo.command.waitForOutput(/Keymesh is ready/, 300_000);

      const username = 'demo_local_client';
      const password = readFileSync(join(folder, '.keymesh/passwords', username), 'utf8');
      const login = await request(`http://127.0.0.1:${base + 2}/api/v1/login`, {
        json: { username, password },
      });
      const order = await request(`http://127.0.0.1:${base + 20}/api/v1/orders`, {
        token: login.body.token,
        json: { item: 'widget', quantity: 1 },
      });
      expect(order.status).toBe(201);
      await demo.interrupt();
    });

    it('runs one issuer, with its console and API docs', async () => {
      const port = await freePort();
      const issuer = npxKeymesh(folder, ['issuer'], {
        ...env,
        KEYMESH_PORT: String(port),
        KEYMESH_REDIS_URL: (await startRedis()).url,
        KEYMESH_ADMIN_PASSWORD: ADMIN.password,
      });
      const url = `http://127.0.0.1:${port}`;
      await issuer.command.waitUntil(async () => (await request(`${url}/readyz`)).status === 200);

      expect((await request(`${url}/api/v1/login`, { json: ADMIN })).status).toBe(200);
      for (const path of ['/console', '/console/console.js', '/docs']) {
        expect(await fetch(url + path)).toMatchObject({ status: 200 });
      }
      await issuer.interrupt();
    });
  }
});
