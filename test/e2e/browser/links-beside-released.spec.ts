import {
  type App,
  bodyOf,
  type Cluster,
  describeWithEachRelease,
  IssuerApi,
  startCluster,
  Visitor,
} from '../../support/index.js';
import { logIn, outcome, QUICK, refresh, userPath } from '../issuer/scene.js';

const PASSWORD = 'marble kite 8812 north';

describeWithEachRelease('links, with no mail server, beside a release that knows none', (release) => {
  let cluster: Cluster;
  let released: App;
  let old: IssuerApi;
  let visitor: Visitor;

  beforeAll(async () => {
    cluster = await startCluster({ env: QUICK });
    released = await cluster.addIssuer({}, { released: release });
    old = new IssuerApi(() => released.url);
    visitor = new Visitor([cluster.issuer]);
  }, 120_000);

  const change = (at: IssuerApi, user: { username: string }, json: object) =>
    bodyOf(at.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
  const linkFor = (user: { username: string }, purpose: string) =>
    bodyOf(cluster.asAdmin(`${userPath(user)}/links`, { json: { purpose } }), 201);

  test('it admits an invited user only once they have accepted, and keeps their address', async () => {
    const user = { username: 'ann', password: PASSWORD };
    const json = { username: 'ann', role: 'local_client', email: 'ann@example.com' };
    await bodyOf(cluster.asAdmin('/api/v1/users', { json }), 201);
    const { link, ...rest } = await linkFor(user, 'invite');
    expect(rest).toEqual({ expires_in: 7 * 86_400, mailed: false });
    expect(outcome(await logIn(released, user))).toBe('401 invalid_credentials');
    expect(outcome(await refresh(released, new URL(link).searchParams.get('token')!))).toBe(
      '401 invalid_token',
    );

    await visitor.submit(await visitor.open(link), { password: PASSWORD });
    expect(outcome(await logIn(released, user))).toBe('200');
    await change(old, user, { role: 'local_admin', password: `new ${PASSWORD}` });
    expect((await cluster.asAdmin(userPath(user))).body).toMatchObject({
      email: json.email,
      email_verified: false,
    });
    expect(await visitor.open('/forgot-password')).toMatchObject({
      text: expect.stringContaining('sends no mail'),
      forms: [],
    });
  });

  test.each([
    ['role', [{ role: 'local_admin' }, { role: 'local_client' }]],
    ['password', [{ password: `new ${PASSWORD}` }, { password: PASSWORD }]],
    ['state', [{ disabled: true }, { disabled: false }]],
  ])('a link dies when it changes the %s there and back', async (_what, changes) => {
    const user = await old.createUser({ password: PASSWORD });
    const { link } = await linkFor(user, 'reset');
    await old.login(user);
    expect((await visitor.open(link)).title).toBe('Reset your password');
    for (const json of changes) await change(old, user, json);
    expect((await visitor.open(link)).title).toBe('This link no longer works');
  });
});
