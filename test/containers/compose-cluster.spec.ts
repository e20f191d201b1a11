import { type Credentials, describeWith, eventually, type IssuerApi } from '../support/index.js';
import { type ComposeProject, START_TIMEOUT, startCompose } from './compose-project.js';

jest.setTimeout(240_000);

const NODES = ['redis', 'redis-2', 'redis-3', 'redis-4', 'redis-5', 'redis-6'];
const PATIENT = { timeout: 90_000, interval: 200 };

describeWith('docker', 'the Cluster overlay', () => {
  let project: ComposeProject;
  let api: IssuerApi;
  let user: Credentials;

  beforeAll(async () => {
    // Not the default, which the developer's own stack may be using.
    const env = { KEYMESH_REDIS_SUBNET: '10.231.81' };
    project = await startCompose(['docker-compose.yml', 'docker-compose.cluster.yml'], env);
    api = await project.api();
    user = await eventually(() => api.createUser(), PATIENT);
  }, START_TIMEOUT);

  const probe = (node: string, ...command: string[]) =>
    project.compose(
      'exec',
      '-T',
      node,
      'redis-cli',
      '--no-auth-warning',
      '--user',
      'probe',
      '--pass',
      '-',
      ...command,
    );

  async function primariesAmong(nodes: string[]) {
    const roles = await Promise.all(nodes.map((node) => probe(node, 'role')));
    return nodes.filter((_, index) => roles[index]!.startsWith('master'));
  }

  test('doctor finds three primaries, each with a replica that confirms writes', async () => {
    await eventually(async () => {
      const doctor = ['node', 'apps/cli/dist/main.js', 'doctor', '--json'];
      const findings: { check: string; status: string; message: string }[] = JSON.parse(
        await project.compose('exec', '-T', 'issuer', ...doctor),
      );
      const primaries = findings.filter(({ check }) => check === 'primary');
      expect(primaries.map(({ message }) => /with (\d+) shards/.exec(message)?.[1]).sort()).toEqual([
        '42',
        '43',
        '43',
      ]);
      expect(findings.find(({ check }) => check === 'replicas')?.status).toBe('ok');
      for (const { message } of primaries) expect(message).not.toMatch(/replicas|scripts/);
    }, PATIENT);
  });

  test('nobody can change the Cluster without the password', async () => {
    expect(await probe('redis-4', 'cluster', 'failover')).toContain('NOPERM');
  });

  test("the registry's primary is killed and replaced, and nothing acknowledged is lost", async () => {
    const { token } = await eventually(() => api.login(user), PATIENT);
    const logOut = () => project.request('/api/v1/logout', { method: 'POST', token });
    await eventually(async () => [204, 401].includes((await logOut()).status), PATIENT);

    const primary = 'redis-3';
    await project.compose('kill', primary);
    const others = NODES.filter((node) => node !== primary);
    await eventually(async () => expect(await primariesAmong(others)).toHaveLength(3), PATIENT);
    await project.compose('start', primary);
    await eventually(async () => expect(await probe(primary, 'role')).toContain('\nconnected\n'), PATIENT);

    await eventually(() => api.login(user), PATIENT);
    // A service that starts now knows only what the new primary does.
    await project.compose('restart', '--no-deps', 'inventory');
    const stock = () => project.request('/api/v1/stock', { token });
    await eventually(async () => expect((await stock()).body.error).toBe('revoked_token'), PATIENT);
  });
});
