import { Identity } from '@keymesh/issuer/trust';
import { Mirror, revoke } from '@keymesh/registry';
import { createVerifier, type Verifier } from '@keymesh/verifier';
import { Controller, Sse } from '@nestjs/common';
import { WebSocketGateway } from '@nestjs/websockets';
import { BehaviorSubject } from 'rxjs';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  foreignIssuer,
  mainOf,
  nowSeconds,
  onCleanup,
  publishForeignKey,
  runProcess,
  startCluster,
  TestRoot,
  testWithin,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { bearer, connectSocketIo } from '../guard/socket-clients.js';
import { codeOf, SHOP, startShop } from '../realms/shop-app.js';

const PREFIX = '{keymesh}:';
const logger = { log: () => undefined, warn: () => undefined };
const root = new TestRoot();
const customer = { sub: 'shop:7', role: 'customer' };
let cluster: Cluster;
let verifier: Verifier;

beforeAll(async () => {
  cluster = await startCluster({ root });
  verifier = await createVerifier({
    redis: cluster.redis.url,
    trust: root.trust,
    audience: 'reports',
    logger,
  });
  onCleanup(() => verifier.close());
});

/** Another program's key, and its endorsement with `claims` over the right ones. */
async function endorsed(identity: string, claims: object = {}, key = foreignIssuer()) {
  const { iss, jwk, expiresAt } = key;
  const right = { prefix: PREFIX, iss, jwk, expiresAt };
  return {
    ...key,
    endorsement: await Identity.parse(identity).sign('keymesh-key+jwt', { ...right, ...claims }),
  };
}

async function publishEndorsed(...given: Parameters<typeof endorsed>) {
  const key = await endorsed(...given);
  await key.publish(cluster.redis.client, { endorsement: key.endorsement });
  return key;
}

const shopIdentity = (lifetime?: number) => root.realm('shop', SHOP.roles, lifetime);
const atProxy = async (token: string) =>
  (await cluster.issuer.request('/api/v1/verify/reports', { token })).status;
const listed = async (iss: string) =>
  (await cluster.asAdmin('/api/v1/issuers')).body.items.find((key: any) => key.iss === iss);
const audited = async (target: string) =>
  (await cluster.asAdmin('/api/v1/audit?event=key.unendorsed')).body.items.filter(
    (item: any) => item.target === target,
  );
const metric = async (name: string) =>
  Number(new RegExp(`^${name} (.*)$`, 'm').exec((await cluster.issuer.request('/metrics')).text)![1]);
const kidsAt = async (path: string) =>
  (await cluster.issuer.request(path)).body.keys.map(({ kid }: any) => kid);

test("a server's key is endorsed, and the list says by whom", async () => {
  const token = await cluster.tokenFor('local_client');
  expect(await codeOf(verifier.verify(token))).toBe('ok');
  const { expiresAt } = root.root.identities()[0]!;
  expect((await cluster.asAdmin('/api/v1/issuers')).body.trust).toBe('enforcing');
  expect((await listed(claimsOf(token).iss)).identity).toMatchObject({
    name: 'auth',
    scope: { kind: 'server' },
    expires_at: expiresAt,
    enforcing: true,
  });
  for (const name of ['keymesh_issuer_identity_seconds_left', 'keymesh_mirror_identity_seconds_left']) {
    expect(Math.abs((await metric(name)) + nowSeconds() - expiresAt)).toBeLessThan(30);
  }

  const env = { KEYMESH_REDIS_URL: cluster.redis.url, ...(await root.serverEnv()) };
  const { output } = await runProcess(process.execPath, [mainOf('cli'), '--direct', 'issuers', 'list'], {
    env,
  });
  expect(output).toMatch(/signing .* auth \(server\) .*Trust is enforced here/s);
});

test('one HSET makes no issuer, and is audited once, counted and listed until it is revoked', async () => {
  const shop = await startShop({
    redis: cluster.redis.url,
    trust: root.trust,
    identity: await shopIdentity(),
  });
  const key = await publishForeignKey(cluster.redis.client);
  await expect(verifier.verify(key.sign())).rejects.toThrow('not trusted: its endorsement is missing');
  expect(await codeOf(shop.verifier.verify(key.sign()))).toBe('invalid_token');
  expect(await atProxy(key.sign())).toBe(401);
  const token = key.sign({ role: 'global_admin', aud: 'keymesh' });
  expect((await cluster.issuer.request('/api/v1/users', { token })).status).toBe(401);
  expect(await kidsAt('/.well-known/jwks.json')).not.toContain(key.iss);
  expect(await listed(key.iss)).toMatchObject({ refusal: 'its endorsement is missing' });
  expect(await metric('keymesh_mirror_unendorsed_keys')).toBe(1);

  await eventually(
    async () => (await metric('keymesh_trust_alarms_total\\{event="key.unendorsed"\\}')) === 1,
  );
  await (shop.sessions as any).engine.heartbeat.beatNow();
  await eventually(async () => (await audited(key.iss)).length > 0);
  await bodyOf(cluster.asAdmin(`/api/v1/issuers/${key.iss}/revoke`, { method: 'POST' }), 204);
  expect(await metric('keymesh_mirror_unendorsed_keys')).toBe(0);
  expect(await audited(key.iss)).toHaveLength(1);
  await shop.close();
});

test.each([
  ['another Redis prefix', { prefix: '{staging}:' }],
  ['another key', { iss: foreignIssuer().iss }],
  ['another key', { jwk: foreignIssuer().jwk }],
  ['another expiresAt', { expiresAt: nowSeconds() + 60 }],
])('an endorsement for %s is refused', async (what, claims) => {
  const key = await publishEndorsed(await root.server(), claims);
  await expect(verifier.verify(key.sign())).rejects.toThrow(`its endorsement is for ${what}`);
});

test.each([
  ['outlasts the identity', () => root.server('brief', 60)],
  ['may sign only the policy', () => root.root.issue('ci', { kind: 'policy' }, 86_400)],
  ['root that is not trusted', () => new TestRoot().server()],
])('a key is refused whose endorsement "%s"', async (reason, identity) => {
  const key = await publishEndorsed(await identity());
  await expect(verifier.verify(key.sign())).rejects.toThrow(reason);
});

test("a token of another root points to the service's setting, since no login would help", async () => {
  const key = await publishEndorsed(await new TestRoot().server());
  await expect(verifier.verify(key.sign())).rejects.toThrow(/KEYMESH_TRUST has the issuer's root\.$/);
});

test('a refused entry does not stand in the way of a good one for its iss', async () => {
  const key = await endorsed(await root.server());
  for (const endorsement of [7, 'a.b.c', `${key.endorsement.slice(0, -8)}AAAAAAAA`]) {
    await key.publish(cluster.redis.client, { endorsement });
    expect(await codeOf(verifier.verify(key.sign()))).toBe('invalid_token');
  }
  await key.publish(cluster.redis.client, { endorsement: key.endorsement });
  expect(await codeOf(verifier.verify(key.sign()))).toBe('ok');
});

test("a realm's key signs only within its scope, at a verifier, a proxy, introspection and exchange", async () => {
  const key = await publishEndorsed(await shopIdentity());
  const { client_id, client_secret } = await cluster.createClient({ may_exchange: true });
  const verdicts = async (claims: object) => {
    const token = key.sign({ ...customer, ...claims });
    const form = { client_id, client_secret };
    const exchange = {
      ...form,
      grant_type: 'urn:ietf:params:oauth:grant-type:token-exchange',
      subject_token_type: 'urn:ietf:params:oauth:token-type:access_token',
      subject_token: token,
    };
    return [
      await codeOf(verifier.verify(token)),
      await atProxy(token),
      (await cluster.issuer.request('/oauth/introspect', { form: { ...form, token } })).body.active,
      (await cluster.issuer.request('/oauth/token', { form: exchange })).status,
    ];
  };
  expect(await verdicts({})).toEqual(['ok', 200, true, 200]);
  for (const claims of [
    { sub: 'admin' },
    { sub: 'shopping:7' },
    { sub: 'service:orders' },
    { role: 'local_admin' },
    { aud: 'keymesh' },
    { uid: 'u' },
    { act: { sub: 'service:orders' } },
  ]) {
    expect([claims, await verdicts(claims)]).toEqual([claims, ['invalid_token', 401, false, 400]]);
  }
});

test("the JWKS has only servers' keys, and a realm's set adds its own", async () => {
  const server = claimsOf(await cluster.adminToken()).iss;
  const { iss } = await publishEndorsed(await shopIdentity());
  await eventually(async () => expect(await kidsAt('/api/v1/realms/shop/jwks.json')).toContain(iss));
  for (const path of ['/.well-known/jwks.json', '/api/v1/realms/blog/jwks.json']) {
    expect(await kidsAt(path)).not.toContain(iss);
    expect(await kidsAt(path)).toContain(server);
  }
  expect((await cluster.issuer.request(`/api/v1/issuers/${iss}/jwks.json`)).status).toBe(404);
});

test('a mirror that is still verifying a large registry takes any of its keys at once', async () => {
  const identity = await root.server();
  const keys = await Promise.all(Array.from({ length: 300 }, () => publishEndorsed(identity)));
  const mirror = new Mirror({ redis: cluster.redis.url, trust: root.trust, logger });
  onCleanup(() => mirror.close());
  await mirror.open(30);
  const found = await Promise.all(keys.map(({ iss }) => mirror.findKey(iss)));
  expect(found.map((key) => key?.certificate?.name)).toEqual(keys.map(() => 'auth'));
  await mirror.close();
  await cluster.redis.client.hdel(`${PREFIX}keys`, ...keys.map(({ iss }) => iss));
});

test('an issuer puts back its entry when it is overwritten', async () => {
  const { iss } = claimsOf(await cluster.adminToken());
  const { client } = cluster.redis;
  const entry = (await client.hget(`${PREFIX}keys`, iss))!;
  await client.hset(`${PREFIX}keys`, iss, JSON.stringify({ ...JSON.parse(entry), jwk: foreignIssuer().jwk }));
  await eventually(async () => (await client.hget(`${PREFIX}keys`, iss)) === entry);
  await eventually(async () => (await audited(iss)).length === 1);
});

test('a revoked identity ends its tokens, its issuer stands aside, and it starts no other', async () => {
  const options = { redis: cluster.redis.url, trust: root.trust, identity: await shopIdentity() };
  const shop = await startShop(options);
  const { token } = await shop.sessions.start({ subject: 7, role: 'customer' });
  expect(await codeOf(verifier.verify(token))).toBe('ok');

  const { id, expiresAt } = Identity.parse(options.identity).certificate;
  await revoke(cluster.redis.client, [id], expiresAt);
  await eventually(async () => (await codeOf(verifier.verify(token))) === 'revoked_token');
  await eventually(async () => (await atProxy(token)) === 401);
  await eventually(() =>
    expect(shop.sessions.start({ subject: 7, role: 'customer' })).rejects.toThrow('(shop) was revoked'),
  );
  await expect(startShop(options)).rejects.toThrow('identity (shop) was revoked');
  const later = await publishEndorsed(options.identity);
  expect(await codeOf(verifier.verify(later.sign(customer)))).toBe('revoked_token');
  await shop.close();
});

test("a revoked identity's streams and sockets end, and another's stay", async () => {
  @Controller()
  class News {
    @Sse('news')
    news() {
      return new BehaviorSubject({ data: 'hello' });
    }
  }
  @WebSocketGateway()
  class Gateway {}

  const shop = await startShop(
    { redis: cluster.redis.url, trust: root.trust, identity: await shopIdentity() },
    { controllers: [News], providers: [Gateway] },
  );
  const stolen = await shopIdentity();
  const token = (await publishEndorsed(stolen)).sign(customer);
  const socket = connectSocketIo(shop.url, token);
  const other = connectSocketIo(
    shop.url,
    (await shop.sessions.start({ subject: 9, role: 'customer' })).token,
  );
  const stream = await fetch(`${shop.url}/news`, { headers: bearer(token) });
  await eventually(() => socket.open && other.open);

  const { id, expiresAt } = Identity.parse(stolen).certificate;
  await revoke(cluster.redis.client, [id], expiresAt);
  expect(await stream.text()).toContain('data: hello');
  await eventually(() => socket.ended === 'revoked_token');
  expect(other.open).toBe(true);
  await shop.close();
});

test('keymesh token inspect says why trust refuses a token', async () => {
  const operator = new Operator({ KEYMESH_URL: cluster.issuer.url });
  const inspect = async (token: string) => {
    const { code, stdout } = await operator.run(['token', 'inspect', token]);
    return `${code} ${stdout}`;
  };
  const key = await publishEndorsed(await shopIdentity());
  const planted = await publishForeignKey(cluster.redis.client);
  expect(await inspect(key.sign(customer))).toMatch(/^0 /);
  expect(await inspect(key.sign({ ...customer, role: 'local_admin' }))).toMatch(
    /^1 .*may give only the roles/s,
  );
  expect(await inspect(planted.sign())).toMatch(/^1 .*its endorsement is missing/s);
});

testWithin(3000, 'no token outlives the identity, and then its issuer stands aside', async () => {
  const identity = await shopIdentity(4);
  const shop = await startShop({ redis: cluster.redis.url, trust: root.trust, identity });
  const start = () => shop.sessions.start({ subject: 8, role: 'customer' });
  const { token } = await start();
  expect((await verifier.verify(token)).exp).toBe(Identity.parse(identity).certificate.expiresAt);
  await eventually(() => expect(start()).rejects.toThrow('(shop) expired at'), { interval: 250 });
  await shop.close();
});

describeWithEachRelease('beside a release', (released) => {
  test('its service takes endorsed keys, and trust refuses its unendorsed ones', async () => {
    const [inventory, issuer] = await Promise.all([
      cluster.startInventory({}, { released }),
      cluster.addIssuer({}, { released }),
    ]);
    const user = await cluster.createUser();
    const { token } = await cluster.login(user);
    expect((await inventory.request('/api/v1/stock', { token })).status).toBe(200);
    const old = await cluster.login(user, { at: issuer });
    await expect(verifier.verify(old.token)).rejects.toThrow('its endorsement is missing');
    await Promise.all([inventory.kill(), issuer.kill()]);
  });
});

test('a key comes back endorsed when Redis loses its data, and a revoked identity stays revoked', async () => {
  const token = await cluster.tokenFor('local_client');
  const stolen = await shopIdentity();
  const { id, expiresAt } = Identity.parse(stolen).certificate;
  await revoke(cluster.redis.client, [id], expiresAt);
  await cluster.adminToken();
  await cluster.redis.client.flushall();
  await eventually(async () => (await cluster.redis.client.exists(`${PREFIX}format`)) === 1);

  const fresh = await createVerifier({ redis: cluster.redis.url, trust: root.trust, logger });
  onCleanup(() => fresh.close());
  expect(await codeOf(fresh.verify(token))).toBe('ok');
  expect(await codeOf(fresh.verify((await publishEndorsed(stolen)).sign(customer)))).toBe('revoked_token');
});
