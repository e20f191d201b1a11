// One-time tokens and API keys as Redis holds them. The contract suite has what every implementation does.
import { randomBytes } from 'node:crypto';
import { RemoteApiKeys } from '@keymesh/client';
import { ApiKeys, OneTimeTokens, Sessions } from '@keymesh/issuer';
import { API_KEY_BYTES, formatApiKey } from '@keymesh/token';
import { Test } from '@nestjs/testing';
import { bodyOf, claimsOf, type Cluster, eventually, startCluster, startRedis } from '../../support/index.js';
import { WITH_FACTORS } from '../factors/steps.js';
import { atService, metric, outcome, refusedAt, tally, times } from '../issuer/scene.js';
import { codeOf, shopModule, startShop } from './shop-app.js';

const ROLES = ['local_client', 'local_admin'];
const role = 'local_client';

let cluster: Cluster;
let shop: Awaited<ReturnType<typeof startShop>>;
let count = 0;

const startAnother = (options: object = {}) =>
  startShop({ redis: cluster.redis.url, roles: ROLES, ...options });

beforeAll(async () => {
  const redis = await startRedis({ args: ['--maxmemory-policy', 'allkeys-lru'] });
  const env = { ...WITH_FACTORS, KEYMESH_SECOND_FACTOR_ROLES: 'local_admin' };
  cluster = await startCluster({ redis, services: ['inventory'], env });
  shop = await startAnother({ tokenTtl: '5m' });
});

const newKey = (more: object = {}) => shop.apiKeys.create({ subject: count, role, name: 'CI', ...more });
const newLink = (more: object = {}) =>
  shop.oneTimeTokens.issue({ subject: count, purpose: 'reset', ...more });
const atServer = (key: unknown) => cluster.issuer.request('/api/v1/api-keys/exchange', { json: { key } });
const madeUp = (realm?: string) => formatApiKey(realm, randomBytes(API_KEY_BYTES));
const hashOf = (link: string) =>
  `{keymesh}:logins:${Buffer.from(link.slice(4, 36), 'hex').toString('base64url')}`;

/** The commands that name `text`, outside scripts, while `work` runs. */
async function commandsNaming(text: string, work: () => Promise<unknown>) {
  const { client } = cluster.redis;
  const monitor = await client.monitor();
  const seen: string[] = [];
  monitor.on(
    'monitor',
    (_time, args: string[], source: string) => source !== 'lua' && seen.push(args.join(' ')),
  );
  await work();
  await client.echo('over');
  await eventually(() => seen.includes('echo over'));
  monitor.disconnect();
  return seen.filter((command) => command.includes(text));
}

beforeEach(() => count++);

test('of many instances that consume a token at once, one succeeds', async () => {
  const other = await startAnother();
  const link = await newLink({ data: { email: 'sam@example.com', tags: [], big: 2 ** 53 - 1 } });
  expect(await other.oneTimeTokens.peek('reset', link)).toEqual({
    subject: String(count),
    data: { email: 'sam@example.com', tags: [], big: 2 ** 53 - 1 },
  });
  const codes = await Promise.all(
    times(20, (index) => codeOf((index % 2 ? shop : other).oneTimeTokens.consume('reset', link))),
  );
  expect(codes.sort()).toEqual([...times(19, () => 'invalid_token'), 'ok']);
  await other.close();
});

test('issuing and consuming are one command each, and no secret reaches Redis', async () => {
  const hash = hashOf(await newLink());
  await shop.oneTimeTokens.consume('reset', await newLink());
  let [link, key] = ['', ''];
  const commands = await commandsNaming(hash, async () => {
    await shop.oneTimeTokens.consume('reset', (link = await newLink()));
  });
  expect(commands).toHaveLength(2);
  commands.push(
    ...(await commandsNaming(hash, async () => shop.apiKeys.exchange((key = (await newKey()).key)))),
  );
  for (const secret of [link.slice(-40), key.slice(-40, -16)]) expect(commands.join()).not.toContain(secret);
});

test('neither is a session, a refresh token or an access token, and neither is the other', async () => {
  const [link, { key, id }] = [await newLink(), await newKey()];
  expect(await shop.sessions.list(count)).toEqual([]);
  expect(await codeOf(shop.sessions.end(count, id))).toBe('not_found');
  const { session_id } = await shop.sessions.start({ subject: count, role });
  expect(await codeOf(shop.apiKeys.revoke(count, session_id))).toBe('not_found');
  for (const secret of [link, key]) {
    expect(await codeOf(shop.sessions.refresh(secret))).toBe('invalid_token');
    expect(await codeOf(shop.verifier.verify(secret))).toBe('invalid_token');
  }
  expect(await codeOf(shop.apiKeys.exchange(link))).toBe('invalid_token');
  expect(await codeOf(shop.oneTimeTokens.peek('reset', key))).toBe('invalid_token');

  const principal = await shop.verifier.verify((await shop.apiKeys.exchange(key)).token);
  expect(await codeOf(shop.sessions.end(principal))).toBe('forbidden');
  expect(await codeOf(shop.sessions.endAll(count, { except: principal }))).toBe('forbidden');
  await shop.sessions.endAll(count, { except: id });
  expect(await codeOf(shop.apiKeys.exchange(key))).toBe('invalid_token');
});

test('they take no place of a session, and no session takes theirs', async () => {
  const start = () => shop.sessions.start({ subject: count, role });
  const [link, { key }] = [await newLink(), await newKey()];
  await Promise.all(times(100, start));
  expect(await shop.sessions.list(count)).toHaveLength(100);

  const more = await Promise.all(times(5, () => newLink()));
  await shop.sessions.end(count, (await start()).session_id);
  await start();
  expect(await shop.sessions.list(count)).toHaveLength(100);
  for (const each of more) await shop.oneTimeTokens.consume('reset', each);
  await Promise.all(times(60, start));
  expect(await shop.sessions.list(count)).toHaveLength(100);
  expect(await codeOf(shop.oneTimeTokens.peek('reset', link))).toBe('ok');
  expect(await codeOf(shop.apiKeys.exchange(key))).toBe('ok');
});

test('a flood of resets pushes out only resets, and the 51st key is refused', async () => {
  const invitation = await newLink({ purpose: 'invite' });
  const first = await newLink();
  await eventually(
    (
      (now) => () =>
        Date.now() > now + 2
    )(Date.now()),
  );
  await Promise.all(times(70, () => newLink()));
  expect(await cluster.redis.client.hlen(hashOf(first))).toBe(50);
  expect(await codeOf(shop.oneTimeTokens.peek('reset', first))).toBe('invalid_token');
  expect(await codeOf(shop.oneTimeTokens.peek('invite', invitation))).toBe('ok');

  const codes = await Promise.all(times(51, () => codeOf(newKey())));
  expect(codes.filter((code) => code !== 'ok')).toEqual(['conflict']);
});

test('expired ones are freed beside a live session, and a token ends with its key', async () => {
  await shop.sessions.start({ subject: count, role });
  // The key comes first, so that it is over once the link is.
  const [{ key }, link] = [await newKey({ ttl: 1 }), await newLink({ ttl: 1 })];
  const short = await newKey({ subject: `${count}-other`, ttl: '1m' });
  expect(claimsOf((await shop.apiKeys.exchange(short.key)).token).exp).toBe(short.expires_at);

  await eventually(async () => (await codeOf(shop.oneTimeTokens.peek('reset', link))) !== 'ok');
  // The sweep may have come already.
  expect(await codeOf(shop.apiKeys.exchange(key))).toMatch(/^(expired|invalid)_token$/);
  expect(await shop.apiKeys.list(count)).toEqual([]);
  await eventually(async () => (await cluster.redis.client.hlen(hashOf(link))) === 1, { timeout: 15_000 });
  const handle = hashOf(link).split(':').at(-1)!;
  expect(await cluster.redis.client.zscore('{keymesh}:credential-expiries', handle)).toBeNull();
});

test('update gives a key new claims, ends it at a new role, and minds where and ifChanged', async () => {
  const [north, south] = [await newKey({ claims: { site: 'n' } }), await newKey({ claims: { site: 's' } })];
  const link = await newLink();
  const tokenOf = async ({ key }: { key: string }) => (await shop.apiKeys.exchange(key)).token;
  const [northToken, southToken] = [await tokenOf(north), await tokenOf(south)];

  await shop.sessions.update(count, { role }, { ifChanged: true });
  await shop.sessions.update(count, { claims: { site: 'n', plan: 2 } }, { where: { site: 'n' } });
  await refusedAt(cluster.inventory, northToken);
  const renewed = await tokenOf(north);
  expect(claimsOf(renewed)).toMatchObject({ role, plan: 2, client_id: north.id });

  await shop.sessions.update(count, { role: 'local_admin' }, { where: { site: 'n' } });
  await refusedAt(cluster.inventory, renewed);
  expect(await codeOf(tokenOf(north))).toBe('invalid_token');
  expect(await atService(cluster.inventory, southToken)).toBe('200');
  expect(await shop.apiKeys.list(count)).toMatchObject([{ id: south.id }]);
  expect(await codeOf(shop.oneTimeTokens.peek('reset', link))).toBe('ok');
});

test('a key that is made while its owner is banned loses, given a version', async () => {
  const version = await shop.sessions.version();
  await shop.sessions.endAll(count);
  expect(await codeOf(newKey({ version }))).toBe('invalid_credentials');
});

test("the server exchanges a realm's key by the realm's own token life and roles", async () => {
  const wide = await startAnother({ realm: 'depot', tokenTtl: '2m' });
  const { key, id } = await wide.apiKeys.create({ subject: count, role: 'local_admin', name: 'CI' });
  const { token, expires_in } = await bodyOf(atServer(` ${key}\n`), 200);
  expect(expires_in).toBe(120);
  expect(claimsOf(token)).toMatchObject({ sub: `depot:${count}`, role: 'local_admin', client_id: id });
  expect(await codeOf(shop.apiKeys.exchange(key))).toBe('invalid_token');
  await wide.close();

  const narrow = await startAnother({ realm: 'depot', roles: [role] });
  expect(outcome(await atServer(key))).toBe('401 invalid_token');
  expect(await codeOf(narrow.apiKeys.exchange(key))).toBe('invalid_token');
  await narrow.close();
});

test("a remote app's key works only while its client may issue the role, at every issuer", async () => {
  const fields = { audiences: ['keymesh'], realm: { name: 'shop', roles: ROLES } };
  const { client_id: clientId, client_secret: clientSecret } = await cluster.createClient(fields);
  const remote = new RemoteApiKeys({ issuers: [cluster.issuer.url], realm: 'shop', clientId, clientSecret });
  const { key } = await remote.create({ subject: count, role: 'local_admin', name: 'CI' });
  const path = `/api/v1/clients/${clientId}`;
  const change = (json: object) => bodyOf(cluster.asAdmin(path, { method: 'PATCH', json }), 200);
  const expectAtBoth = async (code: string) =>
    expect([await codeOf(remote.exchange(key)), await codeOf(shop.apiKeys.exchange(key))]).toEqual([
      code,
      code,
    ]);

  await change({ disabled: true });
  await expectAtBoth('invalid_token');
  await change({ disabled: false, realm: { name: 'shop', roles: [role] } });
  await expectAtBoth('invalid_token');
  await change({ realm: fields.realm });
  await expectAtBoth('ok');
  await bodyOf(cluster.asAdmin(path, { method: 'DELETE' }), 204);
  await cluster.createClient({ ...fields, client_id: clientId });
  await expectAtBoth('invalid_token');
});

describe('when Redis loses data', () => {
  test("revoke and endAll stop the tokens of an evicted key, and a kept key's token lives on", async () => {
    const exchanged = async () => {
      const { key, id } = await newKey({ subject: ++count });
      return { subject: count, id, ...(await shop.apiKeys.exchange(key)), hash: hashOf(await newLink()) };
    };
    const [revoked, banned, kept] = [await exchanged(), await exchanged(), await exchanged()];
    await cluster.redis.client.del(revoked.hash, banned.hash);
    await eventually(() => Date.now() / 1000 - 1.05 > claimsOf(kept.token).iat);

    expect(await codeOf(shop.apiKeys.revoke(revoked.subject, revoked.id))).toBe('not_found');
    await shop.sessions.endAll(kept.subject, { keepApiKeys: true });
    await shop.sessions.endAll(banned.subject);
    await Promise.all([revoked, banned].map(({ token }) => refusedAt(cluster.inventory, token)));
    expect(await atService(cluster.inventory, kept.token)).toBe('200');
  });

  test('a failover brings back no revoked key, spent link or banned credential', async () => {
    const { client } = cluster.redis;
    const [spent, revoked, untouched] = [await newLink(), await newKey(), await newKey()];
    const subject = count++;
    const [bannedLink, bannedKey] = [await newLink(), await newKey()];
    const hashes = [hashOf(spent), hashOf(bannedLink)];
    const before = await Promise.all(hashes.map((hash) => client.hgetall(hash)));

    await shop.oneTimeTokens.consume('reset', spent);
    await shop.apiKeys.revoke(subject, revoked.id);
    await shop.sessions.endAll(count);
    const lost = (await client.zrange('{keymesh}:revoked', '0', '-1')).filter((id) =>
      hashes.some((hash) => id.includes(hash.slice(-22))),
    );
    const rollback = client.multi().zrem('{keymesh}:revoked', ...lost);
    hashes.forEach((hash, index) => rollback.hset(hash, before[index]!));
    await rollback.exec();

    await eventually(async () => (await client.hlen(hashes[0]!)) + (await client.hlen(hashes[1]!)) === 1, {
      timeout: 15_000,
    });
    expect(await codeOf(shop.oneTimeTokens.consume('reset', spent))).toBe('invalid_token');
    const codes = [revoked, bannedKey, untouched].map(({ key }) => codeOf(shop.apiKeys.exchange(key)));
    expect(await Promise.all(codes)).toEqual(['invalid_token', 'invalid_token', 'ok']);
  });

  test('a key still works without the secret of its tag', async () => {
    const { key } = await newKey();
    const secret = await cluster.redis.client.getdel('{keymesh}:api-key-tag-secret');
    const fresh = await startAnother();
    for (let tries = 0; tries < 120; tries++) await fresh.apiKeys.exchange(key);
    await newKey();
    expect(await cluster.redis.client.get('{keymesh}:api-key-tag-secret')).toBe(secret);
    await fresh.close();
  });
});

test('made-up keys hardly reach Redis, and starve no real key, even at its first use', async () => {
  const keys = await Promise.all(times(10, () => newKey()));
  const revoked = await newKey();
  await shop.apiKeys.revoke(count, revoked.id);
  const fresh = await startAnother();
  const started = Date.now();
  const commands = await commandsNaming(':logins:', async () => {
    const flood = times(5000, () => codeOf(fresh.apiKeys.exchange(madeUp('shop'))));
    await Promise.all(keys.slice(5).map(({ key }) => fresh.apiKeys.exchange(key)));
    expect(new Set(await Promise.all(flood))).toEqual(new Set(['invalid_token', 'too_many_requests']));
    for (let tries = 0; tries < 500; tries++) await codeOf(fresh.apiKeys.exchange(revoked.key));

    const answers = [];
    for (const { key } of keys.slice(0, 5)) {
      answers.push(
        ...(await Promise.all(times(80, (index) => atServer(madeUp(index % 2 ? 'shop' : undefined))))),
      );
      expect(outcome(await atServer(key))).toBe('200');
    }
    expect(Object.keys(tally(answers)).sort()).toEqual(['401 invalid_token', '429 too_many_requests']);
    expect(await metric(cluster.issuer, 'keymesh_api_key_exchanges_total{outcome="throttled"}')).toBe(
      tally(answers)['429 too_many_requests'],
    );
  });
  // For each of the two issuers: 100 at once, and 20 a second.
  expect(commands.length).toBeLessThan(230 + (40 * (Date.now() - started)) / 1000);
  await fresh.close();
});

test("made-up keys do not make the server read the policy for an account's role", async () => {
  const started = Date.now();
  const commands = await commandsNaming('{keymesh}:policy', async () => {
    for (let tries = 0; tries < 400; tries++) await atServer(madeUp());
  });
  const reads = commands.filter((command) => /^hm?get /i.test(command));
  expect(reads.length).toBeGreaterThan(0);
  expect(reads.length).toBeLessThan(110 + (20 * (Date.now() - started)) / 1000);
});

test('the trail has each change and no secret, and nothing for a made-up key', async () => {
  const entries: { event: string }[] = [];
  const watched = await startAnother({ onAudit: (entry: never) => entries.push(entry) });
  const issue = () =>
    watched.oneTimeTokens.issue({ subject: count, purpose: 'reset', data: { a: 'private' } });
  const link = await issue();
  await watched.oneTimeTokens.consume('reset', link);
  await issue();
  await watched.oneTimeTokens.cancel(count, 'reset');
  const { key, id } = await watched.apiKeys.create({ subject: count, role, name: 'CI' });
  await watched.apiKeys.exchange(key);
  await codeOf(watched.apiKeys.exchange(madeUp('shop')));
  await watched.apiKeys.revoke(count, id);

  const events = ['issued', 'consumed', 'issued', 'cancelled'].map((what) => `one_time_token.${what}`);
  expect(entries).toMatchObject(
    [...events, 'api_key.created', 'api_key.revoked'].map((event) => ({ event, target: `shop:${count}` })),
  );
  for (const secret of [link, key, 'private']) expect(JSON.stringify(entries)).not.toContain(secret);
  await watched.close();
});

test("the app's mistake is a silent 500, and a visitor's bad token a 401", async () => {
  const answerTo = async (call: Promise<unknown>) => {
    const error: any = await call.catch((thrown: unknown) => thrown);
    return [error.getStatus(), error.getResponse().error, error.message.split(' ')[0]];
  };
  const mistakes = {
    purpose: () => newLink({ purpose: 'a b' }),
    ttl: () => newLink({ ttl: 0 }),
    data: () => newLink({ data: new Date() }),
    name: () => newKey({ name: 'a\nb' }),
    operations: () => newKey({ operations: ['stock:*'] }),
    audience: () => newKey({ audience: 'keymesh' }),
    role: () => newKey({ role: 'global_admin' }),
  };
  const commands = await commandsNaming(':logins:', async () => {
    for (const [field, call] of Object.entries(mistakes)) {
      expect(await answerTo(call())).toEqual([500, undefined, field]);
    }
    expect(await answerTo(shop.oneTimeTokens.consume('reset', [] as never))).toContain(401);
    expect(await answerTo(shop.apiKeys.exchange('kmk_shop_junk'))).toContain(401);
  });
  expect(commands.filter((command) => command.includes('"handle"'))).toEqual([]);
});

test('an app that replaces Sessions starts, and is told why it has no keys', async () => {
  const module = await Test.createTestingModule({ imports: [shopModule({ redis: cluster.redis.url })] })
    .overrideProvider(Sessions)
    .useValue({})
    .compile();
  await expect(module.get(ApiKeys).list(1)).rejects.toThrow('Sessions was replaced');
  await expect(module.get(OneTimeTokens).cancel(1)).rejects.toThrow('Sessions was replaced');
  await module.close();
});
