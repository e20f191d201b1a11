import {
  type App,
  bodyOf,
  claimsOf,
  describeWithEachRelease,
  startCluster,
  TestRoot,
} from '../../support/index.js';
import { userKeyOf } from '../accounts/records.js';
import { outcome, QUICK, refresh, userPath } from '../issuer/scene.js';
import { recordOf, startEngine } from './engines.js';

const prefix = '{keymesh}:';

describeWithEachRelease("a release's sessions", (released) => {
  test('are sealed, bound to their account, and served by the release again', async () => {
    const root = new TestRoot();
    const cluster = await startCluster({ released, env: { ...QUICK, KEYMESH_REFRESH_GRACE: '5m' } });
    const old = cluster.issuer;
    const [sealing, enforcing] = await Promise.all([
      cluster.addIssuer({ KEYMESH_IDENTITY: await root.server() }),
      cluster.addIssuer(await root.serverEnv()),
    ]);
    const redis = cluster.redis.client;
    const asAdmin = async (path: string, options: object) => {
      const { token } = await cluster.login(cluster.admin, { audience: 'keymesh', at: sealing });
      return sealing.request(path, { token, ...options });
    };
    // Made with a seal, so that only its sessions lack one.
    const user = { username: 'ada', password: 'seven amber kettles 19', role: 'local_client' };
    const { id } = await bodyOf(asAdmin('/api/v1/users', { json: user }), 201);
    const { sessionStamp } = JSON.parse((await redis.get(userKeyOf(user.username)))!);
    const next = async (at: App, token: string) => (await bodyOf(refresh(at, token), 200)).refresh_token;

    const first = (await cluster.login(user, { at: old })).refresh_token;
    const second = await next(old, first);
    expect(outcome(await refresh(enforcing, second))).toBe('401 invalid_token');
    const { engine } = await startEngine({
      redis: cluster.redis.url,
      prefix,
      trust: root.trust,
      identity: await root.server(),
    });
    const counts = await engine.sessionSeals.sealAll({
      takeUnsealed: true,
      dryRun: false,
      ownerOf: () => Promise.resolve({ uid: id, sessionStamp }),
    });
    expect(counts).toMatchObject({ sealed: 1, unsealed: 1, refused: [] });
    expect(await next(enforcing, first)).toBe(second);
    const sealed = await bodyOf(refresh(enforcing, second), 200);
    expect(claimsOf(sealed.token)).toMatchObject({ sub: 'ada', uid: id });
    const record = await recordOf(redis, prefix, 'ada');
    const saved = await record.text();
    await next(sealing, await next(old, sealed.refresh_token));

    await bodyOf(asAdmin(userPath(user), { method: 'DELETE' }), 204);
    await bodyOf(asAdmin('/api/v1/users', { json: { ...user, role: 'local_admin' } }), 201);
    // With another generation, the list of revoked tokens does not know it.
    await record.put(JSON.stringify({ ...JSON.parse(saved), generation: 'AAAAAAAA' }));
    expect(outcome(await refresh(enforcing, sealed.refresh_token))).toBe('401 revoked_token');
  }, 180_000);
});
