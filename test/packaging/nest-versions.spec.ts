// The guard reaches into Nest in libs/guard/src/nest. test/e2e/guard shows that it works on the Nest in this checkout;
// here the tests that depend on that folder run again on the newest release of each older major version.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describeWith, ROOT, runProcess } from '../support/index.js';
import { install, newProject, SLOW } from './commands.js';

jest.setTimeout(SLOW);

const SPECS = [
  'wrapped-handlers',
  'written-rules',
  'own-guards',
  'earlier-guards',
  'presence',
  'own-users',
  'start-up',
  'connections',
];
const EVENT_CONTRACT = 'a refused event is logged|events that cannot be judged wait';
const PACKAGES = ['common', 'core', 'microservices', 'passport', 'testing', 'websockets'].concat(
  ['express', 'fastify', 'socket.io', 'ws'].map((platform) => `platform-${platform}`),
);
const OLDER = [
  {
    nest: 10,
    graphql: 12,
    others: [
      '@apollo/server@4',
      '@fastify/cookie@9',
      'kafkajs@2',
      'amqplib@0.10',
      'amqp-connection-manager@4',
    ],
  },
  {
    nest: 11,
    graphql: 13,
    others: ['@apollo/server@5', '@as-integrations/express5@1'],
  },
];

const readJson = (...path: string[]) => JSON.parse(readFileSync(join(...path), 'utf8'));

it('leaves out no version that the guard says it supports', () => {
  const current = parseInt(readJson(ROOT, 'node_modules/@nestjs/core/package.json').version, 10);
  const tested = [...OLDER.map(({ nest }) => nest), current].map((major) => `^${major}.0.0`);
  expect(readJson(ROOT, 'libs/guard/package.json').peerDependencies['@nestjs/core']).toBe(
    tested.join(' || '),
  );
});

describe.each(OLDER)('on Nest $nest', ({ nest, graphql, others }) => {
  let config: string;

  beforeAll(async () => {
    const folder = newProject();
    await install(
      folder,
      ...PACKAGES.map((name) => `@nestjs/${name}@${nest}`),
      ...[
        `@nestjs/graphql@${graphql}`,
        `@nestjs/apollo@${graphql}`,
        'graphql@16',
        '@grpc/grpc-js',
        '@grpc/proto-loader',
        ...others,
      ],
    );
    const modules = join(folder, 'node_modules');
    config = join(folder, 'jest.config.mjs');
    writeFileSync(
      config,
      `import base from ${JSON.stringify(pathToFileURL(join(ROOT, 'jest.config.js')))};
     const e2e = base.projects.find(({ displayName }) => displayName === 'e2e');
     export default {
       ...e2e,
       rootDir: ${JSON.stringify(ROOT)},
       testMatch: ['<rootDir>/test/**/*.spec.ts'],
       testPathIgnorePatterns: [],
       testTimeout: base.testTimeout,
       // These are CommonJS already.
       transformIgnorePatterns: [...e2e.transformIgnorePatterns, ${JSON.stringify(modules)}],
       moduleNameMapper: {
         '^(@nestjs/.+|@fastify/cookie|@grpc/grpc-js|reflect-metadata|rxjs)$': ${JSON.stringify([join(modules, '$1'), '$1'])},
         ...e2e.moduleNameMapper,
       },
     };`,
    );
  });

  async function expectToPass(files: string[], ...flags: string[]) {
    const jest = [
      'node_modules/jest/bin/jest.js',
      '-c',
      config,
      '-i',
      ...flags,
      '--runTestsByPath',
      ...files,
    ];
    const { code, output } = await runProcess(process.execPath, jest, {
      cwd: ROOT,
      env: { TEST_NEST_VERSION: String(nest) },
    });
    if (code !== 0) throw new Error(output.slice(-20_000));
    expect(output).toContain(`Test Suites: ${files.length} passed`);
  }

  it("the guard's wiring holds", () => expectToPass(SPECS.map((name) => `test/e2e/guard/${name}.spec.ts`)));

  it("the issuer's wiring holds", () => expectToPass(['test/e2e/realms/wiring.spec.ts']));

  // Later versions announce their servers, as the one in this checkout does.
  if (nest === 10) {
    describeWith('kcat', 'with Kafka', () => {
      it('events are settled or kept', () =>
        expectToPass(['test/brokers/kafka.spec.ts'], '-t', EVENT_CONTRACT));
    });
    describeWith('rabbitmq', 'with RabbitMQ', () => {
      it('events are settled or kept', () =>
        expectToPass(['test/brokers/rabbitmq.spec.ts'], '-t', EVENT_CONTRACT));
    });
  }
});
