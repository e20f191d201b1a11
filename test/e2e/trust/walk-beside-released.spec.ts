// Follows docs/trust.md from a release to trust and back, with the real command, while clients keep calling.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { type App, bodyOf, type Credentials, describeWithRelease, startRedis } from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { RollingFleet } from './rolling-fleet.js';

jest.setTimeout(240_000);

const READER = { allow: ['stock:read'], realms: ['shop'] };
const POLICY = { roles: { local_client: READER, service: { allow: ['stock:read'] } } };
const SHOP_SCOPE = ['--realm', 'shop', '--roles', 'local_client,local_admin'];

describeWithRelease('f554c0b', 'the way to trust, under load', (release) => {
  let fleet: RollingFleet;
  let operator: Operator;
  let user: Credentials;
  /** Sessions from the release that no client touches, so that only `seal` can have sealed them. */
  let dormant: { refreshToken: string; cookie: string }[];
  let releasedToken: string;

  async function trust(...args: string[]) {
    const { code, stdout, stderr } = await operator.run(['trust', ...args, '--root', 'root.json']);
    expect({ code, stderr }).toEqual({ code: 0, stderr });
    return stdout.trim();
  }
  const seal = () => operator.json(['trust', 'seal', '--root', 'root.json']);
  const findings = async (env = {}) =>
    Object.fromEntries(
      JSON.parse((await operator.run(['doctor', '--json'], { env })).stdout).map((one: any) => [
        one.check,
        one,
      ]),
    );

  /** With no scope, it renews them. */
  async function identities(scopes = { auth: [] as string[], shop: [] as string[] }) {
    const [auth, shop] = await Promise.all([
      trust('issue', 'auth', ...scopes.auth),
      trust('issue', 'shop', ...scopes.shop),
    ]);
    return { issuer: { KEYMESH_IDENTITY: auth }, shop: { KEYMESH_IDENTITY: shop } };
  }
  const firstIdentities = () => identities({ auth: ['--server'], shop: SHOP_SCOPE });

  const stock = (at: App, token: string) => at.request('/api/v1/stock', { token });
  const refresh = (at: App, refresh_token: string) =>
    bodyOf(at.request('/api/v1/refresh', { json: { refresh_token } }), 200);

  async function atShop(at: App, path: string, options: object) {
    const answer = await at.request(`/auth/${path}`, { method: 'POST', ...options });
    if (answer.status >= 300) throw new Error(`The shop's ${path} answered ${answer.status}: ${answer.text}`);
    return { token: answer.body.token, cookie: answer.headers.getSetCookie()[0]!.split(';')[0]! };
  }

  async function expectDormantSessionsToWork() {
    const { refreshToken, cookie } = dormant.pop()!;
    const woken = [
      await refresh(fleet.app('issuer'), refreshToken),
      await atShop(fleet.app('shop'), 'refresh', { headers: { cookie } }),
    ];
    for (const { token } of woken) await bodyOf(stock(fleet.app('inventory'), token), 200);
  }

  beforeAll(async () => {
    const redis = await startRedis();
    operator = new Operator({ KEYMESH_REDIS_URL: redis.url });
    fleet = new RollingFleet(redis.url);
    await fleet.rollAll('the release', {}, release);

    const { api } = fleet;
    user = await api.createUser();
    const client = await api.createClient({ client_id: 'billing' });
    const json = { email: 'ann@example.com', password: 'a long password' };
    let { cookie } = await atShop(fleet.app('shop'), 'sign-up', { json });
    let { refresh_token: refreshToken, token } = await api.login(user);
    releasedToken = token;
    const sleeper = await api.createUser();
    dormant = [];
    while (dormant.length < 5) {
      const { refresh_token } = await api.login(sleeper);
      dormant.push({ refreshToken: refresh_token, ...(await atShop(fleet.app('shop'), 'login', { json })) });
    }

    fleet.addClient(async (pick) => {
      ({ refresh_token: refreshToken, token } = await refresh(pick('issuer'), refreshToken));
      await bodyOf(stock(pick('inventory'), token), 200);
    });
    fleet.addClient(async (pick) => {
      const login = await api.login(user, { at: pick('issuer') });
      await bodyOf(stock(pick('inventory'), login.token), 200);
      await bodyOf(pick('issuer').request('/api/v1/logout', { method: 'POST', token: login.token }), 204);
    });
    fleet.addClient(async (pick) => {
      const form = {
        grant_type: 'client_credentials',
        client_id: 'billing',
        client_secret: client.client_secret,
      };
      const { access_token } = await bodyOf(pick('issuer').request('/oauth/token', { form }), 200);
      await bodyOf(stock(pick('inventory'), access_token), 200);
    });
    fleet.addClient(async (pick) => {
      const next = await atShop(pick('shop'), 'refresh', { headers: { cookie } });
      cookie = next.cookie;
      await bodyOf(stock(pick('inventory'), next.token), 200);
      await bodyOf(pick('shop').request('/me', { token: next.token }), 200);
    });
  });

  afterEach(() => expect(fleet.failures.splice(0).slice(0, 5)).toEqual([]));

  test('upgrade, identities, seal, and trust everywhere', async () => {
    const value = await trust('init');
    const refused = await operator.run(['trust', 'seal', '--root', 'root.json']);
    expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('realm shop has no identity') });

    await fleet.rollAll('upgrade', {}, false);
    await bodyOf(fleet.api.asAdmin('/api/v1/policy', { method: 'PUT', json: POLICY }), 200);
    const issued = await firstIdentities();
    await fleet.roll('identities', { ...issued, inventory: { KEYMESH_POLICY: 'fleet' } });

    const before = await findings(issued.issuer);
    const { items } = await bodyOf(fleet.api.asAdmin('/api/v1/issuers'), 200);
    const unendorsed = items.filter((key: any) => !key.identity && key.status !== 'revoked');
    const last = Math.max(...unendorsed.map((key: any) => key.expires_at));
    expect(before.trust.message).toContain('do not enforce trust yet');
    expect(before.trust.message).toContain(new Date(last * 1000).toISOString().replace('.000', ''));
    expect([before.seals.status, before.signature.status]).toEqual(['warning', 'warning']);

    expect(await seal()).toMatchObject({
      trust: value,
      took_unsealed: true,
      admins: [{ username: 'admin' }],
      clients: [{ id: 'billing' }],
      counts: { policy: { sealed: 1 } },
    });
    // The clients renew their tokens at every turn, as they would have by the time that doctor names.
    expect((await stock(fleet.app('inventory'), releasedToken)).status).toBe(200);
    await fleet.rollAll('trust', { KEYMESH_TRUST: value });
    expect((await stock(fleet.app('inventory'), releasedToken)).status).toBe(401);
    await expectDormantSessionsToWork();

    const after = await findings({ ...issued.issuer, KEYMESH_TRUST: value });
    expect([after.identities.status, after.seals.status, after.signature.status]).toEqual(['ok', 'ok', 'ok']);
  });

  test('a renewal, and the revocation of the earlier identity', async () => {
    const { token } = await fleet.api.login(user);
    const [{ id }] = (await operator.json(['trust', 'list', '--root', 'root.json'])).identities.filter(
      ({ name }: any) => name === 'auth',
    );
    await fleet.roll('renewal', { issuer: { KEYMESH_IDENTITY: await trust('issue', 'auth') } });
    expect((await stock(fleet.app('inventory'), token)).status).toBe(200);

    const { stderr } = await operator.run(['trust', 'revoke', id, '--root', 'root.json']);
    const keep = /--keep-policy \w+/.exec(stderr)?.[0].split(' ') ?? [];
    const KEYMESH_TRUST = await trust('revoke', id.slice(0, 8), ...keep);
    await fleet.serve(2);
    expect((await stock(fleet.app('inventory'), token)).status).toBe(401);
    const early = await operator.run(['trust', 'seal', '--root', 'root.json']);
    expect(early.stderr).toContain('auth has an identity from before the last revocation');

    const { issuer, shop } = await identities();
    await fleet.roll('the new epoch', {
      issuer: { ...issuer, KEYMESH_TRUST },
      shop: { ...shop, KEYMESH_TRUST },
      inventory: { KEYMESH_TRUST },
    });
    const sealed = await seal();
    expect(sealed).toMatchObject({ took_unsealed: false, counts: { sessions: { refused: [] } } });
    expect(sealed.trust).not.toBe(KEYMESH_TRUST);
    await fleet.rollAll('the old epoch ends', { KEYMESH_TRUST: sealed.trust });
    await expectDormantSessionsToWork();
  });

  test('a rotation of the root', async () => {
    const both = await trust('rotate');
    await fleet.rollAll('both roots', { KEYMESH_TRUST: both });
    await fleet.roll("the new root's identities", await identities());
    const { trust: newAlone } = await seal();
    expect(both.split(',')).toEqual([expect.any(String), newAlone]);
    await fleet.rollAll('the new root alone', { KEYMESH_TRUST: newAlone });
    await expectDormantSessionsToWork();
  });

  test('a lost root', async () => {
    const lost = fleet.app('inventory').env.KEYMESH_TRUST!;
    rmSync(join(operator.home, 'root.json'));
    const value = await trust('init');
    const none = { KEYMESH_TRUST: undefined };
    await fleet.roll('no checks', {
      issuer: none,
      shop: none,
      inventory: { KEYMESH_TRUST: `${lost},${value}` },
    });
    await fleet.roll('identities after the loss', await firstIdentities());
    expect(await seal()).toMatchObject({ took_unsealed: true });
    await fleet.rollAll('trust after the loss', { KEYMESH_TRUST: value });
    await expectDormantSessionsToWork();
  });

  test('the way back', async () => {
    await fleet.rollAll('trust off', { KEYMESH_TRUST: undefined });
    await fleet.rollAll(
      'the release again',
      { KEYMESH_IDENTITY: undefined, KEYMESH_POLICY: undefined },
      release,
    );
    await expectDormantSessionsToWork();
    await fleet.api.login(await fleet.api.createUser());
  });
});
