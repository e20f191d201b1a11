import { canonicalEmail, emailProblem } from './email.js';

test.each([
  [' Ann.Lee+x@Example.COM\r\n', 'ann.lee+x@example.com'],
  ["\ufeffo'neil@example.com", "o'neil@example.com"],
  ['ann@Bücher.example', 'ann@xn--bcher-kva.example'],
])('%j is the address %s', (typed, address) => {
  expect(canonicalEmail(typed)).toBe(address);
  expect(emailProblem(address)).toBeUndefined();
});

test.each([
  '',
  'ann',
  'ann@example',
  'ann@127.0.0.1',
  'ann@example.com, bo@example.com',
  'Ann <ann@example.com>',
  '"ann@example.com"@example.org',
  'ann@example.com\r\nBcc: bo@example.com',
  '=?utf-8?q?ann=40example.org=3e?=@example.com',
  '\u212aim@example.com',
  `${'a'.repeat(65)}@example.com`,
  `ann@${'a.'.repeat(5000)}com`,
])('refuses address %#', (typed) => {
  expect(emailProblem(canonicalEmail(typed))).toMatch(/^must /);
});
