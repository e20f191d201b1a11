import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, onCleanup, request, ROOT, tempFolder, TestProcess } from '../support/index.js';
import { copyWorkTree, PACKED_LIBS, run, SLOW } from './commands.js';

jest.setTimeout(SLOW);

const env = { npm_config_prefer_offline: 'true' };
let clone: string;
let base: number;
let demo: TestProcess;

const at = (offset: number, path: string) => `http://127.0.0.1:${base + offset}${path}`;

async function start() {
  const started = new TestProcess('node', ['scripts/start.js', '--base-port', String(base)], {
    cwd: clone,
    env,
  });
  onCleanup(() => started.stop());
  await started.waitForOutput(/Keymesh is ready/, SLOW);
  return started;
}

async function placeOrder() {
  const username = 'demo_local_client';
  const password = readFileSync(join(clone, '.keymesh/passwords', username), 'utf8');
  const { body } = await request(at(2, '/api/v1/login'), { json: { username, password } });
  return request(at(20, '/api/v1/orders'), { token: body.token, json: { item: 'widget', quantity: 1 } });
}

beforeAll(async () => {
  clone = await copyWorkTree();
  base = await freePort(80);
  demo = await start();
});

describe('npm start in a bare clone', () => {
  it('runs the demo, with no tool for tests installed', async () => {
    expect((await placeOrder()).status).toBe(201);
    for (const path of ['/console/console.js', '/docs', '/docs/openapi.json']) {
      expect(await fetch(at(1, path))).toMatchObject({ status: 200 });
    }
    expect(existsSync(join(clone, 'node_modules/jest'))).toBe(false);
  });

  it('leaves the shop ready to run', async () => {
    const port = await freePort();
    const shop = new TestProcess('node', ['apps/shop/dist/main.js'], {
      cwd: clone,
      env: {
        KEYMESH_REDIS_URL_FILE: '.keymesh/redis-url',
        KEYMESH_PORT: String(port),
        KEYMESH_DATABASE_URL: '.keymesh/shop.db',
      },
    });
    const url = `http://127.0.0.1:${port}`;
    await shop.waitUntil(async () => (await request(`${url}/me`)).status === 401);
    const json = { email: 'ann@example.com', password: 'a long password' };
    expect((await request(`${url}/auth/sign-up`, { json })).body.token).toEqual(expect.any(String));
    await shop.stop();
  });

  it('packs the libs with nothing more installed, and with the types of a whole build', async () => {
    const vendor = tempFolder();
    expect(await run(clone, 'node', ['scripts/pack-libs.js', vendor], env)).not.toMatch(
      /Installing|Building/,
    );

    expect(readdirSync(vendor)).toHaveLength(PACKED_LIBS.length);
    const files = readdirSync(join(clone, 'libs'), { recursive: true, encoding: 'utf8' });
    expect(files).toContain('guard/dist/index.d.ts');
    for (const file of files.filter((name) => name.endsWith('.d.ts'))) {
      // Sorted, since the members of a union may come in any order.
      const wordsIn = (folder: string) =>
        readFileSync(join(folder, 'libs', file), 'utf8')
          .split(/\W+/)
          .sort();
      expect([file, ...wordsIn(clone)]).toEqual([file, ...wordsIn(ROOT)]);
    }
  });

  it('installs and builds nothing the second time', async () => {
    expect(demo.output).toMatch(/Installing.*Building/s);
    await demo.stop();
    demo = await start();
    expect(demo.output).not.toMatch(/Installing|Building/);
  });

  it('gets the other tools when a command needs them, while the demo keeps running', async () => {
    const script = "(await import('./scripts/set-up.js')).install()";
    await run(clone, 'node', ['--input-type=module', '-e', script], env);

    expect(await run(clone, 'node', ['--input-type=module', '-e', script], env)).toBe('');
    expect(existsSync(join(clone, 'node_modules/jest'))).toBe(true);
    const lockIn = (folder: string) => readFileSync(join(folder, 'package-lock.json'), 'utf8');
    expect(lockIn(clone)).toBe(lockIn(ROOT));
    expect((await placeOrder()).status).toBe(201);
  });
});
