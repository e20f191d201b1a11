import { generateKeyPairSync } from 'node:crypto';
import { formatTrust } from '@keymesh/registry/trust';
import { guardSettings, listenSettings, trustSettings } from './service-settings.js';
import { Settings } from './settings.js';

test('has the documented defaults', () => {
  expect(guardSettings(new Settings({}))).toEqual({
    redis: 'redis://127.0.0.1:6379',
    prefix: '{keymesh}:',
    clockSkew: 10,
    maxStaleness: 300,
  });
  expect(listenSettings(new Settings({}))).toEqual({ host: '127.0.0.1', port: 3000 });
});

test.each([
  ['KEYMESH_REDIS_URL', { KEYMESH_REDIS_URL: 'http://:hunter2@redis' }],
  [
    'KEYMESH_REDIS_PREFIX',
    { KEYMESH_REDIS_URL: 'redis+cluster://:hunter2@a,b', KEYMESH_REDIS_PREFIX: 'plain:' },
  ],
  ['KEYMESH_CLOCK_SKEW', { KEYMESH_CLOCK_SKEW: '61s' }],
  ['KEYMESH_MAX_STALENESS', { KEYMESH_MAX_STALENESS: '1s' }],
])('names a bad %s, and no password', (name, environment) => {
  const read = () => guardSettings(new Settings(environment));
  expect(read).toThrow(new RegExp(`^${name} `));
  expect(read).not.toThrow(/hunter2/);
});

describe('trust', () => {
  const jwk = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });
  const trust = formatTrust([{ jwk: jwk as never, leastEpoch: 1, revoked: [] }]);
  const identity = `kmi_${'secret'.repeat(20)}`;
  afterEach(() => jest.restoreAllMocks());

  test('reaches the guard, and the identity does not', () => {
    const settings = new Settings({ KEYMESH_TRUST: trust, KEYMESH_IDENTITY: identity });
    expect(trustSettings(settings)).toEqual({ trust, identity });
    expect(guardSettings(settings)).toEqual({ ...guardSettings(new Settings({})), trust });
  });

  test.each([
    ['KEYMESH_TRUST', '', 'is set, but empty'],
    ['KEYMESH_TRUST', ' "" ', 'is empty'],
    ['KEYMESH_TRUST_FILE', '', 'is set, but empty'],
    ['KEYMESH_IDENTITY', '', 'is set, but empty'],
    ['KEYMESH_TRUST', trust.slice(0, -5), 'is cut off'],
    ['KEYMESH_TRUST', identity, 'holds an identity'],
    ['KEYMESH_IDENTITY_FILE', identity, 'holds an identity'],
  ])('names a bad %s (%#), and quotes no identity', (name, value, problem) => {
    jest.replaceProperty(process, 'env', { [name]: value });
    const read = () => trustSettings(Settings.load('no such file'));
    expect(read).toThrow(`${name} ${problem}`);
    expect(read).not.toThrow(/secretsecret/);
  });
});
