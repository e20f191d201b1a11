import { mkdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { ROOT, runProcess, tempFolder } from '../../support/index.js';

/** Each file with what it imports. Every project is one case, so that one run of ESLint serves them all. */
const TREE: Record<string, string[]> = {
  'apps/downward/src/main.ts': ['./a/one.js', './b/one.js'],
  'apps/downward/src/a/one.ts': ['./two.js', './deep/one.js', '../b/one.js', 'node:fs'],
  'apps/downward/src/a/two.ts': ['../c/one.js'],
  'apps/downward/src/b/one.ts': ['../c/one.js'],
  'apps/downward/src/c/one.spec.ts': ['../a/one.js'],

  'apps/two/src/a/one.ts': ['../b/one.js'],
  'apps/two/src/b/other.tsx': ['../a/other.js'],

  'libs/three/src/a/one.ts': ['../b/one.js'],
  'libs/three/src/b/one.ts': ['../c/one.js'],
  'libs/three/src/c/one.ts': ['../a/two.js'],
  'libs/three/src/d/bystander.ts': ['../a/one.js'],

  'apps/parent/src/main.ts': ['./a/one.js'],
  'apps/parent/src/a/one.ts': ['../shared.js'],

  'apps/hidden/src/a/x/one.ts': ['../../b/x/one.js'],
  'apps/hidden/src/b/y/one.ts': ['../../a/y/one.js'],

  'apps/nested/src/a/x/one.ts': ['../y/one.js'],
  'apps/nested/src/a/y/one.ts': ['../x/two.js'],

  'libs/issuer/src/base/to-storage.ts': ['../storage/one.js'],
  'libs/issuer/src/core/signing/to-sessions.ts': ['../sessions/one.js'],
  'libs/issuer/src/core/sessions/to-the-top.ts': ['../../unlisted/one.js'],
  'libs/issuer/src/core/sessions/down.ts': ['../audit/one.js', '../../base/one.js', '@keymesh/registry'],
  'libs/issuer/src/engine/down.ts': ['../core/sessions/one.js'],
  'libs/issuer/src/engine/to-a-platform.ts': ['fastify'],
  'libs/issuer/src/engine/to-settings.ts': ['@keymesh/settings'],
  'apps/issuer/src/http/to-a-feature.ts': ['../features/login/one.js'],
  'apps/issuer/src/http/to-redis.spec.ts': ['../../../../test/support/index.js'],
  'apps/issuer/src/features/login/down.ts': ['../accounts/one.js', '../../base/one.js', 'fastify'],
};

const OTHER_FORMS = {
  'apps/forms/src/a/one.ts': "import type { B } from '../b/one.js';",
  'apps/forms/src/b/one.ts': "export * from '../c/one.js';",
  'apps/forms/src/c/one.ts': "await import('../a/two.js');",
};

/** Ways from the demo to another app's file. */
const HIDDEN_PATHS = [
  "new URL('../../issuer/dist/main.js', import.meta.url);",
  'new URL(`../../${name}/dist/main.js`, import.meta.url);',
  'new URL(path, import.meta.url);',
  "join(import.meta.dirname, '..', '..', 'issuer');",
  'dirname(fileURLToPath(import.meta.url));',
  "spawn('node', ['apps/issuer/dist/main.js']);",
  "createRequire(import.meta.url)('../../issuer/dist/direct.js');",
  'await import(path);',
  "await import('#issuer/after-restore');",
  'import.meta.resolve(`#issuer/main${more}`);',
];
const DECLARED_PATHS = `
  import.meta.resolve('#issuer/main');
  new URL('./reaper.js', import.meta.url);
  createRequire(import.meta.url)('ioredis');
`;
const PATHS = {
  ...Object.fromEntries(HIDDEN_PATHS.map((code, at) => [`apps/demo/src/hidden-${at}.ts`, code])),
  'apps/demo/src/declared.ts': DECLARED_PATHS,
  'libs/client/src/to-an-app.ts': "import.meta.resolve('#issuer/main');",
};

// The project's own rules about imports, without those that need a type checker.
const CONFIG = `
import config from ${JSON.stringify(pathToFileURL(join(ROOT, 'eslint.config.js')))};
const { parser } = config.find((entry) => entry.languageOptions?.parser).languageOptions;
const isAboutImports = ({ rules = {} }) => Object.keys(rules).some((name) => /^keymesh|restricted-imports/.test(name));
export default [{ files: ['**/*.{ts,tsx}'], languageOptions: { parser } }, ...config.filter(isAboutImports)];
`;

const problems = new Map<string, string[]>();

beforeAll(async () => {
  const cwd = realpathSync(tempFolder());
  const sources = Object.entries(TREE).map(
    ([path, imports]) => [path, imports.map((name) => `import '${name}';`).join('\n')] as const,
  );
  for (const [path, text] of [
    ...sources,
    ...Object.entries({ ...OTHER_FORMS, ...PATHS, 'eslint.config.mjs': CONFIG }),
  ]) {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text);
  }
  const eslint = [join(ROOT, 'node_modules/eslint/bin/eslint.js'), '--format=json', 'apps', 'libs'];
  const { stdout, stderr } = await runProcess(process.execPath, eslint, { cwd });
  expect(stderr).toBe('');
  for (const { filePath, messages } of JSON.parse(stdout)) {
    problems.set(
      relative(cwd, filePath),
      messages.map(({ message }: { message: string }) => message),
    );
  }
});

function refusedIn(project: string) {
  const files = [...problems].filter(([path]) => path.startsWith(`${project}/`));
  expect(files).not.toEqual([]);
  return files.flatMap(([path, messages]) => messages.map(() => relative(`${project}/src`, path))).sort();
}

describe('folder cycles', () => {
  test('imports that only go down pass, whatever a test beside them imports', () => {
    expect(refusedIn('apps/downward')).toEqual([]);
  });

  test.each([
    ['with no cycle among its files', 'apps/two', ['a/one.ts', 'b/other.tsx']],
    ['through a third folder', 'libs/three', ['a/one.ts', 'b/one.ts', 'c/one.ts']],
    ["through a parent's own files", 'apps/parent', ['a/one.ts', 'main.ts']],
    ['between subfolders of two folders', 'apps/hidden', ['a/x/one.ts', 'b/y/one.ts']],
    ['inside one folder', 'apps/nested', ['a/x/one.ts', 'a/y/one.ts']],
    ['of types, re-exports and dynamic imports', 'apps/forms', ['a/one.ts', 'b/one.ts', 'c/one.ts']],
  ])('a cycle %s is refused', (_, project, files) => {
    expect(refusedIn(project)).toEqual(files);
  });

  test('the message shows the way back', () => {
    expect(problems.get('libs/three/src/a/one.ts')).toEqual([
      expect.stringContaining('src/a → src/b → src/c (by b/one.ts) → src/a (by c/one.ts)'),
    ]);
  });
});

test.each([
  [
    'libs/issuer',
    [
      'base/to-storage.ts',
      'core/sessions/to-the-top.ts',
      'core/signing/to-sessions.ts',
      'engine/to-a-platform.ts',
      'engine/to-settings.ts',
    ],
  ],
  ['apps/issuer', ['http/to-a-feature.ts', 'http/to-redis.spec.ts']],
])('%s keeps to its layers, also where an import makes no cycle', (project, files) => {
  expect(refusedIn(project)).toEqual(files);
});

describe("another app's file", () => {
  test.each(HIDDEN_PATHS)('cannot be reached by %s', (code) => {
    expect(problems.get(`apps/demo/src/hidden-${HIDDEN_PATHS.indexOf(code)}.ts`)).not.toHaveLength(0);
  });

  test('is reached by a declared name, from the projects that are listed for it', () => {
    expect(problems.get('apps/demo/src/declared.ts')).toEqual([]);
    expect(refusedIn('libs/client')).toEqual(['to-an-app.ts']);
  });
});
