import { claimedEmail, isInDomains } from './claimed-email.js';

const GOOGLE = 'https://accounts.google.com';
const OTHER = 'https://id.example.com';
const email = 'ann@example.com';

test.each([
  [OTHER, { email, email_verified: true }, true],
  [OTHER, { email, email_verified: 'true' }, true],
  [OTHER, { email, email_verified: 'false' }, false],
  [OTHER, { email, email_verified: 1 }, false],
  [OTHER, { email }, false],
  [OTHER, { email, xms_edov: true }, true],
  [OTHER, { email, xms_edov: false }, false],
  [OTHER, { email, email_verified: false, xms_edov: true }, false],
  [GOOGLE, { email, email_verified: true }, false],
  [GOOGLE, { email, email_verified: true, hd: 'example.com' }, true],
  [GOOGLE, { email, email_verified: false, hd: 'example.com' }, false],
  [GOOGLE, { email: 'ann@gmail.com', email_verified: true }, true],
])('at %s, takes %j as verified: %s', (issuer, claims, isVerified) => {
  expect(claimedEmail(issuer, claims)).toEqual({ address: claims.email, isVerified });
});

test.each([undefined, [email], 'ann@evil.example@example.com', '\u212Aim@example.com', `Ann <${email}>`])(
  'takes %j for no address',
  (claimed) => {
    expect(claimedEmail(OTHER, { email: claimed, email_verified: true })).toBeUndefined();
  },
);

test('a domain stands for itself alone', () => {
  const addresses = [email, 'ann@eu.example.com', 'ann@notexample.com', 'example.com@example.org'];
  expect(addresses.filter((address) => isInDomains(address, ['example.com']))).toEqual([email]);
});
