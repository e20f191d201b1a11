// Whatever is in these snapshots, users may rely on. To accept a change: npm run api:update
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { bodyOf, ROOT, startCluster } from '../support/index.js';
import { publicDeclarations } from './declarations.js';

const entries = readdirSync(join(ROOT, 'libs')).flatMap((lib) => {
  const { name, exports } = JSON.parse(readFileSync(join(ROOT, 'libs', lib, 'package.json'), 'utf8'));
  return Object.keys(exports)
    .filter((path) => path !== './package.json')
    .map(
      (path) =>
        [
          `${name}${path.slice(1)}`,
          join(ROOT, 'libs', lib, exports[path].default.replace(/js$/, 'd.ts')),
        ] as const,
    );
});

let program: ts.Program;

beforeAll(() => {
  const files = entries.map(([, file]) => file);
  program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: [] });
}, 300_000);

it.each(entries)('%s', (_, file) => {
  expect(publicDeclarations(program, file)).toMatchSnapshot();
});

it('/docs/openapi.json', async () => {
  const { issuer } = await startCluster({ env: { KEYMESH_PUBLIC_URL: 'https://auth.example.com' } });
  expect(await bodyOf(issuer.request('/docs/openapi.json'), 200)).toMatchSnapshot();
});
