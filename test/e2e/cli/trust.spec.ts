import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { handleOf } from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import { Trust } from '@keymesh/registry/trust';
import { createVerifier } from '@keymesh/verifier';
import {
  bodyOf,
  type Cluster,
  eventually,
  freePort,
  onCleanup,
  startCluster,
  TestRoot,
} from '../../support/index.js';
import { describeOnTerminal, failure, Operator } from './operator.js';

const ROOT = ['--root', 'root.json'];
const YEAR = 365 * 86_400;

const certificateOf = (value: string) => Identity.parse(value).certificate;

describe('with no Redis', () => {
  const operator = new Operator();
  const trust = (...args: string[]) => operator.run(['trust', ...args, ...ROOT]);
  const list = () => operator.json(['trust', 'list', ...ROOT]);
  let value: string;

  test('of two inits at once, one makes a private file and prints only the value', async () => {
    const results = await Promise.all([trust('init'), trust('init')]);
    const [made, refused] = results.sort((a, b) => a.code! - b.code!);
    expect(made).toMatchObject({ code: 0, stdout: expect.stringMatching(/^kmt_[\w-]+\n$/) });
    expect(refused).toEqual(failure(/root.json exists, and is left as it is/));
    value = made.stdout.trim();
    expect((await list()).trust).toBe(value);
    expect(readdirSync(operator.home)).toEqual(['root.json']);
    expect(statSync(join(operator.home, 'root.json')).mode & 0o777).toBe(0o600);
  });

  test('identities that are issued at once are all recorded, each with its scope', async () => {
    const results = await Promise.all([
      trust('issue', 'auth', '--server'),
      trust('issue', 'shop', '--realm', 'shop', '--roles', 'customer, tenant-*', '--policy', '--ttl', '90d'),
      trust('issue', 'blog', '--realm', 'blog'),
      trust('issue', 'ci', '--policy'),
    ]);
    for (const { stdout } of results) expect(stdout).toMatch(/^kmi_[\w-]+\n$/);
    const certificates = await Promise.all(
      results.map(({ stdout }) => Trust.parse(value).certificate(certificateOf(stdout).jws)),
    );
    expect(certificates.map(({ scope }) => scope)).toEqual([
      { kind: 'server' },
      { kind: 'realm', realm: 'shop', roles: ['customer', 'tenant-*'], policy: true },
      { kind: 'realm', realm: 'blog', roles: ['user'] },
      { kind: 'policy' },
    ]);
    expect(certificates[0]!.expiresAt - Date.now() / 1000).toBeCloseTo(YEAR, -3);
    expect(results[1].stderr).toContain('any role that matches tenant-*');
    const { identities } = await list();
    expect(identities.map(({ id }: any) => id).sort()).toEqual(certificates.map(({ id }) => id).sort());
    expect(statSync(join(operator.home, 'root.json')).mode & 0o777).toBe(0o600);
  });

  test('a name alone renews its scope and lifetime', async () => {
    const { scope, expiresAt } = certificateOf((await trust('issue', 'shop')).stdout);
    expect(scope).toMatchObject({ realm: 'shop', roles: ['customer', 'tenant-*'], policy: true });
    expect(expiresAt - Date.now() / 1000).toBeCloseTo(90 * 86_400, -3);
  });

  test('--roles alone keeps the realm, and list says when to set its value', async () => {
    const { scope } = certificateOf((await trust('issue', 'blog', '--roles', 'a,b')).stdout);
    expect(scope).toEqual({ kind: 'realm', realm: 'blog', roles: ['a', 'b'] });
    expect((await trust('list')).stderr).toMatch(/only after keymesh trust seal.*keymesh issuers revoke/);
  });

  test('a scope that makes no sense is named, and nothing is issued', async () => {
    const before = operator.read('root.json');
    const cases: [string, RegExp][] = [
      ['new', /no new to renew/],
      ['a/b --server', /The name must be/],
      ['x --server --realm shop', /Give either/],
      ['x --roles staff', /--roles needs --realm/],
      ['x --realm Shop', /--realm must be/],
      ['x --realm shop --roles staff,global_admin', /cannot include global_admin/],
      ['x --realm shop --roles bo*', /covers boss, which is KEYMESH_ADMIN_ROLE/],
      ['x --server --ttl soon', /such as 90d/],
    ];
    const env = { KEYMESH_ADMIN_ROLE: 'boss' };
    for (const [words, message] of cases) {
      expect(await operator.run(['trust', 'issue', ...words.split(' '), ...ROOT], { env })).toEqual(
        failure(message),
      );
    }
    expect(operator.read('root.json')).toBe(before);
  });

  test('a file that an editor saved again works, and a damaged one is named and not quoted', async () => {
    const text = operator.read('root.json');
    const { sealSecret, key } = JSON.parse(text).current;
    const listOf = (name: string, content: string | Buffer) =>
      operator.run(['trust', 'list', '--root', operator.write(name, content)]);
    const resaved = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
    for (const content of [resaved, Buffer.from(resaved, 'utf16le')]) {
      expect((await listOf('resaved.json', content)).stdout).toContain(`KEYMESH_TRUST=${value}\n`);
    }
    const damaged: [string, RegExp][] = [
      [text.slice(0, 400), /bad.json is cut off/],
      [text.replace(sealSecret, sealSecret.slice(1)), /damaged, in its seal secret/],
      [text.replace(key.d, sealSecret), /damaged, in its key/],
      [value, /is not the file that "keymesh trust init" wrote/],
    ];
    for (const [content, message] of damaged) {
      const result = await listOf('bad.json', content);
      expect(result).toEqual(failure(message));
      expect(result.stderr).not.toMatch(/[\w-]{30}/);
    }
    expect(await operator.run(['trust', 'list', '--root', 'none.json'])).toEqual(
      failure(/There is no none.json/),
    );
  });

  test('a revocation is kept though Redis does not answer, and the command fails', async () => {
    const env = { KEYMESH_REDIS_URL: `redis://127.0.0.1:${await freePort()}` };
    const { code, stdout, stderr } = await operator.run(['trust', 'revoke', 'shop', ...ROOT], { env });
    expect([code, stderr]).toEqual([
      1,
      expect.stringContaining('works until the fleet has that KEYMESH_TRUST'),
    ]);
    const { trust: latest, identities } = await list();
    expect(stdout).toBe(`${latest}\n`);
    expect(identities.map(({ name, status }: any) => `${name} ${status}`).sort()).toEqual([
      ...['auth outdated', 'blog outdated', 'blog outdated', 'ci valid'],
      ...['shop revoked', 'shop revoked'],
    ]);
    expect(stderr).toMatch(/To renew: shop, (auth, blog|blog, auth)\./);
    expect(await trust('revoke', 'nobody')).toEqual(failure(/No identity has that name or id/));
  });
});

describe('on a Redis with data', () => {
  let cluster: Cluster;
  let operator: Operator;
  const trust = (...args: string[]) => operator.run(['trust', ...args, ...ROOT]);
  const seal = (...args: string[]) => operator.json(['trust', 'seal', ...args, ...ROOT]);
  const accounts = async () => {
    const { client } = cluster.redis;
    return client.mget((await client.keys('{keymesh}:user:*')).sort());
  };

  /** What a Redis writer can do: make their own account an admin's. */
  async function promote(username: string) {
    const { client } = cluster.redis;
    const key = `{keymesh}:user:${handleOf(username)}`;
    await client.set(key, JSON.stringify({ ...JSON.parse((await client.get(key))!), role: 'global_admin' }));
  }

  beforeAll(async () => {
    cluster = await startCluster();
    operator = new Operator({ KEYMESH_REDIS_URL: cluster.redis.url });
    for (const username of ['mallory', 'oscar']) await cluster.createUser({ username });
    await cluster.createClient({ client_id: 'billing' });
    const json = { roles: { local_client: { allow: ['stock:read'] } } };
    await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json }), 200);
    await trust('init');
  });

  test('seal refuses while an issuer has no identity, and a dry run shows whom it would vouch for', async () => {
    expect((await operator.run(['doctor'])).stdout).toMatch(/^warning +trust +Trust is off/m);
    expect(await trust('seal')).toEqual(failure(/has no identity/));
    await cluster.issuer.stop();
    const before = [await accounts(), operator.read('root.json')];
    const { code, stdout } = await trust('seal', '--dry-run');
    expect(code).toBe(0);
    expect(stdout).toMatch(
      /Admins:\n {2}admin \(global_admin\)\nClients:\n {2}billing \(service at inventory\)\n/,
    );
    expect(stdout).toContain('stock:read');
    expect(stdout).toMatch(/^accounts +3 to seal/m);
    expect([await accounts(), operator.read('root.json')]).toEqual(before);
  });

  describeOnTerminal('on a terminal', () => {
    test('it asks first, and draws a bar', async () => {
      const before = await accounts();
      const refused = await operator.onTerminal(['trust', 'seal', ...ROOT], [/Vouch for these/, 'n\n']);
      expect([refused.code, await accounts()]).toEqual([1, before]);
      const { screen } = await operator.onTerminal(['trust', 'seal', '--dry-run', ...ROOT]);
      expect(screen).toMatch(/Checking \[[#-]+\]/);
    });
  });

  test('only the first seal takes what has none, unless it is told to', async () => {
    expect(await seal()).toMatchObject({ counts: { accounts: { sealed: 3 }, policy: { sealed: 1 } } });
    await promote('mallory');
    expect(await seal()).toMatchObject({
      admins: [{ username: 'admin' }],
      counts: { accounts: { sealed: 0, already: 2, refused: ['account mallory'] }, policy: { already: 1 } },
    });
    expect((await seal('--take-unsealed')).admins).toMatchObject([
      { username: 'admin' },
      { username: 'mallory' },
    ]);
  });

  test('doctor names a broken seal, and an identity that is near its end', async () => {
    const { trust: KEYMESH_TRUST } = await operator.json(['trust', 'list', ...ROOT]);
    const issued = await operator.json(['trust', 'issue', 'auth', '--server', '--ttl', '9d', ...ROOT]);
    const env = { KEYMESH_TRUST, KEYMESH_IDENTITY: issued.identity };
    await cluster.issuer.start(env);
    await promote('oscar');
    const { stdout } = await operator.run(['doctor'], { env });
    expect(stdout).toMatch(/^warning +identities .* auth at .*in 9 d/m);
    expect(stdout).toMatch(/^warning +seals .*0 records with no seal, and 1 with a broken one/m);
    expect(stdout).toMatch(/^warning +trust .*The last unendorsed key expires at/m);
    expect(stdout).toContain('vouches for planted records too');
    expect(stdout).not.toContain('sign tokens');
    expect(stdout).not.toContain(issued.identity.slice(0, 40));
  });

  test("revoke stops an identity's tokens at once, and the root signs its policy only when told to", async () => {
    const json = { roles: { local_client: { allow: ['orders:read'] } } };
    await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json }), 200);
    const { token } = await cluster.login(await cluster.createUser());
    const state = async () => [
      operator.read('root.json'),
      await cluster.redis.client.hgetall('{keymesh}:policy'),
    ];
    const before = await state();
    const untold = await trust('revoke', 'auth', '--yes');
    expect([untold.code, untold.stdout]).toEqual([1, '']);
    expect(untold.stderr).toMatch(/orders:read[^]*Nothing was revoked.*--drop-policy/);
    expect((await trust('revoke', 'auth', '--keep-policy', 'abc')).stderr).toContain('another fingerprint');
    expect(await state()).toEqual(before);

    const fingerprint = /--keep-policy (\w+)/.exec(untold.stderr)![1]!;
    const { stdout, stderr } = await trust('revoke', 'auth', '--keep-policy', fingerprint);
    expect(stderr).toMatch(/orders:read[^]*The root has signed it[^]*Revoked auth \(\w{8}\), and \d keys?/);

    // It has the earlier value, so it learns of the revocation from Redis.
    const unaware = await cluster.startInventory({ KEYMESH_TRUST: cluster.issuer.env.KEYMESH_TRUST });
    expect((await unaware.request('/api/v1/stock', { token })).status).toBe(401);
    await unaware.stop();
    const report = await operator.run(['doctor'], { env: { KEYMESH_TRUST: stdout.trim() } });
    expect(report.stdout).toMatch(/^ok +signature +root signed/m);
  });

  test('with --drop-policy, the policy ends with the identity', async () => {
    const { trust: KEYMESH_TRUST } = await operator.json(['trust', 'list', ...ROOT]);
    const { identity } = await operator.json(['trust', 'issue', 'ci', '--policy', ...ROOT]);
    const file = operator.write('policy.json', '{"roles":{"thief":{"allow":["stock:write"]}}}');
    const env = { KEYMESH_TRUST, KEYMESH_IDENTITY: identity };
    expect(await operator.run(['--direct', 'policy', 'apply', file], { env })).toMatchObject({ code: 0 });
    await cluster.issuer.stop();
    const { code, stderr } = await trust('revoke', 'ci', '--drop-policy');
    expect([code, stderr]).toEqual([0, expect.stringContaining('The policy in force has ended')]);
  });

  test('a root that has never sealed takes nothing unsealed after a revocation', async () => {
    const other = ['--root', 'other.json'];
    for (const words of ['init', 'issue auth --server', 'revoke auth']) {
      await operator.json(['trust', ...words.split(' '), ...other]);
    }
    expect(await operator.json(['trust', 'seal', ...other])).toMatchObject({
      took_unsealed: false,
      admins: [],
      counts: { accounts: { sealed: 0 }, policy: { sealed: 0 } },
    });
    const unmarked = { ...JSON.parse(operator.read('other.json')), seals: [] };
    operator.write('other.json', JSON.stringify(unmarked));
    expect(await operator.json(['trust', 'seal', '--dry-run', ...other])).toMatchObject({
      took_unsealed: false,
    });
  });

  test('nor does the first seal of a fleet that enforces already', async () => {
    const third = ['--root', 'third.json'];
    const { trust: KEYMESH_TRUST } = await operator.json(['trust', 'init', ...third]);
    const { identity } = await operator.json(['trust', 'issue', 'auth', '--server', ...third]);
    await cluster.issuer.start({ KEYMESH_TRUST, KEYMESH_IDENTITY: identity });
    const { stderr } = await operator.run(['trust', 'seal', '--dry-run', ...third]);
    expect(stderr).toMatch(/may have been planted[^]*--take-unsealed/);
    expect(await operator.json(['trust', 'seal', ...third])).toMatchObject({
      took_unsealed: false,
      counts: { accounts: { sealed: 0, refused: expect.arrayContaining(['account mallory']) } },
    });
  });

  test('seal asks whether the root is the right one', async () => {
    const { stderr } = await trust('seal', '--dry-run');
    expect(stderr).toContain('auth has an identity of another root. Is --root the right file?');
    expect(stderr).not.toContain('has no identity');
  });

  test('an account with no seal fails doctor, and the log names the seal once', async () => {
    const { client } = cluster.redis;
    const key = `{keymesh}:user:${handleOf('oscar')}`;
    await client.set(key, JSON.stringify({ ...JSON.parse((await client.get(key))!), seal: undefined }));
    for (const username of ['oscar', 'mallory']) {
      await expect(cluster.login({ username, password: 'any password at all' })).rejects.toThrow();
    }
    const { stdout } = await operator.run(['doctor']);
    expect(stdout).toMatch(/^failed +seals .*accounts with no seal/m);
    const lines = cluster.issuer.output.split('\n');
    expect(lines.filter((line) => line.includes('keymesh trust seal had run'))).toEqual([
      expect.stringMatching(/"level":("error"|50)/),
    ]);
    expect(lines.findLast((line) => line.includes('seal.broken'))).toMatch(/"level":("warn"|40)/);
  });

  test('doctor and services tell what each service trusts', async () => {
    const [ours, other] = [new TestRoot(), new TestRoot()];
    await ours.server('stolen');
    const old = ours.trust;
    ours.root.revoke([ours.root.latest('stolen')!.id]);
    ours.root.retireEarlierKeys();
    await cluster.issuer.stop();
    await cluster.redis.client.flushall();
    const env = await ours.serverEnv();
    await cluster.issuer.start(env);
    const logger = { log: () => undefined, warn: () => undefined, error: () => undefined };
    const values = {
      good: ours.trust,
      bare: undefined,
      lost: other.trust,
      both: [ours.trust, other.trust],
      old,
    };
    for (const [audience, trust] of Object.entries(values)) {
      const verifier = await createVerifier({ redis: cluster.redis.url, audience, trust, logger });
      onCleanup(() => verifier.close());
    }
    await eventually(async () => expect(await cluster.redis.client.zcard('{keymesh}:services')).toBe(5));
    const findings = JSON.parse((await operator.run(['doctor', '--json'], { env })).stdout);
    expect(findings.find(({ check }: any) => check === 'service-trust')).toMatchObject({
      status: 'warning',
      message: expect.stringMatching(
        /^bare has no KEYMESH_TRUST[^;]*; both still trusts an old root; lost has another root[^;]*; old still trusts an epoch[^;]*no reports are not checked/,
      ),
    });
    const { stdout } = await operator.run(['--direct', 'services'], { env });
    expect(stdout).toMatch(/^bare +1 +none +none /m);
    expect(stdout).toMatch(/^good +1 +none +[\w-]{8} from epoch 2 /m);
  });

  test('after a flush, the log and doctor name recover-admin', async () => {
    await cluster.redis.client.flushall();
    await eventually(() => cluster.issuer.output.includes('run keymesh recover-admin first'));
    expect((await operator.run(['doctor'])).stdout).toMatch(/^failed +data .*\n.*recover-admin/m);
  });
});
