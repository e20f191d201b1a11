import { createHash } from 'node:crypto';
import { API_KEY_BYTES, formatApiKey, hasApiKeyPrefix, parseApiKey } from './api-key.js';

const body = createHash('sha512').update('a key').digest().subarray(0, API_KEY_BYTES);

test.each([undefined, 'shop', 'a-1'])('a key of the realm %s is read back', (realm) => {
  const key = formatApiKey(realm, body);
  expect(parseApiKey(key)).toEqual({ realm, body });
  expect(hasApiKeyPrefix(key)).toBe(true);
  expect(`KEY="${key}"`.match(/kmk_([a-z0-9-]{1,32}_)?[\w-]{68}[0-9a-f]{8}/)?.[0]).toBe(key);
});

test("an account's key is not taken for a realm's, whatever its body starts with", () => {
  const confusing = Buffer.from('shop_'.padEnd(68, 'a'), 'base64url');
  expect(parseApiKey(formatApiKey(undefined, confusing))).toEqual({ realm: undefined, body: confusing });
});

test('no key survives a changed, lost or added character', () => {
  const key = formatApiKey('shop', body);
  const damaged = Array.from(key).flatMap((character, at) =>
    [character === 'a' ? 'b' : 'a', '', `${character}a`].map(
      (other) => key.slice(0, at) + other + key.slice(at + 1),
    ),
  );
  expect(damaged.filter((text) => parseApiKey(text))).toEqual([]);
});
