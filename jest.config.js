import { createHash } from 'node:crypto';
import { availableParallelism } from 'node:os';

const checkout = createHash('sha256')
  .update(import.meta.dirname)
  .digest('hex')
  .slice(0, 16);

const project = (displayName, testMatch) => ({
  displayName,
  // Projects with one id share their compiled files. The unit tests run beside others, which needs an id of their own.
  id: `keymesh-${displayName === 'unit' ? 'unit' : 'built'}-${checkout}`,
  testMatch,
  testEnvironment: '<rootDir>/test/support/environment.js',
  transform: { '\\.(ts|m?js|lua)$': '<rootDir>/test/support/transform.js' },
  moduleFileExtensions: ['js', 'mjs', 'cjs', 'ts', 'tsx', 'json', 'node', 'lua'],
  // It is CommonJS already, and nine megabytes.
  transformIgnorePatterns: ['/node_modules/typescript/'],
  modulePathIgnorePatterns: ['<rootDir>/\\.keymesh/'],
  moduleNameMapper: {
    '^@keymesh/([^/]+)/(.+)$': '<rootDir>/libs/$1/src/$2/index.ts',
    '^@keymesh/([^/]+)$': '<rootDir>/libs/$1/src/index.ts',
    '^(\\.{1,2}/.*)\\.js$': ['$1.js', '$1'],
  },
});

/**
 * What under test/e2e cannot depend on which server is behind the Redis URL. Everything else, and so any new
 * file elsewhere, also runs on each of the other servers.
 */
const SAME_ON_EVERY_SERVER = [
  // Browsers, proxies and terminal output, in front of routes that have tests of their own.
  'console/',
  'browser/pages',
  'browser/(front-end|journey)',
  'browser/(openid-provider|relying-parties)',
  'browser/links',
  'browser/(providers|upstream)',
  'proxies/',
  'cluster/(forward-auth-nginx|alert-rules)',
  'accounts/(api-keys|claims|rights|narrow-requests)',
  'issuer/narrow-tokens',
  'trust/(keys|start-up|pyjwt|redis-writer)',
  'cli/(login|manage|messages|import|export|policy|trust)',
  'factors/(command|data-keys|passkeys|required)',
  // Two versions of Keymesh agree or not whatever stores their data.
  '.*beside-released',
  // Frameworks' wiring and the client. Of these, only inventory's tests are about the registry.
  'guard/(?!inventory)',
  'verifier/',
  'orders/',
  'realms/(wiring|remote|browser-login)',
  // Cookies and an example app, over sessions that have tests of their own.
  'accounts/cookies',
  'realms/shop',
  // The demo finds a Redis of its own, and the scripts need none.
  'demo/',
  'scripts/',
];

/** What under test/e2e is left to `npm run test:slow`. Each feature keeps a file in `npm test`. */
const SLOW = [
  '(?!cluster/stored-).*beside-released',
  'accounts/(audit-filter|logout|names-and-passwords|seals)',
  'browser/(front-end|journey|pages-in-chromium|providers|relying-parties|sessions)',
  'cli/(?!import-foreign|manage-api-keys)',
  'cluster/(alert-rules|redis-access)',
  'console/(?!realms)',
  'demo/(?!first-start)',
  'factors/(command|data-keys)',
  'guard/(closing|connections|earlier-guards|inventory|wrapped-handlers)',
  'issuer/(eviction|fleet|generated-input|keys|limits|model|process|script-errors|throttling)',
  'proxies/(forward-auth-recipes|jwks-recipes|not-run|path-prefix)',
  'realms/(credentials-contract|embedded|lost-data|server|sharded-audit|shop)',
  'registry/(databases|time)',
  'scripts/import-',
  'trust/(keys|policy|redis-writer)',
];

const inE2e = (paths) => paths.map((path) => `/test/e2e/${path}`);
const e2e = ['<rootDir>/test/e2e/**/*.spec.ts'];

export default {
  // Only to end a test that hangs. Time limits are in test/faults.
  testTimeout: 120_000,
  // On two cores Jest would use one worker, though tests spend half of their time waiting.
  maxWorkers: Math.max(4, availableParallelism() - 1),
  projects: [
    project('unit', ['<rootDir>/{apps,libs}/*/src/**/*.spec.ts']),
    { ...project('e2e', e2e), testPathIgnorePatterns: inE2e(SLOW) },
    { ...project('slow', e2e), testPathIgnorePatterns: inE2e([`(?!${SLOW.join('|')})`]) },
    {
      ...project('servers', e2e),
      testPathIgnorePatterns: inE2e(SAME_ON_EVERY_SERVER),
      // The contract suites then leave out their Cluster.
      globals: { isOnOtherServer: true },
    },
    {
      ...project('faults', ['<rootDir>/test/faults/*.spec.ts']),
      setupFilesAfterEnv: ['<rootDir>/test/faults/harness/set-up.ts'],
    },
    project('brokers', ['<rootDir>/test/brokers/*.spec.ts']),
    project('packaging', ['<rootDir>/test/packaging/*.spec.ts']),
    project('docs', ['<rootDir>/test/docs/*.spec.ts']),
    project('containers', ['<rootDir>/test/containers/**/*.spec.ts']),
  ],
};
