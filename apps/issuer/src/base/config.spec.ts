import { Settings } from '@keymesh/settings';
import { Config } from './config.js';

const configWith = (name: string, value: string) => new Config(new Settings({ [`KEYMESH_${name}`]: value }));

test('the defaults are those of the manual', () => {
  expect(new Config(new Settings({}))).toMatchObject({
    registry: { redis: 'redis://127.0.0.1:6379', prefix: '{keymesh}:', clockSkew: 10, maxStaleness: 300 },
    publicUrl: 'http://127.0.0.1:3000',
    roles: ['local_client', 'local_admin', 'global_admin', 'service'],
    adminRole: 'global_admin',
    firstAdmin: undefined,
    tokenTtl: 600,
    keyRotation: undefined,
    keyLead: undefined,
    session: { idle: 14 * 86_400, max: 90 * 86_400, grace: 10 },
    trustedProxies: [],
    corsOrigins: [],
  });
});

test.each(['3600', '1h', ' 60M '])('the token life %j is an hour', (value) => {
  expect(configWith('TOKEN_TTL', value).tokenTtl).toBe(3600);
});

test.each([
  ['TOKEN_TTL', 'abc'],
  ['TOKEN_TTL', '0'],
  ['TOKEN_TTL', '1.5s'],
  ['CLOCK_SKEW', '61s'],
  ['PORT', '70000'],
  ['HOST', 'two words'],
  ['PUBLIC_URL', 'auth.example.com'],
  ['REDIS_URL', 'http://user:hunter2@redis'],
  ['ROLES', 'global_admin,a:b'],
  ['ADMIN_ROLE', 'root'],
  ['ADMIN_USERNAME', 'service:admin'],
  ['ADMIN_PASSWORD', 'hunter2'],
  ['ADMIN_PASSWORD_FILE', '/no/such/file'],
  ['TRUSTED_PROXIES', '10.0.0.0/33'],
  ['TRUSTED_PROXIES', 'true'],
  ['TRUSTED_PROXIES', '1'],
  ['CORS_ORIGINS', '*'],
  ['CORS_ORIGINS', 'https://app.example.com/login'],
  ['TOKEN_KID', 'maybe'],
  ['ARGON2_PASSES', '100'],
  ['LOG_LEVEL', 'loud'],
])('KEYMESH_%s=%s is refused by name, with no secret quoted', (name, value) => {
  expect(() => configWith(name, value)).toThrow(new RegExp(`^KEYMESH_${name} (?!.*hunter2)`));
});
