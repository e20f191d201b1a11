import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { digestOf, isBundleCurrent } from './bundle.js';

let folder: string;
const write = (name: string, text: string) => writeFileSync(join(folder, name), text);

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'keymesh-bundle-'));
  const inputs = ['module.js', 'lock.json'];
  for (const input of inputs) write(input, 'first');
  write('manifest.json', JSON.stringify({ inputs, digest: digestOf(folder, inputs) }));
});
afterEach(() => rmSync(folder, { recursive: true, force: true }));

test('is used while nothing has changed', () => {
  expect(isBundleCurrent(folder)).toBe(true);
});

test.each(['module.js', 'lock.json'])(
  'is passed over once %s has changed, even at the same size',
  (input) => {
    write(input, 'later');
    expect(isBundleCurrent(folder)).toBe(false);
  },
);

test.each(['module.js', 'manifest.json'])('is passed over without %s', (name) => {
  rmSync(join(folder, name));
  expect(isBundleCurrent(folder)).toBe(false);
});
