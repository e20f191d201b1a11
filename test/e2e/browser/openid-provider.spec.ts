import { randomUUID } from 'node:crypto';
import { text as readText } from 'node:stream/consumers';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import * as openid from 'openid-client';
import {
  type Answer,
  bodyOf,
  claimsOf,
  eventually,
  request,
  TestRoot,
  type Visitor,
} from '../../support/index.js';
import { CALLBACK, type Provider, type RegisteredApp, resultOf, serve, startProvider } from './provider.js';

const BYE = 'https://app.example.com/bye?from=keymesh';
const LISTED_ORIGIN = 'https://listed.example.com';

let provider: Provider;
let whileOff: Answer[];
let app: RegisteredApp;
let spa: RegisteredApp;
/** Stays logged in. */
let regular: Visitor;

const outcome = ({ status, body }: Answer) => `${status} ${body.error ?? ''}`.trim();
const admin = (path: string, method: string, json?: object) =>
  provider.cluster.asAdmin(`/api/v1${path}`, { method, json });
const userinfo = (token?: string, headers = {}) =>
  request(`${provider.url}/oauth/userinfo`, { token, headers });
const authorize = (fields: Record<string, string>, visitor = regular, client = app) =>
  visitor.open(provider.authorization(client, fields).path);
const isLoggedIn = async (visitor: Visitor) =>
  'code' in resultOf(await authorize({ prompt: 'none' }, visitor));
const logoutPath = (fields: Record<string, string>) =>
  `/oauth/logout?${new URLSearchParams(fields).toString()}`;
const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
/** As it is once its key has left the registry. */
const withUnknownKey = (token: string) =>
  token.replace(/^[^.]+/, encode({ alg: 'ES256', typ: 'JWT', kid: randomUUID() }));
const withClaims = (token: string, claims: object) =>
  token.replace(/\.[^.]+/, `.${encode({ ...claimsOf(token), ...claims })}`);

beforeAll(async () => {
  const env = { KEYMESH_CORS_ORIGINS: LISTED_ORIGIN };
  provider = await startProvider({ root: new TestRoot(), services: ['inventory'], env });
  whileOff = await Promise.all(
    ['openid-configuration', 'oauth-authorization-server'].map((name) =>
      request(`${provider.url}/.well-known/${name}`),
    ),
  );
  app = await provider.register({ audiences: ['inventory', 'keymesh'], post_logout_redirect_uris: [BYE] });
  spa = await provider.register({
    public: true,
    redirect_uris: [CALLBACK, 'http://127.0.0.1/cb?a=1', 'com.example.app:/cb'],
  });
  regular = await provider.loggedIn();
});

test('discovery is off until an app is registered', async () => {
  expect(whileOff[0]!.status).toBe(404);
  expect(whileOff[1]!.body.response_types_supported).toEqual([]);
  expect(whileOff[1]!.text).not.toMatch(/authorization_code|authorization_endpoint|"none"/);

  const { body, headers } = await request(`${provider.url}/.well-known/openid-configuration`);
  expect(headers.get('access-control-allow-origin')).toBe('*');
  expect(body).toMatchObject({
    issuer: provider.url,
    response_types_supported: ['code'],
    grant_types_supported: expect.arrayContaining([
      'authorization_code',
      'refresh_token',
      'client_credentials',
    ]),
    code_challenge_methods_supported: ['S256'],
    request_uri_parameter_supported: false,
  });
});

test.each(['confidential', 'public'])(
  'openid-client logs in, refreshes and logs out as a %s client',
  async (kind) => {
    const client = await provider.register({ public: kind === 'public', post_logout_redirect_uris: [BYE] });
    const user = await provider.cluster.createUser();
    const { id } = await bodyOf(admin(`/users/${user.username}`, 'PATCH', { email: 'ada@example.com' }), 200);
    const config = await openid.discovery(
      new URL(provider.url),
      client.client_id,
      undefined,
      client.client_secret ? openid.ClientSecretBasic(client.client_secret) : openid.None(),
      // eslint-disable-next-line @typescript-eslint/no-deprecated -- marked only to stand out
      { execute: [openid.allowInsecureRequests, openid.enableNonRepudiationChecks] },
    );
    const [pkceCodeVerifier, state, nonce] = [
      openid.randomPKCECodeVerifier(),
      'a b&c=é+%',
      openid.randomNonce(),
    ];
    const url = openid.buildAuthorizationUrl(config, {
      redirect_uri: CALLBACK,
      scope: 'openid profile email offline_access',
      code_challenge: await openid.calculatePKCECodeChallenge(pkceCodeVerifier),
      code_challenge_method: 'S256',
      login_hint: user.username,
      max_age: '600',
      state,
      nonce,
    });

    const visitor = provider.visitor();
    const page = await visitor.open(url);
    expect(page.forms[0]!.fields.username).toBe(user.username);
    const { location } = await visitor.logIn(user, page);
    const checks = { pkceCodeVerifier, expectedState: state, expectedNonce: nonce, maxAge: 600 };
    const tokens = await openid.authorizationCodeGrant(config, location!, checks);

    const person = {
      sub: id,
      groups: ['local_client'],
      preferred_username: user.username,
      email: 'ada@example.com',
      email_verified: false,
    };
    expect(tokens.scope).toBe('openid profile email');
    expect(tokens.claims()).toMatchObject({ ...person, amr: ['pwd'] });
    expect(tokens.claims()).not.toHaveProperty('role');
    expect(await openid.fetchUserInfo(config, tokens.access_token, id)).toEqual(person);
    expect(claimsOf(tokens.access_token)).toMatchObject({
      aud: client.client_id,
      client_id: client.client_id,
    });
    expect(claimsOf(tokens.access_token)).not.toHaveProperty('scope');

    await bodyOf(admin(`/users/${user.username}`, 'PATCH', { role: 'local_admin' }), 200);
    const next = await openid.refreshTokenGrant(config, tokens.refresh_token!);
    const { sid, auth_time } = tokens.claims()!;
    expect(next.claims()).toMatchObject({ sub: id, sid, auth_time, groups: ['local_admin'] });
    expect(next.claims()).not.toHaveProperty('nonce');

    const logout = { id_token_hint: next.id_token!, post_logout_redirect_uri: BYE, state: 'out' };
    expect((await visitor.open(openid.buildEndSessionUrl(config, logout))).location?.href).toBe(
      `${BYE}&state=out`,
    );
    await expect(openid.refreshTokenGrant(config, next.refresh_token!)).rejects.toMatchObject({
      error: 'invalid_grant',
    });
    expect((await userinfo(next.access_token)).status).toBe(401);
  },
);

describe('registering an app', () => {
  test.each([
    [{ redirect_uris: ['/callback'] }, 'whole address'],
    [{ redirect_uris: ['javascript:alert(1)'], public: true }, 'whole address'],
    [{ redirect_uris: ['http://app.example.com/cb'] }, 'https'],
    [{ redirect_uris: ['http://localhost.example.com/cb'] }, 'https'],
    [{ redirect_uris: ['https://*.example.com/cb'] }, 'wildcard'],
    [{ redirect_uris: [`${CALLBACK}#top`] }, 'fragment'],
    [{ redirect_uris: [`${CALLBACK}\r\nX: y`] }, 'escaped'],
    [{ redirect_uris: ['https://a:b@app.example.com/'] }, 'username'],
    [{ redirect_uris: ['com.example.app:/cb'] }, 'Only a public client'],
    [{ redirect_uris: [] }, 'role is required'],
    [{ redirect_uris: [], role: 'service', audiences: ['a'], public: true }, 'go with redirect_uris'],
    [{ backchannel_logout_uri: 'com.example.app:/out' }, 'https or http'],
    [{ public: true, require_pkce: false }, 'needs require_pkce'],
    [{ public: true, may_exchange: true }, 'only logs users in'],
  ])('%j is refused', async (fields, reason) => {
    const { status, body } = await admin('/clients', 'POST', {
      client_id: 'bad',
      redirect_uris: [CALLBACK],
      ...fields,
    });
    expect([status, body.message]).toEqual([400, expect.stringContaining(reason)]);
  });

  test('is for admins alone, as is any change to one', async () => {
    const roles = { ops: { allow: ['keymesh:clients:write'], manages: ['service'] }, service: {} };
    await bodyOf(admin('/policy', 'PUT', { roles }), 200);
    const { cluster } = provider;
    const { token } = await cluster.login(await cluster.createUser({ role: 'ops' }), { audience: 'keymesh' });
    const send = async (method: string, path: string, json?: object) =>
      (await cluster.issuer.request(`/api/v1/clients${path}`, { method, json, token })).status;
    const [service, login] = [{ role: 'service', audiences: ['inventory'] }, { redirect_uris: [CALLBACK] }];
    const { client_id: id } = await provider.register(service);

    expect(await send('POST', '', { client_id: 'plain', ...service })).toBe(201);
    expect([
      await send('POST', '', { client_id: 'other', ...service, ...login }),
      await send('PATCH', '/plain', login),
      await send('PATCH', `/${id}`, { redirect_uris: [] }),
      await send('POST', `/${id}/secret`, {}),
      await send('DELETE', `/${id}`),
    ]).toEqual([403, 403, 403, 403, 403]);
  });

  test('gives it no other grant, and a public one no secret', async () => {
    const own = { grant_type: 'client_credentials' };
    const withRole = await provider.register({ role: 'service' });
    expect(outcome(await provider.post('token', app, own))).toBe('400 unauthorized_client');
    expect(outcome(await provider.post('token', withRole, own))).toBe('200');
    expect(
      outcome(await provider.refresh(await provider.cluster.createClient(), { refresh_token: 'x' })),
    ).toBe('400 unauthorized_client');

    await bodyOf(admin(`/clients/${withRole.client_id}`, 'PATCH', { public: true }), 200);
    expect(outcome(await provider.post('token', withRole, own))).toBe('401 invalid_client');
    expect(outcome(await provider.post('token', { client_id: withRole.client_id }, own))).toBe(
      '400 unauthorized_client',
    );
    expect(spa).not.toHaveProperty('client_secret');
    expect(outcome(await admin(`/clients/${spa.client_id}/secret`, 'POST', {}))).toBe('400 invalid_request');
  });

  test('an address that is written straight into Redis gets no code', async () => {
    const client = await provider.register({ redirect_uris: ['https://sealed.example.com/'] });
    const redis = provider.cluster.redis.client;
    for (const key of await redis.keys('*:client:*')) {
      await redis.set(key, (await redis.get(key))!.replace('sealed.example', 'forged.example'));
    }
    const visit = await authorize({ redirect_uri: 'https://forged.example.com/' }, regular, client);
    expect([visit.status, visit.alert]).toEqual([400, expect.stringContaining('client_id')]);
  });
});

describe('an authorization request', () => {
  test.each<[Record<string, string>, string]>([
    [{ client_id: '' }, 'client_id'],
    [{ client_id: '<b>nobody</b>' }, 'client_id'],
    [{ redirect_uri: '' }, 'redirect_uri'],
    [{ redirect_uri: `${CALLBACK}/` }, 'redirect_uri'],
    [{ redirect_uri: `${CALLBACK}?next=x` }, 'redirect_uri'],
    [{ redirect_uri: 'https://app.example.com:8443/callback', prompt: 'none' }, 'redirect_uri'],
    [{ redirect_uri: 'http://127.0.0.1:80@example.com/cb?a=1' }, 'redirect_uri'],
    [{ redirect_uri: 'http://127.0.0.1:99999/cb?a=1' }, 'redirect_uri'],
    [{ redirect_uri: 'http://localhost:4000/cb?a=1' }, 'redirect_uri'],
    [{ response_mode: 'form_post' }, 'response_mode'],
  ])('with %j gets a page, and no redirect', async (fields, named) => {
    const { status, location, alert } = await authorize(fields, regular, spa);
    expect([status, location, alert]).toEqual([400, undefined, expect.stringContaining(named)]);
  });

  test.each<[Record<string, string>, string]>([
    [{ response_type: '' }, 'invalid_request'],
    [{ response_type: 'code id_token' }, 'unsupported_response_type'],
    [{ scope: 'profile' }, 'invalid_scope'],
    [{ code_challenge: '', code_challenge_method: '' }, 'invalid_request'],
    [{ code_challenge_method: '' }, 'invalid_request'],
    [{ code_challenge_method: 'plain' }, 'invalid_request'],
    [{ code_challenge: 'short' }, 'invalid_request'],
    [{ prompt: 'none login' }, 'invalid_request'],
    [{ prompt: 'none', max_age: '0' }, 'login_required'],
    [{ max_age: '-1' }, 'invalid_request'],
    [{ id_token_hint: 'a.b.c' }, 'invalid_request'],
    [{ nonce: 'n'.repeat(513) }, 'invalid_request'],
    [{ request: 'a.b.c' }, 'request_not_supported'],
    [{ request_uri: 'urn:example' }, 'request_uri_not_supported'],
    [{ registration: '{}' }, 'registration_not_supported'],
  ])('with a fault goes back to the app (%#)', async (fields, error) => {
    const expected = { error, error_description: expect.any(String), state: 'the state', iss: provider.url };
    expect(resultOf(await authorize(fields))).toEqual(expected);
  });

  test('may repeat no parameter, and may have unknown ones', async () => {
    const { path } = provider.authorization(app);
    expect(resultOf(await regular.open(`${path}&scope=openid`)).error).toBe('invalid_request');
    expect((await regular.open(`${path}&redirect_uri=${CALLBACK}`)).status).toBe(400);
    expect(resultOf(await regular.open(`${path}&ui_locales=fr&prompt=consent&x=1&x=2`))).toHaveProperty(
      'code',
    );
  });

  test('of a native app may have any loopback port, or a scheme of its own', async () => {
    const at = async (redirect_uri: string) =>
      (await authorize({ redirect_uri }, regular, spa)).location?.href;
    expect(await at('http://127.0.0.1:51004/cb?a=1')).toMatch(/^http:\/\/127\.0\.0\.1:51004\/cb\?a=1&code=/);
    expect(await at('com.example.app:/cb')).toMatch(/^com\.example\.app:\/cb\?code=/);
  });

  test('may be a form from another site, which comes with no cookie', async () => {
    const { form, verifier } = provider.authorization(app, { prompt: 'none' });
    const { status, headers } = await request(`${provider.url}/oauth/authorize`, { form });
    expect(status).toBe(303);
    const visit = await regular.open(new URL(headers.get('location')!, provider.url));
    expect(outcome(await provider.redeem(app, visit, verifier))).toBe('200');
    expect(resultOf(await provider.visitor().open('/oauth/authorize', { form })).error).toBe(
      'login_required',
    );
  });

  test.each<Record<string, string>>([{ prompt: 'login' }, { max_age: '0' }, { max_age: '1' }])(
    'with %j asks again, and takes only a new login',
    async (fields) => {
      const user = await provider.cluster.createUser();
      const visitor = await provider.loggedIn(user);
      const first: number = claimsOf((await provider.signIn(visitor, app)).id_token).auth_time;
      await eventually(() => Date.now() / 1000 > first + 1.2);

      const { path, verifier } = provider.authorization(app, fields);
      const page = await visitor.open(path);
      expect((await visitor.open(page.url.searchParams.get('return_to')!)).location).toBeUndefined();
      const { id_token } = await bodyOf(provider.redeem(app, await visitor.logIn(user, page), verifier), 200);
      expect(claimsOf(id_token).auth_time).toBeGreaterThan(first);
    },
  );

  test('with id_token_hint gets a code only for that user', async () => {
    const { id_token: id_token_hint } = await provider.signIn(regular, app);
    expect(resultOf(await authorize({ id_token_hint, prompt: 'none' }))).toHaveProperty('code');
    expect(resultOf(await authorize({ id_token_hint: withUnknownKey(id_token_hint) }))).toHaveProperty(
      'code',
    );

    const user = await provider.cluster.createUser();
    const other = await provider.loggedIn(user);
    expect(resultOf(await authorize({ id_token_hint, prompt: 'none' }, other)).error).toBe('login_required');
    expect(resultOf(await other.logIn(user, await authorize({ id_token_hint }, other))).error).toBe(
      'login_required',
    );
  });
});

describe('the token endpoint', () => {
  test('takes a code only from its client, with its address and verifier, and once', async () => {
    const { path, verifier } = provider.authorization(app);
    const visit = await regular.open(path);
    const redeem = async (fields: object, client = app) =>
      outcome(await provider.redeem(client, visit, verifier, fields));
    expect(await redeem({}, spa)).toBe('400 invalid_grant');
    expect(await redeem({ client_secret: '' })).toBe('401 invalid_client');
    expect(await redeem({ code: '' })).toBe('400 invalid_request');
    expect(await redeem({ audience: 'inventory' })).toBe('400 invalid_target');
    for (const fields of [
      { code: 'x' },
      { redirect_uri: BYE },
      { code_verifier: '' },
      { code_verifier: 'v'.repeat(43) },
    ]) {
      expect(await redeem(fields)).toBe('400 invalid_grant');
    }

    const tokens = await bodyOf(provider.redeem(app, visit, verifier), 200);
    expect(await redeem({})).toBe('400 invalid_grant');
    expect(outcome(await provider.refresh(app, tokens))).toBe('400 invalid_grant');
  });

  test('needs no PKCE where an admin says so, and then takes no verifier', async () => {
    const client = await provider.register({ require_pkce: false });
    const visit = await authorize({ code_challenge: '', code_challenge_method: '' }, regular, client);
    expect(outcome(await provider.redeem(client, visit, 'v'.repeat(43)))).toBe('400 invalid_grant');
    expect(outcome(await provider.redeem(client, visit, ''))).toBe('200');
  });

  test('refreshes only for the same client, and never with more scopes', async () => {
    const tokens = await provider.signIn(regular, app);
    expect(outcome(await provider.refresh(spa, tokens))).toBe('400 invalid_grant');
    expect(outcome(await provider.refresh(app, tokens, { scope: 'openid profile' }))).toBe(
      '400 invalid_scope',
    );
    const next = await bodyOf(provider.refresh(app, tokens, { scope: 'openid offline_access' }), 200);
    expect(Object.keys((await userinfo(next.access_token)).body)).toEqual(['sub', 'groups']);
  });

  test("lets only a public client's own pages read its answers", async () => {
    const readers = async (client: RegisteredApp, origin: string) => {
      const { path, verifier } = provider.authorization(client);
      const granted = await provider.redeem(client, await regular.open(path), verifier, {}, { origin });
      const info = await userinfo(granted.body.access_token, { origin });
      const revoked = await provider.post(
        'revoke',
        client,
        { token: granted.body.refresh_token },
        { origin },
      );
      return [granted, info, revoked].map(({ headers }) => headers.get('access-control-allow-origin'));
    };
    const { origin } = new URL(CALLBACK);
    expect(await readers(spa, origin)).toEqual([origin, origin, origin]);
    expect(await readers(spa, 'https://other.example.com')).toEqual([null, null, null]);
    expect(await readers(spa, 'null')).toEqual([null, null, null]);
    expect(await readers(app, origin)).toEqual([null, null, null]);

    const preflight = async (from: string) => {
      const headers = { origin: from, 'access-control-request-method': 'GET' };
      const answer = await request(`${provider.url}/oauth/userinfo`, { method: 'OPTIONS', headers });
      return ['origin', 'headers', 'credentials'].map((name) =>
        answer.headers.get(`access-control-allow-${name}`),
      );
    };
    expect(await preflight(origin)).toEqual([origin, 'authorization', null]);
    expect(await preflight(LISTED_ORIGIN)).toEqual([LISTED_ORIGIN, 'authorization', 'true']);
  });
});

describe("an app's tokens", () => {
  const atInventory = async (token: string) =>
    (await provider.cluster.inventory.request('/api/v1/stock', { token })).status;

  test('pass at its audiences, where an ID token does not, and manage nothing', async () => {
    const inventory = await provider.register({ client_id: 'inventory' });
    const { id_token } = await provider.signIn(regular, inventory);
    const { access_token: token } = await provider.signIn(
      await provider.loggedIn(provider.cluster.admin),
      app,
    );
    expect(claimsOf(token).aud).toBe('inventory');
    expect([await atInventory(token), await atInventory(id_token)]).toEqual([200, 401]);
    for (const path of ['users', 'me/factors', 'me/api-keys', 'me/sessions']) {
      expect([path, (await request(`${provider.url}/api/v1/${path}`, { token })).status]).toEqual([
        path,
        401,
      ]);
    }
  });

  test('are the only ones that userinfo takes', async () => {
    const { access_token, id_token } = await provider.signIn(regular, app);
    const challenge = async (token?: string) => {
      const { status, headers } = await userinfo(token);
      return `${status} ${headers.get('www-authenticate')}`;
    };
    expect(await challenge()).toBe('401 Bearer');
    expect(await challenge(id_token)).toBe('401 Bearer error="invalid_token"');
    expect(await challenge(await provider.cluster.tokenFor('local_client'))).toBe(
      '401 Bearer error="invalid_token"',
    );
    const byForm = await request(`${provider.url}/oauth/userinfo`, { form: { access_token } });
    expect(byForm.body.sub).toBe(claimsOf(id_token).sub);
  });

  test('are introspected and revoked by that app alone', async () => {
    const [tokens, other] = [await provider.signIn(regular, app), await provider.register()];
    const isActive = async (token: string, client = app) =>
      (await provider.post('introspect', client, { token })).body.active;
    for (const token of [tokens.access_token, tokens.refresh_token]) {
      await provider.post('revoke', other, { token });
      expect([await isActive(token), await isActive(token, other)]).toEqual([true, false]);
      expect(outcome(await provider.post('introspect', spa, { token }))).toBe('401 invalid_client');
    }
    expect(await isActive(tokens.id_token)).toBe(false);

    await bodyOf(provider.post('revoke', app, { token: tokens.access_token }), 200);
    await eventually(async () => (await atInventory(tokens.access_token)) === 401);
    const next = await bodyOf(provider.refresh(app, tokens), 200);
    await bodyOf(provider.post('revoke', app, { token: next.refresh_token }), 200);
    expect(await isActive(next.refresh_token)).toBe(false);
    await eventually(async () => (await atInventory(next.access_token)) === 401);
    expect(await isLoggedIn(regular)).toBe(true);
  });

  test('outlast a new address, and end when the app is disabled', async () => {
    const client = await provider.register({ audiences: ['inventory'] });
    const change = (json: object) => bodyOf(admin(`/clients/${client.client_id}`, 'PATCH', json), 200);
    const first = await provider.signIn(regular, client);
    await change({ redirect_uris: [CALLBACK, BYE] });
    const tokens = await bodyOf(provider.refresh(client, first), 200);

    await change({ disabled: true });
    expect((await authorize({}, regular, client)).status).toBe(400);
    await eventually(async () => (await atInventory(tokens.access_token)) === 401);
    await change({ disabled: false });
    expect(outcome(await provider.refresh(client, tokens))).toBe('400 invalid_grant');
  });
});

describe('a logout that an app asks for', () => {
  test("waits for the user, unless the hint is of this browser's session and its key lives", async () => {
    const user = await provider.cluster.createUser();
    const [visitor, elsewhere] = [await provider.loggedIn(user), await provider.loggedIn(user)];
    const [own, others] = [await provider.signIn(visitor, app), await provider.signIn(elsewhere, app)];
    const ask = (fields: object) =>
      visitor.open(logoutPath({ post_logout_redirect_uri: BYE, state: 's', ...fields }));

    expect((await ask({ client_id: app.client_id })).title).toBe('Log out?');
    expect((await ask({ id_token_hint: others.id_token })).title).toBe('Log out?');
    const page = await ask({ id_token_hint: withUnknownKey(own.id_token) });
    expect(page.headers.get('content-security-policy')).not.toContain('form-action');
    expect((await visitor.submit(page, { csrf: '' })).status).toBe(403);
    expect((await visitor.submit(page, { post_logout_redirect_uri: CALLBACK })).status).toBe(400);
    expect(await isLoggedIn(visitor)).toBe(true);

    expect((await visitor.submit(page)).location?.href).toBe(`${BYE}&state=s`);
    expect([await isLoggedIn(visitor), await isLoggedIn(elsewhere)]).toEqual([false, true]);
    expect((await ask({ id_token_hint: own.id_token })).location?.href).toBe(`${BYE}&state=s`);
  });

  test('may be a form from another site, which comes with no cookie', async () => {
    const visitor = await provider.loggedIn();
    const form = { id_token_hint: (await provider.signIn(visitor, app)).id_token };
    const { headers } = await request(`${provider.url}/oauth/logout`, { form });
    expect((await visitor.open(new URL(headers.get('location')!, provider.url))).text).toContain(
      'logged out',
    );
    expect(await isLoggedIn(visitor)).toBe(false);
  });

  test('gets a page, and ends nothing, if anything in it is wrong', async () => {
    const { id_token: hint, access_token } = await provider.signIn(regular, app);
    const faults: Record<string, string>[] = [
      { post_logout_redirect_uri: BYE },
      { id_token_hint: hint, post_logout_redirect_uri: CALLBACK },
      { id_token_hint: hint, client_id: spa.client_id },
      { id_token_hint: withClaims(hint, { sub: 'another' }) },
      { id_token_hint: access_token },
    ];
    for (const fields of faults) {
      const { status, location } = await regular.open(logoutPath(fields));
      expect([fields, status, location]).toEqual([fields, 400, undefined]);
    }
    expect(await isLoggedIn(regular)).toBe(true);
  });

  test('reaches the other apps, though one is silent and one must be asked twice', async () => {
    const calls: { path: string; token: string }[] = [];
    const callsTo = (path: string) => calls.filter((call) => call.path === path);
    const url = await serve((incoming, outgoing) => {
      void readText(incoming).then((body) => {
        const path = incoming.url!;
        calls.push({ path, token: new URLSearchParams(body).get('logout_token')! });
        if (path === '/flaky' && callsTo(path).length === 1) outgoing.writeHead(307, { location: '/moved' });
        if (path !== '/silent') outgoing.end();
      });
    });
    const visitor = await provider.loggedIn();
    const join = async (path: string) => {
      const client = await provider.register({ backchannel_logout_uri: url + path });
      return claimsOf((await provider.signIn(visitor, client)).id_token);
    };
    await join('/silent');
    await join('/flaky');
    const { aud, sub, sid } = await join('/good');
    await visitor.open(logoutPath({ id_token_hint: (await provider.signIn(visitor, app)).id_token }));

    await eventually(
      () => callsTo('/silent').length > 0 && callsTo('/flaky').length > 1 && callsTo('/good').length > 0,
    );
    expect(callsTo('/moved')).toEqual([]);
    const { token } = callsTo('/good')[0]!;
    const keys = createRemoteJWKSet(new URL(`${provider.url}/oauth/jwks.json`));
    const { payload } = await jwtVerify(token, keys, { typ: 'logout+jwt' });
    expect(payload).toEqual({
      iss: provider.url,
      aud,
      sub,
      sid,
      events: { 'http://schemas.openid.net/event/backchannel-logout': {} },
      iat: expect.any(Number),
      exp: payload.iat! + 120,
      jti: expect.any(String),
    });
    expect((await userinfo(token)).status).toBe(401);
    expect((await regular.open(logoutPath({ id_token_hint: token }))).status).toBe(400);
  });
});
