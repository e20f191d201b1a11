import {
  bodyOf,
  describeWithEachRelease,
  eventually,
  IssuerApi,
  startCluster,
  Visitor,
} from '../../support/index.js';
import { ORIGIN, WITH_FACTORS } from '../factors/steps.js';
import { userPath } from '../issuer/scene.js';
import { newPerson, UpstreamProvider } from './upstream-provider.js';

describeWithEachRelease('a linked account beside a release that knows no provider', (release) => {
  test('keeps its link through edits there, and a ban there holds', async () => {
    const [cluster, corp] = await Promise.all([
      startCluster({ env: WITH_FACTORS }),
      UpstreamProvider.start(ORIGIN, 'corp'),
    ]);
    const released = await cluster.addIssuer({}, { released: release });
    const old = new IssuerApi(() => released.url);
    const browser = () => new Visitor([cluster.issuer], { publicUrl: ORIGIN });
    await corp.addTo(cluster, 'corp');
    const [user, person, visitor] = [await old.createUser(), newPerson(), browser()];
    await corp.link(browser(), 'corp', user, person);
    const change = (json: object) => bodyOf(old.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
    const logIn = (at = browser()) => corp.logIn(at, 'corp', person);

    await old.login(user);
    await change({ role: 'local_admin', password: 'another plum of 4417 lanterns' });
    expect((await logIn(visitor)).text).toContain(user.username);
    await change({ disabled: true });
    expect((await visitor.open('/account')).url.pathname).toBe('/login');
    expect((await logIn()).status).toBe(403);
    await change({ disabled: false });

    if (release !== '52eff4c') {
      await change({ username: 'renamed' });
      await old.createUser({ username: user.username });
      user.username = 'renamed';
      await eventually(async () =>
        expect(await cluster.redis.client.zrange('{keymesh}:provider-links', 0, -1)).toHaveLength(2),
      );
      expect((await logIn()).text).toContain('renamed');
    }
    await bodyOf(old.asAdmin(userPath(user), { method: 'DELETE' }), 204);
    await old.createUser({ username: user.username });
    expect((await logIn()).status).toBe(403);
  }, 120_000);
});
