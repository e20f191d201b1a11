import fc from 'fast-check';
import { Cluster, Redis } from 'ioredis';
import { Mirror } from './mirror.js';
import { parseRedisTarget } from './redis-target.js';
import { revoke } from './writes.js';

const parse = (redis: Parameters<typeof parseRedisTarget>[0]) => parseRedisTarget(redis, '{keymesh}:');

test.each([
  ['redis://cache', { host: 'cache', port: 6379, db: 0, tls: undefined }],
  [' REDIS://cache:7000/3\n', { host: 'cache', port: 7000, db: 3 }],
  ['redis://[::1]:7000/', { host: '::1', port: 7000 }],
  ['redis://:secret@cache', { username: undefined, password: 'secret' }],
  ['redis://reader:a%40b%25@cache', { username: 'reader', password: 'a@b%' }],
  ['redis://reader:a@b/c?d#e+f:g@cache', { host: 'cache', password: 'a@b/c?d#e+f:g' }],
  ['rediss://cache?servername=redis.example', { tls: { servername: 'redis.example' } }],
  [
    'redis+sentinel://u:p@one,two:5000/main?sentinelPassword=a+b@c',
    {
      name: 'main',
      password: 'p',
      sentinelPassword: 'a+b@c',
      sentinels: [
        { host: 'one', port: 26_379 },
        { host: 'two', port: 5000 },
      ],
    },
  ],
  ['rediss+sentinel://one/main', { tls: {}, sentinelTLS: {}, enableTLSForSentinelMode: true }],
])('reads %j', (url, options) => expect(parse(url).options).toMatchObject(options));

test("reads a Cluster's nodes, and wants a hash tag for it", () => {
  expect(parse('redis+cluster://one, two:7001').clusterSeeds).toEqual([
    { host: 'one', port: 6379 },
    { host: 'two', port: 7001 },
  ]);
  expect(() => parseRedisTarget('redis+cluster://one', 'keymesh:')).toThrow('hash tag');
});

test.each([
  ['cache:6379', 'must look like'],
  ['http://:hunter2@cache', 'must look like'],
  ['redis://hunter2@cache', 'user:password@'],
  ['redis://:hunter2%@cache', '%25'],
  ['redis://:hunter2@cache:65536', 'host:port'],
  ['redis://:hunter2@one,two', 'several hosts'],
  ['redis://:hunter2@cache/main', 'database number'],
  ['redis://cache?password=hunter2', 'a parameter other than'],
  ['redis://:hunter2@cache?ca=ca.pem', 'rediss'],
  ['rediss://cache:6379?ca=/no/such@file', 'cannot be read: /no/such@file'],
  ['redis://app:hunter2@cache?passwordFile=token', 'keep one'],
  ['redis://app@cache?passwordFile=', 'empty passwordFile'],
  ['redis+sentinel://:hunter2@one', "primary's name"],
  ['redis+cluster://:hunter2@one/2', 'only database 0'],
])('refuses %s, and quotes no password', (url, reason) => {
  expect(() => parse(url)).toThrow(reason);
  expect(() => parse(url)).not.toThrow('hunter2');
});

test('gives back any escaped password', () => {
  const holds = fc.property(fc.string({ unit: 'grapheme', minLength: 1 }), (password) => {
    const { options } = parse(`redis://user:${encodeURIComponent(password)}@cache`);
    expect(options).toMatchObject({ host: 'cache', username: 'user', password });
  });
  fc.assert(holds, { seed: 2 });
});

test("copies a client's options", () => {
  const single = new Redis({ host: 'cache', password: 'p', lazyConnect: true });
  expect(parse(single).options).toMatchObject({ host: 'cache', password: 'p' });
  const cluster = new Cluster(['redis://one:7000', 7001, { host: 'two' }], {
    lazyConnect: true,
    redisOptions: { password: 'p' },
  });
  expect(parse(cluster)).toMatchObject({
    options: { password: 'p' },
    clusterSeeds: [
      { host: 'one', port: 7000 },
      { host: '127.0.0.1', port: 7001 },
      { host: 'two', port: 6379 },
    ],
  });
});

test.each([
  { host: 'cache' },
  { url: 'redis://cache' },
  { url: 'redis://cache', credentials: { password: 'p' } },
])('refuses %j, which ioredis would take for this machine', (redis) =>
  expect(() => parse(redis as never)).toThrow('must be given as a URL'),
);

describe("another library's client", () => {
  const nodeRedis = { isOpen: false, evalSha() {}, eval: () => Promise.resolve(), get() {} };
  class GlideClient {
    get() {}
  }

  test.each<[string, object, string]>([
    ['node-redis', { ...nodeRedis, options: { url: 'redis://user:hunter2@cache' } }, 'node-redis'],
    ['node-redis, with no address', { ...nodeRedis, options: {} }, 'node-redis'],
    ['node-redis, with options that it ignores', { ...nodeRedis, options: { host: 'cache' } }, 'node-redis'],
    ['a cluster or pool of node-redis', nodeRedis, 'node-redis'],
    [
      'a wrapper of node-redis',
      { options: { socket: { host: 'cache' }, password: 'hunter2' } },
      'node-redis',
    ],
    ['one with no options', new GlideClient(), 'GlideClient'],
    ['one with no address in them', { options: { password: 'hunter2' } }, 'another library'],
    ['a cluster with no nodes', { options: {}, isCluster: true }, 'another library'],
  ])('is refused by name: %s', (_, redis, name) => {
    expect(() => new Mirror({ redis: redis as never })).toThrow(name);
    expect(() => parse(redis as never)).not.toThrow('hunter2');
  });

  test('is refused where it would write', async () => {
    await expect(revoke(nodeRedis, ['id'], 1)).rejects.toThrow('node-redis');
  });

  test('is told from the bare options of ioredis, and from what is no object', () => {
    expect(parse({ options: { host: 'cache' } }).options).toEqual({ host: 'cache' });
    for (const redis of [6379, null]) expect(() => parse(redis as never)).toThrow('must be given as a URL');
  });
});
