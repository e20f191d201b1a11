import { type Cluster, eventually, startCluster } from '../../support/index.js';
import { QUICK } from '../issuer/scene.js';
import { startDepot } from '../reports/depot.js';
import { failure, Operator } from './operator.js';

const FIRST = `roles:
  local_client: { allow: [stock:read] }
  local_admin:
    includes: [local_client]
    allow:
      - { operation: stock:write, where: { warehouse: warehouse } }
`;
const SECOND = FIRST.replace('stock:read', 'orders:*');

let cluster: Cluster;
let admin: Operator;

beforeAll(async () => {
  cluster = await startCluster({
    env: { ...QUICK, KEYMESH_ROLES: 'local_client,boss', KEYMESH_ADMIN_ROLE: 'boss' },
  });
  admin = await Operator.loggedIn(cluster.issuer.url, undefined, { KEYMESH_REDIS_URL: cluster.redis.url });
  await cluster.createUser();
  admin.write('first.yaml', FIRST);
  admin.write('second.yaml', SECOND);
});

test('apply shows what changes for whom, and a rollback undoes it', async () => {
  const { version } = await admin.json(['policy', 'apply', 'first.yaml']);
  const changes = ['local_admin: changed, 0 users', 'local_client: changed, 1 user']
    .map((role) => `${role}\n  + orders:*\n  - stock:read\n`)
    .join('');
  expect(await admin.run(['policy', 'apply', 'second.yaml', '--dry-run'])).toEqual({
    code: 0,
    stdout: `${changes}Dry run. Nothing was changed.\n`,
    stderr: '',
  });
  expect(await admin.run(['--direct', 'policy', 'diff', 'second.yaml', '--exit-code'])).toMatchObject({
    code: 1,
    stdout: changes,
  });

  const shown = await admin.run(['policy', 'show']);
  expect(await admin.json(['policy', 'apply', '-'], { input: shown.stdout })).toMatchObject({
    applied: false,
    version,
  });

  const second = await admin.json(['--direct', 'policy', 'apply', 'second.yaml']);
  expect(
    (await admin.json(['policy', 'diff', String(version), String(second.version)])).changes,
  ).toHaveLength(2);
  await admin.json(['--direct', 'policy', 'rollback']);
  expect((await admin.run(['policy', 'history'])).stdout).toMatch(
    new RegExp(`^VERSION.*\\n.* keymesh:\\S+ +rollback to ${version}\\n.*\\n${version} .* admin +-\\n$`),
  );
  expect((await admin.json(['policy', 'show'])).roles.local_client).toEqual({ allow: ['stock:read'] });
});

test('a rollback names the version that it restores, and warns when it undoes another', async () => {
  const good = await admin.json(['policy', 'apply', 'first.yaml']);
  const bad = await admin.json(['policy', 'apply', 'second.yaml']);
  const first = await admin.json(['policy', 'rollback']);
  expect(first.restores).toMatchObject({ version: good.version });
  expect(await admin.run(['policy', 'rollback', '--dry-run'])).toEqual({
    code: 0,
    stdout: expect.stringMatching(`^Back to version ${bad.version}, applied at \\d{4}-\\S+Z by admin.\\n`),
    stderr: expect.stringContaining('The last change was a rollback, and this undoes it.'),
  });
});

test.each([[[]], [['--direct']]])(
  "a mistake that takes the servers' settings to see has its line too: %j",
  async (flags) => {
    admin.write('bad.yaml', `${FIRST}    manages:\n      - boss\n`);
    expect(await admin.run([...flags, 'policy', 'apply', 'bad.yaml'])).toEqual(
      failure(/^bad.yaml, line 8: .*admin's role.*\nerror: Found 1 mistake. Nothing was changed.\n$/),
    );
  },
);

test('doctor names a grant that has no effect', async () => {
  await admin.json(['policy', 'apply', admin.write('odd.yaml', 'roles: { a: { allow: [keymesh:audit] } }')]);
  expect(JSON.parse((await admin.run(['doctor', '--json'])).stdout)).toContainEqual(
    expect.objectContaining({
      check: 'policy',
      status: 'warning',
      message: expect.stringContaining('keymesh:audit'),
    }),
  );
});

describe('once a service has reported', () => {
  const warningsOf = async (text: string, ...flags: string[]) =>
    (await admin.json([...flags, 'policy', 'diff', '-'], { input: text })).warnings;
  const WITH_UNUSED = `${FIRST}  auditor: { allow: [reports:read] }\n`;

  beforeAll(async () => {
    await admin.json(['policy', 'apply', '-'], { input: WITH_UNUSED });
    await startDepot(cluster.redis.url);
    await eventually(() => cluster.redis.client.exists('{keymesh}:service-routes').then(Boolean));
  });

  test.each([[[]], [['--direct']]])(
    'a misspelt operation is warned of, and no earlier finding: %j',
    async (flags) => {
      expect(await warningsOf(WITH_UNUSED.replace('stock:write', 'stock:wirte'), ...flags)).toEqual([
        'No role would have stock:write any more, and it is needed by depot.',
        'local_admin would be allowed stock:wirte, which no reporting service uses. Check its spelling.',
      ]);
    },
  );

  test('the removal of a role that accounts hold is warned of', async () => {
    expect(await warningsOf("roles: { local_admin: { allow: ['stock:*'] } }")).toEqual([
      expect.stringContaining('Users still have the role local_client.'),
    ]);
  });

  test('reports that cannot be read do not stop a change', async () => {
    await cluster.redis.client.set('{keymesh}:service-routes', 'damaged');
    expect(await admin.json(['policy', 'apply', 'second.yaml'])).toMatchObject({
      applied: true,
      warnings: [expect.stringContaining('reports cannot be read')],
    });
  });
});
