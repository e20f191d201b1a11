import type { BackChannelLogout } from '@keymesh/issuer/engine';
import {
  bodyOf,
  claimsOf,
  type Cluster,
  describeWithEachRelease,
  eventually,
  startCluster,
} from '../../support/index.js';
import { atService, outcome, QUICK, refresh, refusedAt, userPath } from '../issuer/scene.js';
import {
  ADDRESS,
  Browser,
  type Client,
  isRefused,
  type Server,
  startServer,
  unprefixed,
} from './session-scene.js';

describeWithEachRelease('single sign-on beside a release', (released) => {
  const heard: BackChannelLogout[] = [];
  let old: Cluster;
  let server: Server;
  let wiki: Client;

  beforeAll(async () => {
    old = await startCluster({ released, services: ['inventory'], env: QUICK });
    server = await startServer({ KEYMESH_REDIS_URL: old.redis.url }, heard);
    wiki = await server.newClient();
  });

  async function signedIn(client = wiki) {
    const user = await old.createUser();
    const browser = await new Browser([server]).logIn(user);
    const child = await browser.signIn(client);
    await eventually(async () => (await atService(old.inventory, child.token)) === '200');
    return {
      user,
      browser,
      child,
      renew: (as = client) => server.apps.refresh(child.refreshToken, as, ADDRESS),
    };
  }

  test("it takes neither the cookie nor a child's refresh token, and harms neither", async () => {
    const { user, browser, child, renew } = await signedIn();
    for (const token of [browser.value, child.refreshToken].flatMap((each) => [each, unprefixed(each)])) {
      expect(outcome(await refresh(old.issuer, token))).toBe('401 invalid_token');
    }
    await old.login(user);
    expect((await bodyOf(old.asAdmin(`${userPath(user)}/sessions`), 200)).items).toHaveLength(3);
    expect(await browser.current()).toBeDefined();
    await renew();
  });

  test.each([
    ['ban', '', { method: 'PATCH', json: { disabled: true } }],
    ['end of all sessions', '/sessions', { method: 'DELETE' }],
  ])('its %s misses nothing', async (_, path, options) => {
    const { user, browser, child, renew } = await signedIn();
    expect((await old.asAdmin(userPath(user) + path, options)).status).toBeLessThan(300);
    await refusedAt(old.inventory, child.token);
    expect(await browser.current()).toBeUndefined();
    await isRefused(renew());
  });

  test("its end of the browser's session alone stops the children", async () => {
    const { user, browser, child, renew } = await signedIn();
    const path = `${userPath(user)}/sessions/${(await browser.current())!.id}`;
    expect((await old.asAdmin(path, { method: 'DELETE' })).status).toBe(204);
    await refusedAt(old.inventory, child.token);
    await isRefused(renew());
    await eventually(() => heard.some(({ sid }) => sid === child.session.sid));
  });

  test('its change of role reaches the children, which live on', async () => {
    const { user, browser, child, renew } = await signedIn();
    await bodyOf(old.asAdmin(userPath(user), { method: 'PATCH', json: { role: 'local_admin' } }), 200);
    await refusedAt(old.inventory, child.token);
    const { token } = await renew();
    expect(claimsOf(token)).toMatchObject({ role: 'local_admin', client_id: wiki.id, aud: 'inventory' });
    expect(await atService(old.inventory, token)).toBe('200');
    expect((await browser.current())!.role).toBe('local_admin');
  });

  test('its namesake of a client inherits nothing', async () => {
    const { client_id } = await old.createClient();
    const { child, renew } = await signedIn(await server.clientNamed(client_id));
    await old.asAdmin(`/api/v1/clients/${client_id}`, { method: 'DELETE' });
    await old.createClient({ client_id });
    await refusedAt(old.inventory, child.token);
    await isRefused(renew(await server.clientNamed(client_id)));
  });
});
