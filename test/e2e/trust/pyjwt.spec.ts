import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Identity } from '@keymesh/issuer/trust';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWith,
  type Env,
  publishForeignKey,
  ROOT,
  runProcess,
  startCluster,
  TestRoot,
} from '../../support/index.js';

const KEYS = '{keymesh}:keys';
const SAMPLE = readFileSync(join(ROOT, 'deploy/trust/join.py'), 'utf8');

// The sample's Redis client prints what it is to write. Then come tokens with other claims than the sample's.
const JOIN = `import json, sys
class redis:
    hset = lambda *given: print(json.dumps(given))
${SAMPLE}
print(json.dumps([token] + [jwt.encode({**claims, **more}, key, "ES256") for more in json.load(sys.stdin)]))`;

const CHECK = `import json, os, sys, jwt
from keymesh_trust import Trust
for line in sys.stdin:
    given = json.loads(line)
    trust = Trust(os.environ["KEYMESH_TRUST"], set(given.get("revoked", [])))
    try:
        if "token" in given: trust.check_token(given["token"], given["entry"], trust.check_key(given["iss"], given["entry"]))
        else: trust.check_policy(given["version"], given["document"], given["signature"])
        print("ok")
    except jwt.InvalidTokenError: print("refused")`;

const OUT_OF_SCOPE = [
  { sub: 'admin' },
  { role: 'local_admin' },
  { aud: ['reports', 'keymesh'] },
  { uid: 'u' },
  { act: { sub: 'service:orders' } },
];

describeWith('pyjwt', 'a program in Python', (python) => {
  const root = new TestRoot();
  let cluster: Cluster;
  let joined: { token: string; others: string[] };

  async function run(program: string, input: string, env: Env) {
    const { code, stdout, stderr } = await runProcess(python, ['-Bc', program], {
      input,
      env: { PYTHONPATH: join(ROOT, 'deploy/trust'), ...env },
    });
    if (code !== 0) throw new Error(stderr);
    return stdout.trim().split('\n');
  }

  const check = (...given: object[]) =>
    run(CHECK, given.map((each) => JSON.stringify(each)).join('\n'), {
      KEYMESH_TRUST: `${new TestRoot().trust},${root.trust}`,
    });

  async function withEntry(token: string) {
    const { iss } = claimsOf(token);
    return { token, iss, entry: JSON.parse((await cluster.redis.client.hget(KEYS, iss))!) };
  }

  beforeAll(async () => {
    cluster = await startCluster({ root });
    const env = { KEYMESH_IDENTITY: await root.realm('billing', ['customer']) };
    const [write, tokens] = (await run(JOIN, JSON.stringify(OUT_OF_SCOPE), env)).map((line) =>
      JSON.parse(line),
    );
    await cluster.redis.client.hset(write[0], write[1], write[2]);
    joined = { token: tokens[0], others: tokens.slice(1) };
  });

  test('joins as an issuer by following the manual, within its scope alone', async () => {
    const statusOf = async (token: string) =>
      (await cluster.issuer.request('/api/v1/verify/reports', { token })).status;
    expect(await statusOf(joined.token)).toBe(200);
    expect(await Promise.all(joined.others.map(statusOf))).toEqual(OUT_OF_SCOPE.map(() => 401));
  });

  test('checks keys and tokens as a verifier with trust does', async () => {
    const ours = await withEntry(await cluster.adminToken());
    const stranger = await publishForeignKey(cluster.redis.client);
    const forged = await withEntry(stranger.sign());
    const { iss, jwk, expiresAt } = stranger;
    const endorsement = await Identity.parse(await new TestRoot().server()).sign('keymesh-key+jwt', {
      prefix: '{keymesh}:',
      iss,
      jwk,
      expiresAt,
    });
    const bad = [
      forged,
      { ...forged, entry: { ...forged.entry, endorsement } },
      { ...forged, entry: { ...forged.entry, endorsement: ours.entry.endorsement } },
      { ...ours, entry: { ...ours.entry, expiresAt: Number(ours.entry.expiresAt) + 1 } },
      { ...ours, revoked: [root.root.identities()[0]!.id] },
      ...(await Promise.all(joined.others.map(withEntry))),
    ];
    expect(await check(ours, await withEntry(joined.token), ...bad)).toEqual([
      'ok',
      'ok',
      ...bad.map(() => 'refused'),
    ]);
  });

  test("checks the policy's signature", async () => {
    await bodyOf(
      cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles: { clerk: { allow: ['a:b'] } } } }),
      200,
    );
    const policy = await cluster.redis.client.hgetall('{keymesh}:policy');
    expect(await check(policy, { ...policy, version: '1' }, { ...policy, document: '{"roles":{}}' })).toEqual(
      ['ok', 'refused', 'refused'],
    );
  });
});
