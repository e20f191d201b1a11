import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/index.js';

const FENCE = /^( *)```(\w*)(.*)\n([^]*?)^ *```$/gm;

const markdownIn = (folder: string) =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .map((file) => join(folder, file));

export const PAGES = [
  ...readdirSync(ROOT).filter((file) => file.endsWith('.md')),

  'bench/README.md',
  ...markdownIn('docs'),
  ...markdownIn('deploy'),
  ...readdirSync(join(ROOT, 'libs')).map((lib) => join('libs', lib, 'README.md')),
];

export const read = (page: string) => readFileSync(join(ROOT, page), 'utf8').replaceAll('\r\n', '\n');

/** The fenced blocks in those languages. `line` is that of the opening fence, which may name a `file` too. */
export function codeBlocks(page: string, ...languages: string[]) {
  const text = read(page);
  return [...text.matchAll(FENCE)]
    .filter(([, , language]) => languages.includes(language!))
    .map(({ 1: indent, 3: file, 4: code, index }) => ({
      page,
      file: file!.trim(),
      line: text.slice(0, index).split('\n').length,
      code: code!.replace(new RegExp(`^${indent}`, 'gm'), ''),
    }));
}

export const proseOf = (page: string) => read(page).replace(FENCE, '');
