import { randomBytes } from 'node:crypto';
import { Settings } from '@keymesh/guard/settings';
import { readFactorSettings } from './factor-settings.js';
import { readSiteSettings } from './site-settings.js';

const [OLD, NEW] = [randomBytes(32).toString('base64'), randomBytes(32).toString('base64')];
const PLAIN = Buffer.from('a secret');

function read(
  env: Record<string, string>,
  publicUrl = 'https://auth.example.com',
  corsOrigins: string[] = [],
) {
  const settings = new Settings(
    Object.fromEntries(Object.entries(env).map(([name, text]) => [`KEYMESH_${name}`, text])),
  );
  return readFactorSettings(settings, {
    roles: ['admin', 'user'],
    publicUrl,
    corsOrigins,
    site: readSiteSettings(settings),
  });
}

describe('data keys', () => {
  const keys = (DATA_KEYS: string) => read({ DATA_KEYS }).dataKeys;

  test('the first writes, and all read', () => {
    const old = keys(OLD).encrypt(PLAIN, 'test');
    const both = keys(` ${NEW},\r\n${OLD}\n`);
    expect(both.decrypt(old, 'test')).toEqual(PLAIN);
    expect(keys(NEW).reencrypt(old, 'test')).toBeUndefined();

    const moved = both.reencrypt(old, 'test')!;
    expect([keys(NEW).decrypt(moved, 'test'), keys(OLD).decrypt(moved, 'test')]).toEqual([PLAIN, undefined]);
    expect(both.reencrypt(moved, 'test')).toBe(moved);
  });

  test('nothing altered, cut short or meant for another purpose is read', () => {
    const encrypted = keys(OLD).encrypt(PLAIN, 'test');
    expect(keys(OLD).encrypt(PLAIN, 'test')).not.toBe(encrypted);
    expect(keys(OLD).decrypt(encrypted, 'other')).toBeUndefined();
    for (let at = 0; at < encrypted.length; at++) {
      const altered = encrypted.slice(0, at) + (encrypted[at] === 'A' ? 'B' : 'A') + encrypted.slice(at + 1);
      for (const text of [altered, encrypted.slice(0, at)])
        expect(keys(OLD).decrypt(text, 'test')).toBeUndefined();
    }
  });

  test.each([randomBytes(32).toString('hex'), randomBytes(16).toString('base64'), 'hunter2'])(
    'a key such as %s stops the start, and is not quoted',
    (key) => {
      expect(() => keys(`${OLD},${key}`)).toThrow(/^KEYMESH_DATA_KEYS .* number 2 is not one\. [^.]*32$/);
    },
  );

  test('are not shown when the settings are printed', () => {
    expect(JSON.stringify(keys(OLD))).toBe('{}');
  });
});

describe('the relying party', () => {
  test.each([
    ['https://auth.example.com/keymesh', 'auth.example.com', 'https://auth.example.com'],
    ['http://127.0.0.1:3001', 'localhost', 'http://localhost:3001'],
    ['http://auth.localhost', 'auth.localhost', 'http://auth.localhost'],
    ['http://auth.example.com', undefined, undefined],
    ['https://192.0.2.1', undefined, undefined],
    ['https://[2001:db8::1]', undefined, undefined],
  ])('of %s is %s', (url, id, origin) => {
    const { relyingParty } = read({}, url);
    expect([relyingParty?.id, relyingParty?.ownOrigin]).toEqual([id, origin]);
  });

  test('can be a domain above, which takes in the web apps under it', () => {
    const apps = ['https://app.example.com', 'https://notexample.com'];
    expect(read({ PASSKEY_DOMAIN: 'Example.com' }, undefined, apps).relyingParty?.origins).toEqual([
      'https://auth.example.com',
      'https://app.example.com',
    ]);
  });
});

test.each<[Record<string, string>, string | undefined, RegExp]>([
  [{ PASSKEY_DOMAIN: 'com' }, undefined, /PASSKEY_DOMAIN must be auth.example.com/],
  [{ PASSKEY_DOMAIN: 'https://example.com' }, undefined, /PASSKEY_DOMAIN must be auth.example.com/],
  [{ PASSKEY_DOMAIN: 'example.com' }, 'http://auth.example.com', /KEYMESH_PUBLIC_URL to be https/],
  [{ SECOND_FACTOR_ROLES: 'admins' }, undefined, /must list roles of KEYMESH_ROLES/],
  [{ SECOND_FACTOR_ROLES: 'admin' }, 'http://auth.example.com', /nobody could enrol.*KEYMESH_DATA_KEYS/],
  [{ DISPLAY_NAME: 'a:b' }, undefined, /no colon/],
])('%j stops the start', (env, url, message) => {
  expect(() => read(env, url)).toThrow(message);
});

describe('further passkey origins', () => {
  const HASH = Buffer.alloc(32, '\xfb\xff\x01', 'latin1');
  const APP = `android:apk-key-hash:${HASH.toString('base64url')}`;
  const FINGERPRINT = HASH.toString('hex').toUpperCase().match(/../g)!.join(':');

  test.each([
    [APP, APP],
    [`android:apk-key-hash:${HASH.toString('base64')}`, APP],
    [`android:apk-key-hash:${FINGERPRINT}`, APP],
    [FINGERPRINT, APP],
    ['HTTPS://Example.DE:443/', 'https://example.de'],
    ['https://bücher.example', 'https://xn--bcher-kva.example'],
  ])('%s is read as a device sends it', (PASSKEY_ORIGINS, origin) => {
    expect(read({ PASSKEY_ORIGINS }).relyingParty?.origins).toEqual(['https://auth.example.com', origin]);
  });

  test.each([
    ...['example.de', 'http://example.de', 'https://*.example.de', 'https://example.de/login', 'null'],
    `android:apk-key-hash:${FINGERPRINT.slice(0, 59)}`,
    APP.slice(0, -1),
  ])('%s stops the start', (PASSKEY_ORIGINS) => {
    expect(() => read({ PASSKEY_ORIGINS })).toThrow(/KEYMESH_PASSKEY_ORIGINS must list/);
  });

  test('they stop the start where no passkey can work', () => {
    expect(() => read({ PASSKEY_ORIGINS: APP }, 'http://auth.example.com')).toThrow(/cannot work/);
  });
});
