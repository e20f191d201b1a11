import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT } from '../support/index.js';
import { PAGES, proseOf } from './pages.js';

const LINK = /\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: *(\S+)|\b(?:src|href)="([^"]+)"/gm;

/** As GitHub derives them from headings. */
const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ +(.+)$/gm)].map(([, heading]) =>
    heading!
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

const relativeLinksOf = (page: string) =>
  [
    ...proseOf(page)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(LINK),
  ]
    .map(([, inline, reference, html]) => decodeURI((inline ?? reference ?? html)!))
    .filter((link) => !/^\w+:/.test(link));

function leadsSomewhere(page: string, link: string) {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  if (!existsSync(join(ROOT, target))) return false;
  return !anchor || !target.endsWith('.md') || anchorsOf(target).includes(anchor);
}

it.each(PAGES)('has no broken link in %s', (page) => {
  expect(relativeLinksOf(page).filter((link) => !leadsSomewhere(page, link))).toEqual([]);
});

it('links every page of the manual from the README', () => {
  const linked = relativeLinksOf('README.md').map((link) => link.split('#')[0]);
  expect(PAGES.filter((page) => dirname(page) === 'docs' && !linked.includes(page))).toEqual([]);
});
