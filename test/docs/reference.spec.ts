// A name that operators meet must be in the manual. Each kind is found by how the source spells it.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ERROR_STATUS } from '@keymesh/token';
import { ROOT } from '../support/index.js';
import { read } from './pages.js';

const source = ['apps/issuer', 'libs/issuer', 'libs/guard', 'libs/verifier', 'libs/settings']
  .map((folder) => join(ROOT, folder, 'src'))
  .flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((file) => join(folder, file)),
  )
  .filter((file) => /(?<!\.spec|\.lua)\.ts$/.test(file))
  .map((file) => readFileSync(file, 'utf8'))
  .join('\n');

const found = (pattern: RegExp) => [...new Set([...source.matchAll(pattern)].map(([, name]) => name!))];

const EVENT = /(?:event: |\.change\(\w+, |\? |: )'(?!keymesh)([a-z_]+\.[a-z_]+(?:ed|reset))'/g;
const SETTING = /(?:settings\.\w+\(|Duration\(settings, )'([A-Z][A-Z\d_]+)'/g;

it.each([
  ['audit event', found(EVENT), ['administration']],
  ['setting', found(SETTING), ['settings']],
  ['Redis key', found(/\.of\('([a-z-]+)'/g), ['../ARCHITECTURE']],
  ['metric', found(/['`](keymesh_[a-z]+_[a-z_]+)['`]/g), ['operations', 'protecting-a-service']],
  ['error code', Object.keys(ERROR_STATUS), ['errors']],
])('documents every %s', (_kind, names, pages) => {
  const text = pages.map((page) => read(`docs/${page}.md`)).join();
  expect(names.length).toBeGreaterThan(10);
  expect(names.filter((name) => !new RegExp(`\`${name}[\`:{[]`).test(text))).toEqual([]);
});
