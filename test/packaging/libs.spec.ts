import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import {
  bodyOf,
  type Cluster,
  eventually,
  freePort,
  onCleanup,
  request,
  ROOT,
  startCluster,
  tempFolder,
  TestProcess,
} from '../support/index.js';
import { testBesideNeighbours } from './beside-neighbours.js';
import {
  describeWithNode,
  expectSoundPackage,
  install,
  newProject,
  PACKAGE_LINTERS,
  PACKED_LIBS,
  run,
  SLOW,
} from './commands.js';
import { installNeighbours, writeNeighbours } from './neighbour-apps.js';
import { NEST_APPS, writeNestApp } from './nest-apps.js';
import { PACKAGE_MANAGERS, testSingleTarball } from './single-tarball.js';

jest.setTimeout(SLOW);

const ENTRY_POINTS = [
  ...PACKED_LIBS,
  'token/api',
  'guard/settings',
  'guard/testing',
  'issuer/testing',
  ...['express', 'fastify', 'fetch', 'testing'].map((name) => `verifier/${name}`),
];
const ONE_COPY = `
  import { createRequire } from 'node:module';
  const require = createRequire(import.meta.url);
  for (const name of ${JSON.stringify(ENTRY_POINTS)}) {
    const [imported, required] = [await import('@keymesh/' + name), require('@keymesh/' + name)];
    console.log(Object.keys(imported).every((key) => imported[key] === required[key]));
  }
`;

let tarballs: string[];
/** The one that holds all the libs. */
let single: string;
let cluster: Cluster;
let clientSecret: string;

/** Stands in for the registry of the @keymesh scope, where a stranger has published every name. */
const squatter = {
  url: '',
  downloads: [] as string[],
  server: createServer(({ url = '' }, response) => {
    if (url.endsWith('.tgz')) squatter.downloads.push(url);
    const name = decodeURIComponent(url.slice(1));
    const latest = { name, version: '0.3.99', dist: { tarball: `${squatter.url}/${name}.tgz` } };
    response.end(JSON.stringify({ name, 'dist-tags': { latest: '0.3.99' }, versions: { '0.3.99': latest } }));
  }),
};

function installLibs(folder: string, ...args: string[]) {
  writeFileSync(join(folder, '.npmrc'), `@keymesh:registry=${squatter.url}\n`);
  return install(folder, ...args);
}

beforeAll(async () => {
  await once(squatter.server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => squatter.server.close());
  squatter.url = `http://127.0.0.1:${(squatter.server.address() as AddressInfo).port}`;

  const vendor = join(tempFolder(), 'my app', 'vendor');
  const forSingle = tempFolder();
  await run(ROOT, 'npm', ['run', 'pack:libs', '--', vendor, '--single', forSingle]);
  single = join(forSingle, readdirSync(forSingle).join());
  tarballs = readdirSync(vendor).map((name) => join(vendor, name));

  cluster = await startCluster({ services: ['inventory'] });
  clientSecret = (await cluster.createClient({ client_id: 'reports' })).client_secret;
});

it('never fetches a lib that was left out of the install', async () => {
  const folder = newProject();
  await installLibs(folder, ...tarballs.filter((path) => path.includes('keymesh-client')));
  expect(readdirSync(join(folder, 'node_modules/@keymesh'))).toEqual(['client']);
  expect(squatter.downloads).toEqual([]);
});

describe('each tarball', () => {
  let tools: string;

  beforeAll(async () => {
    tools = newProject();
    await install(tools, ...PACKAGE_LINTERS, ...PACKAGE_MANAGERS);
  });

  it.each([...PACKED_LIBS, 'libs'])('of %s passes publint and arethetypeswrong', async (lib) => {
    const tarball = [...tarballs, single].find((path) => path.includes(`keymesh-${lib}-`))!;
    await expectSoundPackage(tools, tarball);
  });

  describe('with all the libs', () => testSingleTarball(() => ({ tarball: single, tools, squatter })));
});

for (const app of NEST_APPS) {
  const name = `in a new Nest ${app.nest} app (${app.type}, own passport ${app.passport}, Node ${app.node})`;
  describeWithNode(app.node, name, ({ path }) => testInApp(app, path));
}

function testInApp(app: (typeof NEST_APPS)[number], node: string) {
  let folder: string;
  const tsc = (...args: string[]) =>
    run(folder, process.execPath, ['node_modules/typescript/bin/tsc', ...args]);

  beforeAll(async () => {
    folder = writeNestApp(app);
    await installLibs(folder, ...tarballs);
    // Under strict and without skipLibCheck, so our declarations are checked too.
    await tsc();
  });

  it('brings a README and the licence, and nothing of the server', async () => {
    for (const lib of PACKED_LIBS) {
      const installed = join(folder, 'node_modules/@keymesh', lib);
      expect(readFileSync(join(installed, 'LICENSE'))).toEqual(readFileSync(join(ROOT, 'LICENSE')));
      expect(readFileSync(join(installed, 'README.md'), 'utf8')).toContain(`# @keymesh/${lib}`);
    }
    const unwanted = [
      ...(app.platforms.includes('fastify') ? [] : ['fastify', 'pino']),
      ...(app.platforms.includes('express') ? [] : ['express']),
      '@node-rs',
      'prom-client',
      'zod',
      'graphql',
      '@nestjs/websockets',
      '@nestjs/microservices',
    ];
    expect(unwanted.filter((name) => existsSync(join(folder, 'node_modules', name)))).toEqual([]);
    expect(squatter.downloads).toEqual([]);
    // Fails on any range that is not met.
    await run(folder, 'npm', ['ls', '--all']);
  });

  // The module settings of older `nest new`s, which find types in other ways.
  if (app.nest === 10) {
    it.each(['commonjs', 'node16'])('has types under "module": "%s"', async (module) => {
      expect(await tsc('--noEmit', '--skipLibCheck', '--module', module)).toBe('');
    });
  }

  it('is one copy, by import and by require', async () => {
    expect(await run(folder, node, ['--input-type=module', '-e', ONE_COPY])).toBe(
      'true\n'.repeat(ENTRY_POINTS.length),
    );
  });

  it('passes Jest tests that need no Redis', async () => {
    const jest = [...app.jestFlags, 'node_modules/jest/bin/jest.js', '-i', '--json'];
    expect(JSON.parse(await run(folder, node, jest))).toMatchObject({
      numPassedTests: 2 * app.platforms.length,
    });
  });

  it('runs a script that starts a session, and ends by itself', async () => {
    const printed = await run(folder, node, ['dist/seed.js'], { KEYMESH_REDIS_URL: cluster.redis.url });
    expect(printed).toBe('1 session\n');
  });

  describe.each(app.platforms)('on %s', (platform) => {
    let service: TestProcess;
    let url: string;
    const get = (path: string, token?: string) => request(url + path, { token });
    const post = (path: string, json: object, token?: string) => request(url + path, { json, token });

    beforeAll(async () => {
      const port = await freePort();
      const env = {
        PORT: String(port),
        PLATFORM: platform,
        KEYMESH_REDIS_URL: cluster.redis.url,
        ISSUER_URL: cluster.issuer.url,
        INVENTORY_URL: cluster.inventory.url,
        CLIENT_SECRET: clientSecret,
      };
      url = `http://127.0.0.1:${port}`;
      service = new TestProcess(node, ['dist/main.js'], { cwd: folder, env });
      const token = await cluster.tokenFor('local_admin');
      await service.waitUntil(async () => (await get('/reports', token)).status === 200);
    });
    afterEach(() => expect(service.stderr).toBe(''));
    afterAll(() => service.stop());

    it('accepts real tokens, calls inventory, and hears of a logout', async () => {
      const token = await cluster.tokenFor('local_admin');
      expect((await get('/reports')).body.error).toBe('missing_token');
      expect((await get('/reports', await cluster.tokenFor('local_client'))).status).toBe(403);
      expect((await get('/stock', token)).body.items).not.toHaveLength(0);
      await cluster.issuer.request('/api/v1/logout', { token, json: {} });
      await eventually(async () => expect((await get('/reports', token)).body.error).toBe('revoked_token'));
    });

    it('issues, refreshes and revokes tokens that another service accepts', async () => {
      const first = await eventually(() => bodyOf(post('/login', {}), 201));
      const { token } = await bodyOf(post('/refresh', { refresh_token: first.refresh_token }), 201);
      const stock = () => request(`${cluster.inventory.url}/api/v1/stock`, { token });
      expect((await get('/reports', token)).body).toEqual({ for: 'shop:42', tenant: 'a' });
      expect((await stock()).status).toBe(200);
      expect(await post('/refresh', { refresh_token: 'shop.nonsense' })).toMatchObject({
        status: 401,
        body: { error: 'invalid_token' },
      });

      await bodyOf(post('/logout', {}, token), 201);
      await eventually(async () => expect((await stock()).body.error).toBe('revoked_token'));
    });
  });

  // Once for each Nest, and last, since it adds packages to the app.
  if (app === NEST_APPS.find(({ nest }) => nest === app.nest)) {
    describe('beside its neighbours', () => {
      beforeAll(async () => {
        await installNeighbours(folder, app.nest);
        writeNeighbours(folder, app.type);
      });
      testBesideNeighbours(app.nest, () => ({ folder, node }));
    });
  }
}
