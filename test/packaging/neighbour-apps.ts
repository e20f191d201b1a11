import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from '@swc/core';
import { ROOT } from '../support/index.js';
import { install } from './commands.js';

const SOURCES = join(ROOT, 'test/packaging/neighbours');

// The last versions that run on Node 20. There, a context that is entered too late leaks into the next request.
const ON_EVERY_NEST = [
  ...['nestjs-cls@6', '@nestjs/throttler@6', '@sentry/nestjs@11'],
  ...['graphql@16', '@apollo/subgraph@2.14'],
];
// Its Nest instrumentation stops at Nest 11.
const OPENTELEMETRY = [
  '@opentelemetry/api@1.9',
  '@opentelemetry/instrumentation-nestjs-core@0.70',
  '@opentelemetry/sdk-trace-node@2.12',
];
const graphql = (major: number) =>
  ['graphql', 'apollo', 'mercurius'].map((name) => `@nestjs/${name}@${major}`);
const FROM_NEST_11 = [
  ...['@nestjs/observe@0.3', 'fastify@5', 'mercurius@16'],
  ...['@apollo/server@5', '@as-integrations/express5@1'],
];

const PACKAGES: Record<number, string[]> = {
  10: [...graphql(12), ...OPENTELEMETRY, '@apollo/server@4', 'fastify@4', 'mercurius@14'],
  11: [...graphql(13), ...OPENTELEMETRY, ...FROM_NEST_11],
  12: [...graphql(14), ...FROM_NEST_11],
};

export function installNeighbours(folder: string, nest: number) {
  const platforms = ['express', 'fastify'].map((name) => `@nestjs/platform-${name}@${nest}`);
  return install(folder, '--ignore-scripts', ...platforms, ...ON_EVERY_NEST, ...PACKAGES[nest]!);
}

/** Compiles the programs into `neighbours` in an app, as that app's kind of module. */
export function writeNeighbours(folder: string, type: string) {
  mkdirSync(join(folder, 'neighbours'), { recursive: true });
  for (const file of readdirSync(SOURCES)) {
    const { code } = transformSync(readFileSync(join(SOURCES, file), 'utf8'), {
      swcrc: false,
      jsc: {
        target: 'es2022',
        parser: { syntax: 'typescript', decorators: true },
        transform: { legacyDecorator: true, decoratorMetadata: true },
      },
      module: { type: type === 'module' ? 'es6' : 'commonjs' },
    });
    writeFileSync(join(folder, 'neighbours', file.replace(/\.ts$/, '.js')), code);
  }
}
