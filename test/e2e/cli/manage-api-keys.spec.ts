import { createVerifier } from '@keymesh/verifier';
import { type Cluster, eventually, onCleanup, startCluster } from '../../support/index.js';
import { addTotp, WITH_FACTORS } from '../factors/steps.js';
import { failure, Operator } from './operator.js';

let cluster: Cluster;
let url: string;

beforeAll(async () => {
  cluster = await startCluster({ env: WITH_FACTORS });
  url = cluster.issuer.url;
}, 120_000);

test("a user's key works at a service that asks the server, until an admin revokes it", async () => {
  const user = await cluster.createUser();
  const [operator, admin] = await Promise.all([Operator.loggedIn(url, user), Operator.loggedIn(url)]);
  const create = ['api-keys', 'create', 'Nightly export', '--ttl', '90d', '--operation', 'stock:read,a'];
  expect(await operator.run(create, { input: 'not the password' })).toEqual(failure(/password/));
  const { key, ...item } = await operator.json(create, { input: user.password });
  expect(item).toMatchObject({
    operations: ['stock:read', 'a'],
    expires_at: Number(item.created_at) + 90 * 86_400,
  });

  const verifier = await createVerifier({
    redis: cluster.redis.url,
    policy: { local_client: ['stock:read'] },
    apiKeys: { issuers: [url] },
    logger: { log: () => undefined, warn: () => undefined },
  });
  onCleanup(() => verifier.close());
  const use = () => verifier.verify(key, { operation: 'stock:read' });
  expect(await use()).toMatchObject({ sub: user.username, client_id: item.id });

  const { stdout } = await admin.run(['api-keys', 'list', '--user', user.username]);
  expect(stdout).toMatch(/Nightly export +stock:read,a/);
  const mistaken = await operator.run(['api-keys', 'revoke', key]);
  expect([mistaken, mistaken.stderr.includes(key)]).toEqual([failure(/not the key/), false]);
  await admin.json(['api-keys', 'revoke', '--user', user.username, item.id]);
  await eventually(() => expect(use()).rejects.toMatchObject({ code: 'invalid_token' }));
});

test('one who has a second factor steps up to make a key, and revokes it by its name', async () => {
  const user = await cluster.createUser();
  const [operator, input] = [await Operator.loggedIn(url, user), user.password];
  const { app } = await addTotp(cluster.issuer, user, operator.savedLogin(url).issuer.token);
  expect(await operator.run(['api-keys', 'create', 'CI'], { input })).toEqual(failure(/--otp/));
  const { stdout, stderr } = await operator.run(['api-keys', 'create', 'CI', '--otp', app.next()], { input });
  expect([stdout, stderr]).toEqual([
    expect.stringMatching(/^key +kmk_/m),
    expect.stringMatching(/not shown again/),
  ]);
  await operator.json(['api-keys', 'revoke', 'CI']);
  expect(await operator.json(['api-keys', 'list'])).toEqual([]);
});
