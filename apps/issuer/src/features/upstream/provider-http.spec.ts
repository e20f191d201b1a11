import { isAllowedFor } from './provider-http.js';

test.each([
  ['https://id.example.com', 'https://keys.example.net/jwks', true],
  ['https://id.example.com', 'http://id.example.com/token', false],
  ['https://id.example.com', 'http://localhost:4000/token', false],
  ['https://id.example.com', 'https://127.1/token', false],
  ['https://id.example.com', 'javascript:alert(1)', false],
  ['http://localhost:4000', 'http://[::1]:4000/token', true],
  ['http://localhost:4000', 'http://localhost.example.com/token', false],
  ['http://localhost:4000', 'ftp://localhost/token', false],
])('%s may name %s: %s', (issuer, url, isAllowed) => {
  expect(isAllowedFor(new URL(issuer), new URL(url))).toBe(isAllowed);
});
