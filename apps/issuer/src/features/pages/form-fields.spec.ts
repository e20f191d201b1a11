import fc from 'fast-check';
import { returnPath } from './form-fields.js';

test('a path is kept with its query', () => {
  expect(returnPath('/oauth/authorize?state=a%20b&redirect_uri=https://app.test//x')).toBe(
    '/oauth/authorize?state=a%20b&redirect_uri=https://app.test//x',
  );
});

test.each([
  '',
  'account',
  'https://a.test',
  '//a.test',
  '/\\a.test',
  '/\t/a.test',
  '/.//a.test',
  '/x/..//a.test',
])('%j is no path of this server', (value) => expect(returnPath(value)).toBeUndefined());

test.each(['', '/auth'])('whatever is taken stays under the prefix %j, and fits in a header', (prefix) => {
  const piece = fc.constantFrom(
    '/',
    '\\',
    '.',
    '..',
    '%2e',
    '%2f',
    '\t',
    '\r\n',
    '@',
    ':',
    '?',
    '#',
    'é',
    'a.test',
  );
  const stays = fc.property(fc.array(piece, { maxLength: 8 }), (pieces) => {
    const path = returnPath(`/${pieces.join('')}`) ?? '/';
    expect(path).toMatch(/^[!-~]+$/);
    expect(new URL(prefix + path, 'https://site.test').href).toMatch(`https://site.test${prefix}/`);
  });
  fc.assert(stays, { seed: 1, numRuns: 2000 });
});
