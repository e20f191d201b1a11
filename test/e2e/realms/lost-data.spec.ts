import { setTimeout as sleep } from 'node:timers/promises';
import { RemoteSessions } from '@keymesh/client';
import type { Sessions } from '@keymesh/issuer';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  startCluster,
  startRedis,
} from '../../support/index.js';
import { atService, QUICK, refusedAt, userPath } from '../issuer/scene.js';
import { codeOf, startShop } from './shop-app.js';

const ROLES = ['local_client', 'local_admin'];

let cluster: Cluster;
let count = 0;
beforeAll(async () => (cluster = await startCluster({ services: ['inventory'], env: QUICK })));

const shop = (options: object = {}) => startShop({ redis: cluster.redis.url, roles: ROLES, ...options });
const handleOf = (token: string): string => claimsOf(token).sid.split('.')[0];
const loseSessions = (token: string) => cluster.redis.client.del(`{keymesh}:logins:${handleOf(token)}`);
const nextSecond = () => {
  const second = Math.floor(Date.now() / 1000);
  return eventually(() => Date.now() > (second + 1) * 1000 + 50);
};
/** A cut-off goes by the slowest issuer, whose clock seems up to 1.3 s slow after a late heartbeat. */
const nextSecondEverywhere = () => nextSecond().then(() => sleep(1300));

async function remote() {
  const client = await cluster.createClient({
    audiences: ['keymesh'],
    realm: { name: 'shop', roles: ROLES },
  });
  const credentials = { clientId: client.client_id, clientSecret: client.client_secret };
  return new RemoteSessions({ issuers: [cluster.issuer.url], realm: 'shop', ...credentials });
}

describe.each<[string, () => Promise<Sessions>]>([
  ['embedded', async () => (await shop()).sessions],
  ['remote', remote],
])('%s sessions that Redis has lost', (_name, make) => {
  test('are refused after endAll or update, though their issuer is gone, and no later or other token is', async () => {
    const gone = await shop();
    const [banned, demoted, other] = [++count, ++count, ++count];
    const tokens = [];
    for (const subject of [banned, demoted, other]) {
      const { token } = await gone.sessions.start({ subject, role: 'local_admin' });
      expect(await atService(cluster.inventory, token)).toBe('200');
      await loseSessions(token);
      tokens.push(token);
    }
    await gone.close();
    const sessions = await make();
    const kept = await sessions.start({ subject: banned, role: 'local_admin' });
    await nextSecondEverywhere();

    await sessions.endAll(banned, { except: kept.session_id });
    await sessions.update(demoted, { role: 'local_client' }, { ifChanged: true });
    const later = await sessions.start({ subject: demoted, role: 'local_client' });
    await Promise.all(tokens.slice(0, 2).map((token) => refusedAt(cluster.inventory, token)));
    for (const token of [tokens[2]!, kept.token, later.token]) {
      expect(await atService(cluster.inventory, token)).toBe('200');
    }
    const { verifier } = await shop();
    expect(await codeOf(verifier.verify(tokens[0]!))).toBe('revoked_token');
  });

  test('are refused after a ban in the second of the login, and after a logout', async () => {
    const sessions = await make();
    const start = () => sessions.start({ subject: ++count, role: 'local_client' });
    const [loggedOut, banned] = [await start(), await start()];
    await Promise.all([loseSessions(loggedOut.token), loseSessions(banned.token)]);
    await sessions.endAll(count);
    await sessions.end(claimsOf(loggedOut.token) as never);
    await Promise.all([banned, loggedOut].map(({ token }) => refusedAt(cluster.inventory, token)));
  });
});

test('an update that is repeated at each login publishes one cut-off, and another update its own', async () => {
  const { sessions } = await shop();
  const subject = ++count;
  const cutOffs = async (token: string) =>
    (await cluster.redis.client.zrange('{keymesh}:revoked', '0', '-1')).filter((id) =>
      id.includes(`:user:${handleOf(token)}:`),
    );
  let token = '';
  for (let logins = 0; logins < 5; logins++) {
    ({ token } = await sessions.start({ subject, role: 'local_admin' }));
    await sessions.update(subject, { role: 'local_admin' }, { ifChanged: true });
  }
  expect(await cutOffs(token)).toHaveLength(1);
  await loseSessions(token);
  await sessions.update(subject, { role: 'local_client' }, { ifChanged: true });
  expect(await cutOffs(token)).toHaveLength(2);
});

test('a ban or a demotion that Redis has lost still ends the sessions that were idle', async () => {
  const { client, url } = await startRedis();
  const { sessions } = await startShop({ redis: url, roles: ROLES });
  const start = (subject: number) => sessions.start({ subject, role: 'local_admin' });
  const [banned, demoted, spared, other] = [await start(1), await start(2), await start(1), await start(3)];
  const keys = [banned, demoted].map(({ token }) => `{keymesh}:logins:${handleOf(token)}`);
  const backup = await Promise.all(keys.map((key) => client.hgetall(key)));
  await nextSecond();
  await sessions.endAll(1, { except: spared.session_id });
  await sessions.update(2, { role: 'local_client' });
  await nextSecond();
  const later = await start(1);

  // With another generation, no revoked `sid` leads to them, as for a session whose tokens have long expired.
  for (const [at, key] of keys.entries()) {
    for (const [id, json] of Object.entries(backup[at]!)) {
      await client.hset(key, id, JSON.stringify({ ...JSON.parse(json), generation: 'long-ago' }));
    }
  }
  await client.del('{keymesh}:revoked');
  await client.client('KILL', 'TYPE', 'pubsub');
  await eventually(async () => expect(await client.exists(keys[1]!)).toBe(0));
  const outcomes = [banned, demoted, spared, other, later].map((pair) =>
    codeOf(sessions.refresh(pair.refresh_token)),
  );
  expect((await Promise.all(outcomes)).map((code) => code === 'ok')).toEqual([
    false,
    false,
    true,
    true,
    true,
  ]);
});

test("a token that follows a cut-off passes, though its issuer's clock is behind", async () => {
  const { sessions } = await shop();
  const first = await sessions.start({ subject: ++count, role: 'local_client' });
  const ahead = Math.floor(Date.now() / 1000) + 5;
  await cluster.redis.client.hset('{keymesh}:spares', `cut-off:${handleOf(first.token)}`, ahead);
  expect(claimsOf((await sessions.refresh(first.refresh_token)).token).iat).toBeGreaterThanOrEqual(ahead);
});

test("an account's or a client's lost tokens are refused after any change that would have revoked them", async () => {
  const signer = await cluster.addIssuer();
  const changes = [
    { method: 'PATCH', json: { disabled: true } },
    { method: 'PATCH', json: { role: 'local_admin' } },
    { method: 'PATCH', json: { password: 'a rather different passphrase' } },
    { method: 'DELETE' },
  ];
  const lost = [];
  for (const change of changes) {
    const user = await cluster.createUser();
    const json = { username: user.username, password: user.password };
    const { token } = await bodyOf(signer.request('/api/v1/login', { json }), 200);
    await loseSessions(token);
    lost.push({ token, path: userPath(user), change });
  }
  const { client_id, client_secret } = await cluster.createClient({ role: 'local_client' });
  const form = { grant_type: 'client_credentials', client_id, client_secret };
  const { access_token: token } = await bodyOf(signer.request('/oauth/token', { form }), 200);
  await cluster.redis.client.del(`{keymesh}:client:${handleOf(token)}`);
  await cluster.createClient({ client_id });
  lost.push({ token, path: `/api/v1/clients/${client_id}`, change: changes[0]! });
  await signer.stop();
  await nextSecondEverywhere();

  for (const { token, path, change } of lost) {
    expect(await atService(cluster.inventory, token)).toBe('200');
    expect((await cluster.asAdmin(path, change)).status).toBeLessThan(300);
    await refusedAt(cluster.inventory, token);
  }
});

describeWithEachRelease('a released guard', (released) => {
  test('refuses a lost token whose issuer still runs, whichever instance bans its user', async () => {
    const inventory = await cluster.startInventory({}, { released });
    const [signer, other] = [await shop(), await shop()];
    const { token } = await signer.sessions.start({ subject: ++count, role: 'local_client' });
    expect(await atService(inventory, token)).toBe('200');
    await loseSessions(token);
    await other.sessions.endAll(count);
    await refusedAt(inventory, token);
  });
});
