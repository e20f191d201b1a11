import { randomUUID } from 'node:crypto';
import { handleOf } from '@keymesh/issuer/engine';
import { shardIndexOf, shardsUnder } from '../../libs/issuer/src/storage/shards.js';
import {
  type App,
  bodyOf,
  claimsOf,
  describeWithRelease,
  type Env,
  eventually,
  IssuerApi,
  mainOf,
  type Release,
  runProcess,
  TestRoot,
} from '../support/index.js';
import { accepts, Fleet, logIn, logOut, refresh, refusesAsRevoked, startFleet } from './harness/fleet.js';
import { stopwatch } from './harness/timing.js';
import { startTraffic } from './harness/traffic.js';
import { firstOwnerOf, joinCluster, migrateSlot, startRedisCluster } from './topologies/cluster.js';
import { PREFIX, type Server } from './topologies/server.js';

/** No node is given up or replaced unless a test says so, however busy the machine is. */
const config = ['cluster-node-timeout 60000', 'cluster-require-full-coverage no'];
const SHARDS = shardsUnder(PREFIX);
const SHARDED = { SHARDED: 'true' };

const shardOf = (username: string) => SHARDS[shardIndexOf(handleOf(`app:${username}`))]!;

/** Two instances of an app with trust, one service of today and one that was released, and a server. */
async function startRealm(urls: { url: string; serviceUrl: string }, release: Release, env: Env) {
  const root = new TestRoot();
  const identity = await root.realmEnv('app', ['local_client', 'local_admin']);
  const serverEnv = { ...(await root.serverEnv()), KEYMESH_REDIS_URL: urls.url };
  const { serviceUrl } = urls;
  const [fleet, server] = await Promise.all([
    startFleet(urls.url, {
      serviceUrl,
      issuers: 2,
      kind: 'embedded',
      env: { ...identity, KEYMESH_REFRESH_GRACE: '5m', ...env },
      serviceEnv: { KEYMESH_IDENTITY: undefined },
    }),
    new Fleet(urls.url, { env: serverEnv }).startIssuer(),
  ]);
  const released = await new Fleet(serviceUrl, {}).startService({}, true, release);
  return { fleet, released, serverEnv, admin: new IssuerApi(() => server.url) };
}

/** A user who is no part of the traffic, with a login, on a shard that suits. */
async function loginOn(fleet: Fleet, suits: (slot: number) => boolean) {
  for (;;) {
    const username = randomUUID();
    if (!suits(shardOf(username).slot)) continue;
    const user = await fleet.api.createUser({ username });
    return { user, shard: shardOf(username), ...(await eventually(() => fleet.api.login(user))) };
  }
}

const ban = (issuer: App, { username }: { username: string }) =>
  issuer.request(`/api/v1/users/${username}`, { method: 'PATCH', json: { disabled: true } });

const sessionsOnShards = async ({ client }: Server) => (await client.keys(`{????}${PREFIX}logins:*`)).length;

describeWithRelease('f554c0b', 'a sharded realm, with trust and a released guard', (release) => {
  test('is turned on, outlives issuers that die between two steps, and grows by a primary', async () => {
    const { nodes, owner, urlsOf } = await startRedisCluster({ config });
    const { fleet, released, serverEnv, admin } = await startRealm(urlsOf(nodes), release, {});
    const services = [fleet.inventory, released];
    const traffic = await startTraffic(fleet);
    const [kept, banned] = [await loginOn(fleet, () => true), await loginOn(fleet, () => true)];
    expect(await Promise.all(nodes.map(sessionsOnShards))).toEqual([0, 0, 0]);

    // A rolling deployment. The instances without the option follow what Redis has on record.
    fleet.issuers.push(await fleet.startIssuer(SHARDED));
    for (const node of nodes)
      await eventually(async () => (await sessionsOnShards(node)) > 0, { timeout: 60_000 });
    for (const service of services) await eventually(() => accepts(service, kept.token));
    for (const issuer of fleet.issuers)
      Object.assign(kept, await eventually(() => bodyOf(refresh(issuer, kept.refresh_token), 200)));
    const onShard = await eventually(() => fleet.api.login(banned.user));
    await eventually(() => bodyOf(ban(fleet.issuer, banned.user), 200));
    for (const { token, refresh_token } of [banned, onShard]) {
      for (const service of services) await eventually(() => refusesAsRevoked(service, token));
      await eventually(() => bodyOf(refresh(fleet.issuer, refresh_token), 401));
    }

    // It dies in the traffic's next logout, and nobody tries that again.
    const first = fleet.issuer;
    await bodyOf(first.request('/die-at', { json: { event: 'logout' } }), 204);
    await first.process.exited;
    fleet.issuers.shift();

    // This one dies in a ban, which its caller tries again.
    const target = await loginOn(fleet, () => true);
    const second = fleet.issuers.shift()!;
    await traffic.flows();
    await bodyOf(second.request('/die-at', { json: { event: 'session.ended' } }), 204);
    await eventually(() => expect(ban(second, target.user)).rejects.toThrow());
    await eventually(() => bodyOf(ban(fleet.issuer, target.user), 200));
    expect(await owner.client.zscore(`${PREFIX}revoked`, claimsOf(target.token).sid)).not.toBeNull();

    const fourth = await joinCluster(nodes, config);
    const moving = await loginOn(fleet, () => true);
    const staying = await loginOn(fleet, (slot) => slot !== moving.shard.slot);
    await migrateSlot(moving.shard.slot, firstOwnerOf(moving.shard.slot, nodes), fourth, async () => {
      await bodyOf(refresh(fleet.issuer, moving.refresh_token), 503);
      await eventually(() => bodyOf(refresh(fleet.issuer, staying.refresh_token), 200));
    });
    await eventually(() => bodyOf(refresh(fleet.issuer, moving.refresh_token), 200));
    const inUse = new Set(traffic.ledger.accounts.map(({ username }) => shardOf(username)));
    inUse.delete(moving.shard);
    for (const [index, { slot }] of [...inUse].slice(0, 32).entries()) {
      const halfway = () => (index % 8 === 0 ? traffic.flows() : Promise.resolve());
      await migrateSlot(slot, firstOwnerOf(slot, nodes), fourth, halfway);
    }
    await traffic.finish(services);

    const { items } = await eventually(() =>
      bodyOf(admin.asAdmin('/api/v1/audit?event=logout&limit=1000'), 200),
    );
    const logouts = traffic.sent('logout', 0).map(({ outcome }) => outcome);
    expect(items.length).toBeGreaterThan(logouts.filter((outcome) => outcome === 'made').length);
    expect(items.length).toBeLessThanOrEqual(logouts.filter((outcome) => outcome !== 'refused').length);
    expect(await bodyOf(admin.asAdmin('/api/v1/data-loss'), 200)).toEqual({ loss: null });

    const command = [mainOf('cli'), 'after-restore'];
    expect(await runProcess(process.execPath, command, { env: serverEnv })).toMatchObject({ code: 0 });
    for (const { client } of [...nodes, fourth]) expect(await client.keys('*logins:*')).toEqual([]);
  });

  test('has a logout finished by another issuer, when its own dies between the two steps', async () => {
    const { nodes, owner, urlsOf } = await startRedisCluster({ config });
    const { url, serviceUrl } = urlsOf(nodes);
    const fleet = await startFleet(url, { serviceUrl, kind: 'embedded', issuers: 2, env: SHARDED });
    const [dying, other] = fleet.issuers as [App, App];
    const { token, shard } = await loginOn(fleet, () => true);
    const { sid } = claimsOf(token);
    await eventually(() => accepts(fleet.inventory, token));

    other.process.child.kill('SIGSTOP');
    await bodyOf(dying.request('/die-at', { json: { event: 'logout' } }), 204);
    await eventually(() => expect(logOut(dying, token)).rejects.toThrow());
    expect(
      await firstOwnerOf(shard.slot, nodes).client.zscore(shard.names.registry.revoked, sid),
    ).not.toBeNull();
    expect(await owner.client.zscore(`${PREFIX}revoked`, sid)).toBeNull();

    other.process.child.kill('SIGCONT');
    await stopwatch('An issuer dies between a shard and the registry').until('The token is refused', () =>
      refusesAsRevoked(fleet.inventory, token),
    );
  });

  test("stops only a dead primary's subjects, and loses nothing acknowledged to a failover", async () => {
    const { nodes, owner, others, urlsOf } = await startRedisCluster({ config });
    const replicas = new Map<Server, Server>();
    for (const primary of nodes)
      replicas.set(primary, await joinCluster([...nodes, ...replicas.values()], config, primary));
    const all = [...nodes, ...replicas.values()];
    const env = { ...SHARDED, KEYMESH_WAIT_REPLICAS: '1' };
    const { fleet, released, admin } = await startRealm(urlsOf(all), release, env);
    const traffic = await startTraffic(fleet);
    const down = others[0]!;
    const loginAt = (primary: Server) => loginOn(fleet, (slot) => firstOwnerOf(slot, nodes) === primary);
    const [stopped, ended, ...spared] = await Promise.all([down, down, owner, others[1]!].map(loginAt));
    await eventually(() => bodyOf(logOut(fleet.issuer, ended!.token), 204));

    await down.kill();
    for (const issuer of fleet.issuers) {
      await bodyOf(logIn(issuer, stopped!.user), 503);
      await bodyOf(refresh(issuer, stopped!.refresh_token), 503);
      await bodyOf(ban(issuer, ended!.user), 503);
      for (const login of spared) {
        Object.assign(login, await eventually(() => bodyOf(refresh(issuer, login.refresh_token), 200)));
        const { token } = await eventually(() => bodyOf(logIn(issuer, login.user), 200));
        await eventually(() => bodyOf(logOut(issuer, token), 204));
        await eventually(() => refusesAsRevoked(released, token));
      }
      await issuer.ready();
    }
    await eventually(() => accepts(fleet.inventory, stopped!.token));
    await eventually(async () => {
      const { message } = await bodyOf(admin.asAdmin('/api/v1/audit'), 503);
      expect(message).toContain('holds part of the audit trail');
    });
    await traffic.flows();

    async function failOver(primary: Server) {
      await replicas.get(primary)!.client.cluster('FAILOVER', 'TAKEOVER');
      const id = await replicas.get(primary)!.client.cluster('MYID');
      for (const { client } of all.filter((node) => node !== primary))
        await eventually(async () =>
          new RegExp(`${id} \\S+ (myself,)?master`).test(String(await client.cluster('NODES'))),
        );
      // It comes back as the replica that the new primary's changes wait for.
      await primary.start();
      await eventually(async () => (await primary.client.info()).includes('master_link_status:up'));
      await traffic.flows();
    }
    await failOver(down);
    await eventually(() => bodyOf(refresh(fleet.issuer, stopped!.refresh_token), 200));
    await eventually(() => bodyOf(refresh(fleet.issuer, ended!.refresh_token), 401));
    const query = `user=app:${ended!.user.username}&event=logout`;
    const { items } = await eventually(() => bodyOf(admin.asAdmin(`/api/v1/audit?${query}`), 200));
    expect(items).not.toEqual([]);

    await owner.kill();
    await failOver(owner);
    await traffic.finish([fleet.inventory, released]);
  });
});
