import { hashSync } from '@node-rs/bcrypt';
import { claimsOf, type Cluster, describeWithRelease, startCluster } from '../../support/index.js';
import {
  FOREIGN_PASSWORD as PASSWORD,
  NEWER_HASHES,
  PEPPER,
  PEPPERED_HASHES,
} from '../issuer/foreign-hashes.js';
import { BCRYPT, FIREBASE_CONFIG, FOREIGN_EXPORTS, SIGNER_KEY } from './foreign-exports.js';
import { failure, Operator } from './operator.js';

let cluster: Cluster;
let admin: Operator;

beforeAll(async () => {
  cluster = await startCluster();
  admin = await Operator.loggedIn(cluster.issuer.url);
});

const AS_CLIENTS = ['users', 'import', '-', '--default-role', 'local_client'];
const PHPASS = NEWER_HASHES['passlib phpass']![1];
const sample = (name: string) => ({ input: FOREIGN_EXPORTS[name]!.text });
const userNamed = async (username: string) => (await cluster.asAdmin(`/api/v1/users/${username}`)).body;
const statusOf = async (username: string, password = PASSWORD, issuer = cluster.issuer) =>
  (await issuer.request('/api/v1/login', { json: { username, password } })).status;

async function storedRecord(username: string) {
  const { client } = cluster.redis;
  for (const key of await client.keys('*user:*')) {
    const record = JSON.parse((await client.get(key))!);
    if (record.username === username) return { key, record };
  }
  throw new Error(`No record of ${username}.`);
}

test('a dry run shows the mapping, the counts and what does not carry over', async () => {
  const args = [
    ...AS_CLIENTS,
    '--map-role',
    '/millers=local_admin',
    '--map-role',
    'typo=local_admin',
    '--dry-run',
  ];
  const { code, stdout, stderr } = await admin.run(args, sample('Keycloak realm'));
  expect(code).toBe(0);
  for (const line of [
    /^File +a Keycloak realm export \(JSON, "mill"\)$/m,
    /credentials → password_hash$/m,
    /global_admin \(8\) → not mapped$/m,
    /\/millers \(1\) → local_admin$/m,
    /^Roles +7 local_client, 1 local_admin$/m,
    /^States +6 enabled, 2 disabled$/m,
    /^Passwords +3 argon2id, 3 pbkdf2, 1 bcrypt, 1 none$/m,
    /^Left out +1: the service account of a client$/m,
    /^Would create 8, /m,
  ]) {
    expect(stdout).toMatch(line);
  }
  expect(stderr).toMatch(
    /1 user \(two\) had a second factor[^]*"typo"[^]*"global_admin" is not taken for ours/,
  );
  expect(await statusOf('on1')).toBe(401);
  expect(await admin.run(['users', 'import', '-'], sample('Keycloak realm'))).toEqual(
    failure(/Recognised a Keycloak[^]*give --default-role/),
  );
});

test('hashes that are computed in a thread log in side by side, and are replaced by argon2id', async () => {
  await admin.json(AS_CLIENTS, sample('htpasswd'));
  const names = ['on1', 'on2', 'on3', 'on4'];
  const kinds = () => Promise.all(names.map(async (name) => (await userNamed(name)).hash_kind));
  expect(await kinds()).toEqual(['md5-crypt', 'sha1', 'des-crypt', 'sha512-crypt']);
  expect(await Promise.all(names.map((name) => statusOf(name, `x${PASSWORD}`)))).toEqual([
    401, 401, 401, 401,
  ]);
  expect(await Promise.all([...names, 'off1'].map((name) => statusOf(name)))).toEqual([
    200, 200, 200, 200, 401,
  ]);
  expect(await kinds()).toEqual(names.map(() => 'argon2id'));
  expect(await statusOf('on3')).toBe(200);
  expect((await storedRecord('on3')).record.realHash).toBeUndefined();
});

test('the issuer answers others while it checks the dearest hash that JavaScript computes', async () => {
  await admin.json(AS_CLIENTS, { input: `dear:$6$rounds=700000$salt$${'a'.repeat(86)}\n` });
  const login = statusOf('dear');
  const metrics = async () => (await fetch(`${cluster.issuer.url}/metrics`)).text();
  // A blocked event loop could only answer before or after the hash, apart from a turn's waits for Redis.
  let answers = 0;
  for (let status; status === undefined && answers < 20;) {
    const first = await Promise.race([login, metrics()]);
    if (typeof first === 'number') status = first;
    else if (/^keymesh_hash_queue_running\S* 1$/m.test(first)) answers++;
  }
  expect([answers, await login]).toEqual([20, 401]);
});

test("Firebase's users log in, and its signer key is not stored", async () => {
  const args = [...AS_CLIENTS, '--hash-config', admin.write('firebase.txt', FIREBASE_CONFIG)];
  const { code, stderr } = await admin.run(args, sample('Firebase JSON'));
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/Left out 2 users[^]*\(two@x.test\) had a second factor/),
  ]);
  expect(JSON.stringify(await storedRecord('on@x.test'))).not.toContain(SIGNER_KEY.slice(0, 20));
  expect(claimsOf((await cluster.login({ username: 'on@x.test', password: PASSWORD })).token).role).toBe(
    'local_client',
  );
  expect([await statusOf('off@x.test'), await statusOf('none@x.test')]).toEqual([401, 401]);
});

test('a pepper stays with the issuers, and one that lacks it says so', async () => {
  const file = { input: `email,encrypted_password\npeppered,${PEPPERED_HASHES.after}\n` };
  const args = [...AS_CLIENTS, '--pepper', 'after'];
  expect(await admin.run(args, file)).toEqual(
    failure(/line 2: password_hash needs a pepper, and the issuer has no KEYMESH_PEPPER/),
  );
  expect((await admin.run([...AS_CLIENTS, '--pepper', 'hunter2'])).stderr).toMatch(
    /^(?![^]*hunter2)error: --pepper must be/,
  );

  const seasoned = await cluster.addIssuer({ KEYMESH_PEPPER: PEPPER });
  await (await Operator.loggedIn(seasoned.url)).json(args, file);
  expect(await statusOf('peppered')).toBe(401);
  await cluster.issuer.process.waitForOutput(/stored password hash of .*peppered.* needs a pepper/);
  expect([await statusOf('peppered', PASSWORD, seasoned), await statusOf('peppered')]).toEqual([200, 200]);
  await seasoned.kill();
});

test.each([
  ['$2b$10$hunter2', 'stored password hash'],
  ['', 'stored password hash'],
  [7, 'malformed account record'],
])('the stored hash %j is a 401 and a log line', async (hash, fault) => {
  const { username, password } = await cluster.createUser();
  const { key, record } = await storedRecord(username);
  await cluster.redis.client.set(key, JSON.stringify({ ...record, hash }));
  const status = await statusOf(username, password);
  await cluster.redis.client.set(key, JSON.stringify(record));
  expect(status).toBe(401);
  await cluster.issuer.process.waitForOutput(new RegExp(`${fault} of .*${username}`));
  expect(cluster.issuer.output).not.toContain('hunter2');
});

test('--skip-bad-rows names each bad user and imports the rest, but never from a broken file', async () => {
  const input = `email,password\nskip-a,${BCRYPT}\nskip-b,$y$j9T$salt$${'a'.repeat(43)}\nskip-c,${'c0ffee12'.repeat(5)}\nskip-d,\n`;
  const args = [...AS_CLIENTS, '--skip-bad-rows'];
  expect(await admin.run(args, { input: `${input}"skip-e` })).toEqual(failure(/Nothing was changed/));
  expect(await admin.json(args, { input })).toMatchObject({
    created: 2,
    problems: [
      { line: 3, message: expect.stringContaining('yescrypt') },
      { line: 4, message: expect.stringContaining('looks like a hash') },
    ],
    report: { passwords: { bcrypt: 1, none: 1 } },
  });
});

test('a file without passwords updates who is blocked, and an empty cell takes a password away', async () => {
  const overwrite = [...AS_CLIENTS, '--overwrite', '--yes'];
  await admin.json(AS_CLIENTS, { input: `email,password\nkept,${BCRYPT}\nblocked,${BCRYPT}\n` });
  const input = 'user_id,email,blocked\n"auth0|1",kept,false\n"auth0|2",blocked,true\n"auth0|3",new,false\n';
  expect(await admin.json(overwrite, { input })).toMatchObject({ created: 1, updated: 1, skipped: 1 });
  expect([await statusOf('kept'), await statusOf('blocked')]).toEqual([200, 401]);

  await admin.json(overwrite, { input: 'email,password\nkept,\n' });
  expect((await userNamed('kept')).hash_kind).toBeNull();
  const own = { input: 'username,role,password\nadmin,global_admin,\n' };
  expect(await admin.run(['users', 'import', '-', '--overwrite'], own)).toEqual(
    failure(/take away the password of the admin/),
  );
});

test('new kinds of hash, and no password, survive an export and an import', async () => {
  await admin.json(AS_CLIENTS, { input: `email,password\ntrip-a,${PHPASS}\ntrip-b,\n` });
  const { stdout } = await admin.run(['users', 'export']);
  const input = stdout
    .split('\n')
    .filter((line) => /^(username|"trip-)/.test(line))
    .join('\n')
    .replaceAll('trip-', 'back-');
  // They are copies, so they cannot have the same ids.
  await admin.json(['users', 'import', '-', '--column', 'ignored=id'], { input });
  expect([await statusOf('back-a'), (await userNamed('back-b')).hash_kind]).toEqual([200, null]);
});

describeWithRelease('52eff4c', 'beside a released issuer', (release) => {
  test('a hash that it cannot read is a 401 there until the first login here', async () => {
    const released = await cluster.addIssuer({}, { released: release });
    await admin.json(AS_CLIENTS, {
      input: `email,password\nbeside-new,${PHPASS}\nbeside-old,${hashSync(PASSWORD, 4)}\n`,
    });
    const there = (username: string) => statusOf(username, PASSWORD, released);
    expect([await there('beside-new'), await there('beside-old')]).toEqual([401, 200]);
    expect([await statusOf('beside-new'), await there('beside-new')]).toEqual([200, 200]);
  });
});
