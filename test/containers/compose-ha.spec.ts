import { type Credentials, describeWith, eventually, type IssuerApi } from '../support/index.js';
import { type ComposeProject, START_TIMEOUT, startCompose } from './compose-project.js';

jest.setTimeout(240_000);

const SERVERS = ['redis', 'redis-2', 'redis-3'];
const PATIENT = { timeout: 90_000, interval: 200 };

describeWith('docker', 'the HA overlay', () => {
  let project: ComposeProject;
  let api: IssuerApi;
  let kept: Credentials;
  let loggedOut: string;

  beforeAll(async () => {
    // Not the default, which the developer's own stack may be using.
    const env = { KEYMESH_REDIS_SUBNET: '10.231.80' };
    project = await startCompose(['docker-compose.yml', 'docker-compose.ha.yml'], env);
    api = await project.api();
  }, START_TIMEOUT);

  const probe = (service: string, ...command: string[]) =>
    project.compose(
      'exec',
      '-T',
      service,
      'redis-cli',
      '--no-auth-warning',
      '--user',
      'probe',
      '--pass',
      '-',
      ...command,
    );

  /** Waits for one primary and two replicas that follow it, and names the primary. */
  const settledPrimary = () =>
    eventually(async () => {
      const roles = await Promise.all(SERVERS.map((server) => probe(server, 'role')));
      expect(roles.filter((role) => role.includes('\nconnected\n'))).toHaveLength(2);
      return SERVERS[roles.findIndex((role) => role.startsWith('master'))] ?? false;
    }, PATIENT);

  const stockError = async (token: string) => (await project.request('/api/v1/stock', { token })).body.error;

  test('it starts with one primary and two replicas', async () => {
    expect(await settledPrimary()).toBe('redis');
  });

  test('nobody can order a failover without the password', async () => {
    expect(await probe('sentinel-1', '-p', '26379', 'sentinel', 'failover', 'keymesh')).toContain('NOPERM');
    expect(await project.compose('exec', '-T', 'sentinel-1', 'redis-cli', '-p', '26379', 'ping')).toContain(
      'NOAUTH',
    );
  });

  test('when the primary is killed, logins come back and nothing acknowledged is lost', async () => {
    kept = await api.createUser();
    const live = await api.login(kept);
    loggedOut = (await api.login(kept)).token;
    expect((await project.request('/api/v1/logout', { method: 'POST', token: loggedOut })).status).toBe(204);

    await project.compose('kill', 'redis');
    const killed = performance.now();
    expect(await stockError(live.token)).toBeUndefined();
    const statuses = new Set<number>();
    await eventually(async () => {
      const { username, password } = kept;
      const { status } = await project.request('/api/v1/login', { json: { username, password } });
      return statuses.add(status).has(200);
    }, PATIENT);
    process.stderr.write(`Logins were back ${Math.round(performance.now() - killed)} ms after the kill.\n`);
    expect([...statuses]).toEqual([503, 200]);

    const json = { refresh_token: live.refresh_token };
    await eventually(
      async () => (await project.request('/api/v1/refresh', { json })).status === 200,
      PATIENT,
    );
    // A service that starts now knows only what the new primary does.
    await project.compose('restart', '--no-deps', 'inventory');
    await eventually(async () => expect(await stockError(loggedOut)).toBe('revoked_token'), PATIENT);
  });

  test('what was written after the failover outlasts a restart of everything', async () => {
    const later = await eventually(() => api.createUser(), PATIENT);
    // The old primary is still down, so its data is stale when it starts again.
    await project.compose('down');
    await project.compose('up', '--wait');
    expect(await settledPrimary()).not.toBe('redis');
    for (const user of [kept, later]) await eventually(() => api.login(user), PATIENT);
    expect(await stockError(loggedOut)).toBe('revoked_token');
  });

  test('with no replica an account change gets 503, and works once one is back', async () => {
    const primary = await settledPrimary();
    const replicas = SERVERS.filter((server) => server !== primary);
    const token = await api.adminToken();
    const disable = () =>
      project.request(`/api/v1/users/${kept.username}`, { method: 'PATCH', token, json: { disabled: true } });

    await project.compose('kill', ...replicas);
    const refused = await disable();
    expect([refused.status, refused.body.error]).toEqual([503, 'unavailable']);

    await project.compose('start', replicas[0]!);
    await eventually(async () => expect((await disable()).status).toBe(200), PATIENT);
  });
});
