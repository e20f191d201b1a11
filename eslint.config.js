import { readdirSync } from 'node:fs';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';
import layers from './scripts/eslint/layers.js';
import noFolderCycles from './scripts/eslint/no-folder-cycles.js';
import noHiddenPaths from './scripts/eslint/no-hidden-paths.js';

const LIBS = readdirSync(new URL('libs', import.meta.url));
const APPS = readdirSync(new URL('apps', import.meta.url));

/** The libs that each lib may import. An app may import them all. */
const MAY_IMPORT = {
  api: [],
  token: ['api'],
  registry: ['token'],
  settings: ['registry', 'token'],
  verifier: ['registry', 'token'],
  guard: ['verifier', 'settings', 'registry', 'token'],
  client: ['token', 'api'],
  browser: [],
  issuer: ['registry', 'token', 'api'],
  import: ['api'],
};

/** What each app may run or read outside its own folder, by the names under `imports` in package.json. */
const MAY_REACH = {
  cli: ['#demo/', '#issuer/', '#manifest'],
  demo: [
    '#issuer/main',
    '#issuer/direct',
    '#issuer/recover-admin',
    '#issuer/root-access',
    '#issuer/root-file',
    '#inventory/main',
    '#orders/main',
  ],
  issuer: ['#console/'],
};

/** Folders under `src`, lowest first. */
const LAYERS = {
  'libs/issuer': [
    'trust',
    'base',
    'storage',
    'core/audit',
    'core/policy',
    'core/signing',
    'core/shards',
    'core/sessions',
    'core/credentials',
    'core/single-sign-on',
  ],
  'apps/issuer': ['base', 'http', 'features'],
};

const NOT_IN_THE_ENGINE = {
  regex: '^(express|fastify|@fastify/|@nestjs/(platform-|swagger)|@node-rs/)',
  message: 'The engine knows no HTTP platform, password hash or OpenAPI tool. That belongs in apps/issuer.',
};

const NO_FRAMEWORK = {
  regex: '^(express|fastify|hono|rxjs|@fastify/|@nestjs/)',
  message: 'The verifier installs with no framework. Describe what an adapter needs by its shape.',
};

const ALSO_REFUSED = { issuer: [NOT_IN_THE_ENGINE], verifier: [NO_FRAMEWORK] };

const importsOf = (project, allowed, ...more) => ({
  files: [`${project}/**`],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          ...LIBS.filter((lib) => !allowed.includes(lib)).map((lib) => ({
            regex: `^@keymesh/${lib}(/|$)`,
            message: `${project} may not import @keymesh/${lib}.`,
          })),
          {
            regex: `^\\..*/(${[...LIBS, ...APPS].join('|')})/(src|dist)(/|$)`,
            message: 'Import a lib by its package name, and never another app.',
          },
          {
            regex: '^(\\.\\./)+test/support/',
            message: 'A unit test needs no Redis and no build. One that does belongs in test/e2e.',
          },
          ...more,
        ],
      },
    ],
  },
});

const importRules = [
  ...APPS.map((app) => importsOf(`apps/${app}`, LIBS)),
  ...LIBS.map((lib) => importsOf(`libs/${lib}`, MAY_IMPORT[lib] ?? [], ...(ALSO_REFUSED[lib] ?? []))),
  {
    files: ['{apps,libs}/*/src/**/*.{ts,tsx}'],
    plugins: {
      keymesh: { rules: { layers, 'no-folder-cycles': noFolderCycles, 'no-hidden-paths': noHiddenPaths } },
    },
    rules: { 'keymesh/no-folder-cycles': 'error' },
  },
  {
    files: ['{apps,libs}/*/src/**/*.ts'],
    // The console's paths are the browser's.
    ignores: ['**/*.spec.ts', 'apps/console/**'],
    rules: { 'keymesh/no-hidden-paths': 'error' },
  },
  ...Object.entries(MAY_REACH).map(([app, names]) => ({
    files: [`apps/${app}/src/**/*.ts`],
    ignores: ['**/*.spec.ts'],
    rules: { 'keymesh/no-hidden-paths': ['error', names] },
  })),
  ...Object.entries(LAYERS).map(([project, folders]) => ({
    files: [`${project}/src/**/*.ts`],
    ignores: ['**/*.spec.ts'],
    rules: { 'keymesh/layers': ['error', folders.map((folder) => `${project}/src/${folder}`)] },
  })),
];

export default defineConfig(
  { ignores: ['**/dist/', '**/*.lua.ts', 'coverage/', '.keymesh/'] },
  js.configs.recommended,
  {
    rules: {
      'no-restricted-properties': [
        'error',
        {
          object: 'URL',
          property: 'canParse',
          message: 'Use URL.parse. Once optimised, Node 20 says no to a host such as bücher.example.',
        },
      ],
    },
  },
  // Plain JavaScript here runs on Node, whose globals ESLint does not know.
  { files: ['**/*.{js,mjs,cjs}'], rules: { 'no-undef': 'off' } },
  {
    files: ['**/*.{ts,tsx}'],
    extends: [tseslint.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: {
        project: ['./tsconfig.lint.json', './apps/console/tsconfig.lint.json'],
        tsconfigRootDir: import.meta.dirname,
      },
    },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-extraneous-class': ['error', { allowWithDecorator: true }],
      // Nest declares its options as classes, and its API takes them as literals.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    // Tests need no annotations, and they read untyped JSON.
    files: ['**/*.spec.ts', 'test/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': 'off',
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-non-null-assertion': 'off',
      '@typescript-eslint/no-unsafe-argument': 'off',
      '@typescript-eslint/no-unsafe-assignment': 'off',
      '@typescript-eslint/no-unsafe-call': 'off',
      '@typescript-eslint/no-unsafe-member-access': 'off',
      '@typescript-eslint/no-unsafe-return': 'off',
    },
  },
  importRules,
);
