import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Engine } from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import { Mirror, revoke } from '@keymesh/registry';
import { type IdentityScope, policyClaims, readCertificate, readJws } from '@keymesh/registry/trust';
import { systemClock } from '@keymesh/token';
import {
  bodyOf,
  type Cluster,
  describeWithRelease,
  type Env,
  eventually,
  mainOf,
  nowSeconds,
  onCleanup,
  runProcess,
  startCluster,
  tempFolder,
  TestRoot,
} from '../../support/index.js';

const PREFIX = '{keymesh}:';
const POLICY = `${PREFIX}policy`;
const OPEN = JSON.stringify({ roles: { local_client: { allow: ['*'] } } });
const HUGE = Number.MAX_SAFE_INTEGER;
const ignore = () => undefined;
const log = { log: ignore, warn: ignore, error: ignore, audit: ignore };
const root = new TestRoot();
let cluster: Cluster;
let service: Mirror;

async function openMirror(prefix = PREFIX, trust = root.trust) {
  const mirror = new Mirror({ redis: cluster.redis.url, prefix, trust, logger: log });
  onCleanup(() => mirror.close());
  mirror.followPolicy();
  await mirror.open(30);
  return mirror;
}

beforeAll(async () => {
  cluster = await startCluster({ root });
  service = await openMirror();
});

const allowing = (operation: string) => ({ roles: { local_client: { allow: [operation] } } });
const held = (mirror = service) => mirror.followPolicy().current;
const stored = () => cluster.redis.client.hgetall(POLICY);
const signerOf = (signature?: string) =>
  readCertificate(readJws(signature, 'keymesh-policy+jwt')?.header.certificate)?.name;
const issue = (scope: IdentityScope, lifetime = 3600) => root.root.issue('ci', scope, lifetime);

async function apply(operation: string): Promise<number> {
  const { version } = await bodyOf(
    cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: allowing(operation) }),
    200,
  );
  await eventually(() => held()?.version === version);
  return version;
}

const sign = (identity: string, version: number, prefix = PREFIX) =>
  Identity.parse(identity).sign('keymesh-policy+jwt', policyClaims(prefix, { version, json: OPEN }));

async function write(version: number, signature = '', prefix = PREFIX) {
  await cluster.redis.client.hset(`${prefix}policy`, { version, document: OPEN, signature });
  await cluster.redis.client.publish(`${prefix}events`, JSON.stringify({ type: 'policy', version }));
}

test('a forged policy is ignored, audited and replaced, and its version keeps no other out', async () => {
  const version = await apply('stock:read');
  const good = await stored();
  await write(HUGE);
  expect((await cluster.asAdmin('/api/v1/policy')).body).toEqual({ version, ...allowing('stock:read') });
  await eventually(async () => expect(await stored()).toEqual(good));
  expect(held()?.version).toBe(version);
  await eventually(async () => {
    const { items } = (await cluster.asAdmin('/api/v1/audit?event=policy.unsigned')).body;
    expect(items).toMatchObject([{ target: String(HUGE), detail: { reason: 'its signature is malformed' } }]);
  });
  expect((await cluster.issuer.request('/metrics')).text).toContain(
    'alarms_total{event="policy.unsigned"} 1',
  );

  await eventually(() => cluster.issuer.output.includes('in place of one with no valid signature'));
  expect(cluster.issuer.output).not.toContain('had lost');

  await write(HUGE - 1);
  expect(await apply('stock:count')).toBeLessThan(Date.now() + 60_000);
});

test.each<[string, () => Promise<string>]>([
  ['may not sign the policy', async () => sign(await root.realm('shop', ['customer']), 5, 'other:')],
  ['has expired', async () => sign(await issue({ kind: 'policy' }, -1), 5, 'other:')],
  ['not trusted', async () => sign(await new TestRoot().server(), 5, 'other:')],
  ['another Redis prefix', async () => sign(await root.server(), 5)],
  ['another version', async () => sign(await root.server(), 4, 'other:')],
  [
    'another document',
    async () =>
      Identity.parse(await root.server()).sign(
        'keymesh-policy+jwt',
        policyClaims('other:', { version: 5, json: '{}' }),
      ),
  ],
])('a new mirror takes no policy whose signature is refused with "%s"', async (reason, signature) => {
  await write(5, await signature(), 'other:');
  const mirror = await openMirror('other:');
  expect(held(mirror)).toBeUndefined();
  expect(mirror.health().trust?.policyRefusal).toContain(reason);
  await mirror.close();
});

test('a rollback signs only a version that was signed', async () => {
  const [first, second] = [await apply('first'), await apply('second')];
  await cluster.redis.client.hset(`${PREFIX}policy-documents`, String(second), OPEN);
  await cluster.redis.client.lpush(`${PREFIX}policy-history`, 'junk', 'null', '{"version":[]}');
  const rollBack = (version: number) => cluster.asAdmin('/api/v1/policy/rollback', { json: { version } });
  expect(await rollBack(second)).toMatchObject({
    status: 409,
    body: { message: expect.stringContaining('another document') },
  });
  expect((await cluster.asAdmin(`/api/v1/policy/history/${second}`)).status).toBe(409);
  expect((await cluster.asAdmin('/api/v1/policy/history')).body.items[0].version).toBe(second);
  const { version } = await bodyOf(rollBack(first), 200);
  await eventually(() => expect(held()).toMatchObject({ version, json: JSON.stringify(allowing('first')) }));
});

test('--direct signs with an identity that may, and the server renews a signature that would expire first', async () => {
  const file = join(tempFolder(), 'policy.json');
  writeFileSync(file, JSON.stringify(allowing('from:ci')));
  const run = (env: Env) =>
    runProcess(process.execPath, [mainOf('cli'), '--direct', 'policy', 'apply', file, '--yes'], {
      env: { KEYMESH_REDIS_URL: cluster.redis.url, ...env },
    });
  const before = await stored();
  const [bare, realm] = await Promise.all([run({}), run(await root.realmEnv('shop', ['customer']))]);
  expect(bare).toMatchObject({ code: 1, stderr: expect.stringContaining('Set KEYMESH_IDENTITY') });
  expect(realm).toMatchObject({ code: 1, stderr: expect.stringContaining('may not sign the policy') });
  expect(await stored()).toEqual(before);

  expect(
    await run({ KEYMESH_TRUST: root.trust, KEYMESH_IDENTITY: await issue({ kind: 'policy' }) }),
  ).toMatchObject({ code: 0 });
  await eventually(() => expect(held()?.json).toContain('from:ci'));
  await eventually(() => signerOf(held()?.signature) === 'auth');
  expect(service.health().trust?.identityExpiresAt).toBeGreaterThan(nowSeconds() + 86_400);
});

test("a thief's policy ends when the identity is revoked, whomever it names and whoever has signed it since", async () => {
  const stolen = await issue({ kind: 'policy' });
  const others = Array.from({ length: 200 }, () => randomUUID());
  const claims = { ...policyClaims(PREFIX, { version: HUGE, json: OPEN }), earlier: others };
  await write(HUGE, await Identity.parse(stolen).sign('keymesh-policy+jwt', claims));
  await eventually(() => held()?.version === HUGE && signerOf(held()?.signature) === 'auth');
  const { id, expiresAt } = Identity.parse(stolen).certificate;
  await revoke(cluster.redis.client, [id], expiresAt);
  await eventually(() => held() === undefined);
  await eventually(async () => (await cluster.asAdmin('/api/v1/policy')).body.version === 0);
  expect(await apply('after:theft')).toBeLessThan(Date.now() + 60_000);
});

test('sealing signs only what verifies or was shown', async () => {
  const prefix = 'sealing:';
  const { client } = cluster.redis;
  const ours = new TestRoot();
  const policies = async () => {
    const options = {
      ...{ redis: cluster.redis.url, prefix, log, clock: systemClock, instance: hostname(), tokenKid: false },
      ...{
        tokenTtl: 60,
        sessionIdle: 60,
        sessionMax: 60,
        refreshGrace: 0,
        waitReplicas: 0,
        auditLimit: 100,
        clockSkew: 10,
      },
      ...(await ours.engineOptions()),
    };
    const engine = new Engine(options, await openMirror(prefix, ours.trust));
    onCleanup(() => engine.store.close());
    await engine.store.open();
    return engine.policies;
  };
  const keep = async (version: number) => {
    await client.hset(`${prefix}policy-documents`, version, OPEN);
    await client.lpush(`${prefix}policy-history`, JSON.stringify({ version: String(version), appliedAt: 1 }));
  };
  await keep(1);
  await keep(2);
  await client.hset(`${prefix}policy`, { version: 2, document: OPEN });

  const first = await policies();
  expect(await first.inspect()).toMatchObject({ version: 2, fault: 'its signature is missing' });
  const seen = await first.inspect();
  const one = { sealed: 1, already: 0, refused: [] };
  expect(await first.signStored({ dryRun: true, shown: seen })).toEqual(one);
  expect(await first.current()).toBeUndefined();
  expect(await first.signStored({ dryRun: false, shown: seen })).toEqual(one);
  await eventually(() => first.heldVersion === 2);
  expect(await first.signStored({ dryRun: false })).toEqual({ sealed: 0, already: 1, refused: [] });
  await expect(first.readVersion(1)).rejects.toThrow(/signature is missing.*keymesh policy apply/);

  await keep(3);
  ours.root.rotate();
  const later = await policies();
  expect(await later.signStored({ dryRun: false })).toEqual(one);
  ours.root.retireEarlierKeys();
  expect(held(await openMirror(prefix, ours.trust))?.version).toBe(2);

  await write(4, '', prefix);
  const shown = await later.inspect();
  await write(5, '', prefix);
  expect((await later.signStored({ dryRun: false, shown })).refused).toContain('policy 5');
  await later.signStored({ dryRun: false, shown: await later.inspect() });
  await eventually(() => later.heldVersion === 5);

  // Once signed, a version that was not shown could be put in its place.
  await keep(9);
  await later.signStored({ dryRun: false, shown: await later.inspect() });
  expect(await client.hmget(`${prefix}policy-signatures`, '1', '3', '9')).toEqual([null, null, null]);
});

describeWithRelease('f554c0b', 'beside a release', (released) => {
  test('its processes go on serving through a signed policy, and leave it whole', async () => {
    const [inventory, issuer] = await Promise.all([
      cluster.startInventory({}, { released }),
      cluster.addIssuer({}, { released }),
    ]);
    const version = await apply('beside');
    const signed = await stored();
    const user = await cluster.createUser();
    for (const at of [cluster.issuer, issuer]) {
      const { token } = await cluster.login(user, { at });
      expect((await inventory.request('/api/v1/stock', { token })).status).toBe(200);
    }
    await Promise.all([inventory.stop(), issuer.stop()]);
    expect(await stored()).toEqual(signed);
    expect(held(await openMirror())?.version).toBe(version);
  });
});

test('a policy that Redis has lost comes back with its signature', async () => {
  const version = await apply('kept');
  const before = await stored();
  await cluster.redis.client.flushall();
  await eventually(async () => expect(await stored()).toEqual(before));
  expect(held(await openMirror())?.version).toBe(version);
});
