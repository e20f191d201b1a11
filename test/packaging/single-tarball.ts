// What `npm run pack:libs -- --single` gives, installed by each package manager.
import { cpSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { tempFolder } from '../support/index.js';
import { newProject, run } from './commands.js';

export const PACKAGE_MANAGERS = ['pnpm@10.34.11', 'yarn@1.22.22', '@yarnpkg/cli-dist@4.19.0'];

const NEST = {
  '@nestjs/common': '^11',
  '@nestjs/core': '^11',
  '@nestjs/testing': '^11',
  'reflect-metadata': '^0.2.2',
  rxjs: '^7.8.1',
};

/** Loads every entry point, and has the guard judge the issuer's token. They must share their error class. */
const APP = `
  async function main(load) {
    for (const path of Object.keys(require('@keymesh/libs/package.json').exports)) {
      if (path !== './package.json') await load('@keymesh/libs' + path.slice(1));
    }
    const { KeymeshError, KeymeshModule, TokenVerifier } = await load('@keymesh/libs/guard');
    const { TestIssuer } = await load('@keymesh/libs/guard/testing');
    const { KeymeshIssuerModule, Sessions } = await load('@keymesh/libs/issuer');
    const { TestSessions } = await load('@keymesh/libs/issuer/testing');

    const options = { redis: 'redis://unused.invalid', realm: 'shop' };
    const imports = [KeymeshIssuerModule.forRoot(options), KeymeshModule.forRoot(options)];
    const builder = require('@nestjs/testing').Test.createTestingModule({ imports });
    const app = await TestSessions.attach(builder, new TestIssuer()).compile();
    const { token } = await app.get(Sessions).start({ subject: 42 });
    const { sub } = await app.get(TokenVerifier).verify(token);
    const error = await app.get(Sessions).refresh('nonsense').catch((error) => error);
    console.log(sub, error instanceof KeymeshError);
  }
  main(process.argv[2] === 'import' ? (name) => import(name) : require);
`;

interface SetUp {
  tarball: string;
  /** A project that has the `PACKAGE_MANAGERS`. */
  tools: string;
  squatter: { url: string; downloads: string[] };
}

export function testSingleTarball(setUp: () => SetUp) {
  it.each([
    ['npm', undefined, ['install', '--prefer-offline', '--no-audit', '--no-fund']],
    ['pnpm', 'pnpm/bin/pnpm.cjs', ['add']],
    ['Yarn 1', 'yarn/bin/yarn.js', ['add']],
    ['Yarn 4', '@yarnpkg/cli-dist/bin/yarn.js', ['add']],
  ])('is installed by %s in one command', async (name, program, add) => {
    const { tarball, tools, squatter } = setUp();
    const folder = newProject({ dependencies: NEST });
    const registry = (await run(folder, 'npm', ['config', 'get', 'registry'])).trim();
    const cache = tempFolder();
    writeFileSync(
      join(folder, '.npmrc'),
      `@keymesh:registry=${squatter.url}\n${name === 'pnpm' ? `store-dir=${cache}\n` : ''}`,
    );
    writeFileSync(
      join(folder, '.yarnrc'),
      `registry "${registry}"\ncache-folder "${cache}"\ndisable-self-update-check true\n`,
    );
    writeFileSync(
      join(folder, '.yarnrc.yml'),
      JSON.stringify({
        npmRegistryServer: registry,
        npmScopes: { keymesh: { npmRegistryServer: squatter.url } },
        unsafeHttpWhitelist: [registry, squatter.url].map((url) => new URL(url).hostname),
        globalFolder: cache,
        enableTelemetry: false,
      }),
    );
    const path = `./vendor/${basename(tarball)}`;
    cpSync(tarball, join(folder, path));
    writeFileSync(join(folder, 'main.cjs'), APP);
    const manager = (...args: string[]) =>
      program
        ? run(folder, process.execPath, [join(tools, 'node_modules', program), ...args], {
            npm_config_update_notifier: 'false',
          })
        : run(folder, 'npm', args);
    // Yarn 4 makes no node_modules, and so has to start Node itself.
    const node = (...args: string[]) =>
      name === 'Yarn 4' ? manager('node', ...args) : run(folder, process.execPath, args);

    await manager(...add, path);

    expect(squatter.downloads).toEqual([]);
    expect(await node('main.cjs', 'import')).toBe('shop:42 true\n');
    if (name !== 'npm') return;
    expect(await node('main.cjs', 'require')).toBe('shop:42 true\n');
    // The CommonJS files, which Jest loads.
    expect(await node('--no-experimental-require-module', 'main.cjs', 'require')).toBe('shop:42 true\n');
  });
}
