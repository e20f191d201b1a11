import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ClientTCP } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import ts from 'typescript';
import { connectWs } from '../e2e/guard/socket-clients.js';
import {
  bodyOf,
  eventually,
  freePort,
  onCleanup,
  publishForeignKey,
  request,
  ROOT,
  startHeartbeat,
  startRedis,
  tempFolder,
  TestProcess,
} from '../support/index.js';
import { install, newProject, run, SLOW } from './commands.js';

jest.setTimeout(SLOW);

const SOURCES = join(ROOT, 'test/packaging/bundled');

/** What Nest itself loads on demand. Its command leaves those that are not installed out of a bundle. */
const NESTS_OWN = [
  '@nestjs/microservices',
  '@nestjs/microservices/microservices-module',
  '@nestjs/microservices/microservices-module.js',
  '@nestjs/websockets/socket-module',
  '@nestjs/websockets/socket-module.js',
  'class-transformer',
  'class-validator',
];
/** What Nest's gateways and microservices load on demand. */
const TRANSPORTS = [
  '@nestjs/platform-socket.io',
  '@grpc/grpc-js',
  '@grpc/proto-loader',
  '@nats-io/transport-node',
  'amqp-connection-manager',
  'amqplib',
  'kafkajs',
  'mqtt',
  'nats',
];

/** Each runs in a process of its own, and writes main.cjs to `output`. */
const BUNDLERS = {
  esbuild: (entry: string, output: string, external: string[]) => `
    require('esbuild').buildSync(${JSON.stringify({
      entryPoints: [entry],
      outfile: join(output, 'main.cjs'),
      bundle: true,
      platform: 'node',
      minify: true,
      keepNames: true,
      external,
    })})`,
  webpack: (entry: string, output: string, external: string[]) => `
    require('webpack')(${JSON.stringify({
      entry,
      output: { path: output, filename: 'main.cjs' },
      target: 'node',
      mode: 'none',
      externals: Object.fromEntries(external.map((name) => [name, `commonjs ${name}`])),
    })}, (error, stats) => {
      if (error || stats.hasErrors()) throw error ?? new Error(stats.toString('errors-only'));
    })`,
};

let tarballs: string[];
let redisUrl: string;
let issuer: Awaited<ReturnType<typeof publishForeignKey>>;

beforeAll(async () => {
  const vendor = tempFolder();
  await run(ROOT, 'npm', ['run', 'pack:libs', '--', vendor]);
  tarballs = readdirSync(vendor).map((name) => join(vendor, name));
  const redis = await startRedis();
  redisUrl = redis.url;
  issuer = await publishForeignKey(redis.client);
  await startHeartbeat(redis.client);
});

describe('a service with the verifier alone', () => {
  let folder: string;
  const source = `
    import { createServer } from 'node:http';
    import { createVerifier } from '@keymesh/verifier';
    import { requireToken } from '@keymesh/verifier/express';
    createVerifier({ redis: process.env.KEYMESH_REDIS_URL }).then((verifier) => {
      const guard = requireToken(verifier, { roles: ['local_admin'] });
      createServer((request, response) => guard(request, response, () => response.end(request.user.sub)))
        .listen(process.env.PORT, '127.0.0.1', () => console.log('listening'));
    });`;

  beforeAll(async () => {
    folder = newProject({ type: 'module' });
    await install(folder, ...tarballs.filter((path) => /keymesh-(verifier|registry|token)-\d/.test(path)));
    writeFileSync(join(folder, 'main.js'), source);
  });

  it('installs no Nest', () => {
    expect(readdirSync(join(folder, 'node_modules/@keymesh'))).toEqual(['registry', 'token', 'verifier']);
    expect(existsSync(join(folder, 'node_modules/@nestjs'))).toBe(false);
  });

  test.each(['esbuild', 'webpack'] as const)('bundled by %s needs no externals', async (bundler) => {
    const output = tempFolder();
    await run(ROOT, 'node', ['-e', BUNDLERS[bundler](join(folder, 'main.js'), output, [])]);
    const port = await freePort();
    const env = { PORT: String(port), KEYMESH_REDIS_URL: redisUrl, NODE_PATH: undefined };
    await new TestProcess('node', ['main.cjs'], { cwd: output, env }).waitForOutput(/listening/);
    const ask = (token?: string) => request(`http://127.0.0.1:${port}`, { token });
    await eventually(async () => expect((await ask(issuer.sign({ role: 'local_admin' }))).body).toBe('sam'));
    expect([(await ask(issuer.sign())).status, (await ask()).status]).toEqual([403, 401]);
  });
});

describe.each([
  { nest: 11, type: 'commonjs', module: ts.ModuleKind.CommonJS },
  { nest: 12, type: 'module', module: ts.ModuleKind.ESNext },
])('a Nest $nest service ($type)', ({ nest, type, module }) => {
  let folder: string;
  const fromNest = (...names: string[]) => names.map((name) => `@nestjs/${name}@${nest}`);

  beforeAll(async () => {
    folder = newProject({ type });
    await install(
      folder,
      ...tarballs,
      ...fromNest('common', 'core', 'platform-express'),
      'reflect-metadata',
      'rxjs',
    );
    const compilerOptions = { module, target: ts.ScriptTarget.ES2022, experimentalDecorators: true };
    for (const file of readdirSync(SOURCES)) {
      const { outputText } = ts.transpileModule(readFileSync(join(SOURCES, file), 'utf8'), {
        compilerOptions,
      });
      writeFileSync(join(folder, file.replace(/ts$/, 'js')), outputText);
    }
  });

  /** The bundle runs in a folder that has no node_modules. */
  async function bundleAndStart(bundler: keyof typeof BUNDLERS, entry: string) {
    const isInstalled = (name: string) =>
      existsSync(join(folder, 'node_modules', ...name.split('/').slice(0, 2)));
    const output = tempFolder();
    const external = [...NESTS_OWN, ...TRANSPORTS].filter((name) => !isInstalled(name));
    await run(ROOT, 'node', ['-e', BUNDLERS[bundler](join(folder, entry), output, external)]);
    const port = await freePort(2);
    const env = { PORT: String(port), KEYMESH_REDIS_URL: redisUrl, NODE_PATH: undefined };
    await new TestProcess('node', ['main.cjs'], { cwd: output, env }).waitForOutput(/listening/);
    return port;
  }

  test.each(['esbuild', 'webpack'] as const)(
    "bundled by %s needs only Nest's own externals",
    async (bundler) => {
      expect(existsSync(join(folder, 'node_modules/@nestjs/websockets'))).toBe(false);
      const url = `http://127.0.0.1:${await bundleAndStart(bundler, 'http.js')}/reports`;
      const token = issuer.sign({ role: 'local_admin' });

      await eventually(async () => expect((await request(url, { token })).body).toEqual({ for: 'sam' }));
      expect((await request(url, { token: issuer.sign() })).status).toBe(403);
      expect((await request(url)).status).toBe(401);

      const own = await eventually(() => bodyOf(request(url.replace('reports', 'login'), { json: {} }), 201));
      expect((await request(url, { token: own.token })).body).toEqual({ for: 'shop:42' });
    },
  );

  describe('with a gateway and a microservice', () => {
    beforeAll(() => install(folder, ...fromNest('microservices', 'websockets', 'platform-ws')));

    test('bundled by esbuild still tells them why it refuses', async () => {
      const port = await bundleAndStart('esbuild', 'hybrid.js');
      const client = new ClientTCP({ host: '127.0.0.1', port: port + 1 });
      onCleanup(() => client.close());
      await expect(firstValueFrom(client.send('total', {}))).rejects.toMatchObject({
        error: 'missing_token',
      });

      const socket = connectWs(`ws://127.0.0.1:${port}`);
      await eventually(() => socket.open);
      socket.send('say');
      await eventually(() => expect(socket.received).toMatchObject([{ error: 'missing_token' }]));
    });
  });
});
