import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/index.js';
import { newProject } from './commands.js';

const SOURCES = join(ROOT, 'test/packaging/app');

/** What `nest new` of Nest 11 sets, with nothing added for Keymesh. */
const STOCK_JEST = {
  moduleFileExtensions: ['js', 'json', 'ts'],
  rootDir: 'src',
  testRegex: '.*\\.spec\\.ts$',
  transform: { '^.+\\.(t|j)s$': 'ts-jest' },
  testEnvironment: 'node',
};

/** What ts-jest needs in any project of ES modules. */
const ESM_JEST = {
  preset: 'ts-jest/presets/default-esm',
  rootDir: 'src',
  moduleNameMapper: { '^(\\./.*)\\.js$': '$1' },
};

export const NEST_APPS = [
  { nest: 11, type: 'commonjs', typescript: '^5.7.3', jest: STOCK_JEST, jestFlags: [] },
  {
    nest: 12,
    type: 'module',
    typescript: '^6.0.2',
    jest: ESM_JEST,
    jestFlags: ['--experimental-vm-modules'],
  },
];

/** A new Express app that has yet to be installed. */
export function writeNestApp({ nest, type, typescript, jest }: (typeof NEST_APPS)[number]) {
  const folder = newProject({
    type,
    jest,
    dependencies: {
      '@nestjs/common': `^${nest}`,
      '@nestjs/core': `^${nest}`,
      '@nestjs/platform-express': `^${nest}`,
      'reflect-metadata': '^0.2.2',
      rxjs: '^7.8.1',
    },
    devDependencies: {
      '@nestjs/testing': `^${nest}`,
      '@types/jest': '^30',
      '@types/node': '^24',
      jest: '^30',
      'ts-jest': '^29',
      typescript,
    },
  });
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    types: ['node', 'jest'],
    strict: true,
    isolatedModules: true,
    esModuleInterop: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    rootDir: 'src',
    outDir: 'dist',
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions }));

  mkdirSync(join(folder, 'src'));
  for (const file of readdirSync(SOURCES)) {
    const source = readFileSync(join(SOURCES, file), 'utf8');
    writeFileSync(join(folder, 'src', file), type === 'module' ? source : source.replaceAll(".js';", "';"));
  }
  return folder;
}
