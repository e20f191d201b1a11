import { randomUUID } from 'node:crypto';
import { createRemoteJWKSet, exportJWK, generateKeyPair, jwtVerify, SignJWT } from 'jose';
import * as openid from 'openid-client';
import {
  ADMIN,
  type App,
  bodyOf,
  claimsOf,
  type Cluster,
  eventually,
  nowSeconds,
  startCluster,
  testRoot,
} from '../../support/index.js';
import { atService, logOut, outcome, QUICK, refusedAt, tally, times, userPath } from './scene.js';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const JWT_BEARER = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

interface Client {
  client_id: string;
  client_secret: string;
}

let cluster: Cluster;
let second: App;
beforeAll(async () => {
  cluster = await startCluster({
    root: await testRoot(),
    services: ['inventory'],
    env: { ...QUICK, KEYMESH_TOKEN_KID: 'true' },
  });
  second = await cluster.addIssuer({ KEYMESH_PUBLIC_URL: cluster.issuer.url });
});

const call = (endpoint: string, { client_id, client_secret }: Client, fields: Record<string, unknown> = {}) =>
  cluster.issuer.request(`/oauth/${endpoint}`, { json: { client_id, client_secret, ...fields } });
const grant = (client: Client, fields = {}) =>
  call('token', client, { grant_type: 'client_credentials', ...fields });
const exchange = (client: Client, subject_token: string, fields = {}) =>
  call('token', client, { grant_type: EXCHANGE, subject_token, subject_token_type: ACCESS_TOKEN, ...fields });
const exchanged = async (...args: Parameters<typeof exchange>): Promise<string> =>
  (await bodyOf(exchange(...args), 200)).access_token;
const changeClient = ({ client_id }: Client, json: object) =>
  cluster.asAdmin(`/api/v1/clients/${client_id}`, { method: 'PATCH', json });

async function clientWithKey(algorithm = 'ES256') {
  const { publicKey, privateKey } = await generateKeyPair(algorithm);
  const client = await cluster.createClient({
    may_exchange: true,
    jwks: { keys: [await exportJWK(publicKey)] },
  });
  return { client, privateKey };
}

describe('openid-client', () => {
  test.each([
    ['client_secret_basic', 'ES256'],
    ['client_secret_post', 'ES256'],
    ['private_key_jwt', 'ES256'],
    ['private_key_jwt', 'RS256'],
    ['private_key_jwt', 'Ed25519'],
  ])('discovers, gets, exchanges, introspects and revokes with %s (%s)', async (method, algorithm) => {
    const { client, privateKey } = await clientWithKey(algorithm);
    const authentication = {
      client_secret_basic: openid.ClientSecretBasic(client.client_secret),
      client_secret_post: openid.ClientSecretPost(client.client_secret),
      private_key_jwt: openid.PrivateKeyJwt(privateKey),
    }[method];
    const config = await openid.discovery(
      new URL(cluster.issuer.url),
      client.client_id,
      undefined,
      authentication,
      {
        algorithm: 'oauth2',
        // eslint-disable-next-line @typescript-eslint/no-deprecated -- marked so only to stand out
        execute: [openid.allowInsecureRequests],
      },
    );

    const own = await openid.clientCredentialsGrant(config, { audience: 'inventory' });
    const user = await cluster.createUser();
    const forUser = await openid.genericGrantRequest(config, EXCHANGE, {
      subject_token: (await cluster.login(user)).token,
      subject_token_type: ACCESS_TOKEN,
      audience: 'inventory',
    });
    expect(forUser.issued_token_type).toBe(ACCESS_TOKEN);

    for (const [{ access_token }, sub] of [
      [own, `service:${client.client_id}`],
      [forUser, user.username],
    ] as const) {
      expect(await atService(cluster.inventory, access_token)).toBe('200');
      const about = await openid.tokenIntrospection(config, access_token);
      expect(about).toMatchObject({ active: true, sub, aud: 'inventory', client_id: client.client_id });
      await openid.tokenRevocation(config, access_token);
      expect(await openid.tokenIntrospection(config, access_token)).toEqual({ active: false });
      await refusedAt(cluster.inventory, access_token);
    }
  });
});

test("jose's remote key set and jwks-rsa verify a token that has a kid", async () => {
  const { token } = await cluster.login(await cluster.createUser(), { at: second });
  const { iss, sub } = claimsOf(token);
  const jwksUri = `${cluster.issuer.url}/.well-known/jwks.json`;

  const verified = await jwtVerify(token, createRemoteJWKSet(new URL(jwksUri)));
  expect(verified).toMatchObject({
    protectedHeader: { alg: 'ES256', typ: 'JWT', kid: iss },
    payload: { sub },
  });

  const { JwksClient } = await import('jwks-rsa');
  const { default: jsonwebtoken } = await import('jsonwebtoken');
  const key = await new JwksClient({ jwksUri }).getSigningKey(verified.protectedHeader.kid);
  expect(jsonwebtoken.verify(token, key.getPublicKey(), { algorithms: ['ES256'] })).toMatchObject({ sub });
});

describe('client credentials', () => {
  let client: Client;
  beforeAll(async () => {
    client = await cluster.createClient({ audiences: ['inventory', 'billing', 'keymesh'] });
  });

  test.each([
    [undefined, ['inventory', 'billing']],
    ['', ['inventory', 'billing']],
    ['billing', 'billing'],
    ['keymesh', 'keymesh'],
  ])('the audience %j gives %j', async (audience, aud) => {
    const { headers, body } = await grant(client, { audience });
    expect(claimsOf(body.access_token)).toMatchObject({
      sub: `service:${client.client_id}`,
      role: 'service',
      aud,
    });
    expect(headers.get('cache-control')).toBe('no-store');
  });

  test.each([
    [{ client_secret: 'wrong' }, '401 invalid_client'],
    [{ client_secret: '' }, '401 invalid_client'],
    [{ client_id: 'nobody' }, '401 invalid_client'],
    [{ client_assertion: 'a.b.c' }, '400 invalid_request'],
    [{ grant_type: 'password' }, '400 unsupported_grant_type'],
    [{ grant_type: undefined }, '400 invalid_request'],
    [{ grant_type: ['client_credentials', 'client_credentials'] }, '400 invalid_request'],
    [{ audience: 'orders' }, '400 invalid_target'],
    [{ audience: ['keymesh', 'inventory'] }, '400 invalid_target'],
    [{ resource: 'https://inventory' }, '400 invalid_target'],
    [{ scope: 'stock:*' }, '400 invalid_scope'],
    [{ scope: ' ' }, '400 invalid_scope'],
    [{ scope: 'keymesh:users:read', audience: 'keymesh' }, '400 invalid_scope'],
  ])('%j gets %s', async (fields, expected) => {
    const answer = await grant(client, fields);
    expect([outcome(answer), Object.keys(answer.body)]).toEqual([expected, ['error', 'error_description']]);
  });

  test.each(['orders', ':secret', '', 'orders:100%'])(
    'Basic with %j is refused as malformed',
    async (pair) => {
      const answer = await cluster.issuer.request('/oauth/token', {
        form: { grant_type: 'client_credentials' },
        headers: { authorization: `Basic ${btoa(pair)}` },
      });
      expect([answer.status, answer.body.error_description]).toEqual([
        401,
        expect.stringContaining('must be Basic'),
      ]);
    },
  );

  test('a wrong Basic secret gets a Basic challenge', async () => {
    const headers = { authorization: `Basic ${btoa(`${client.client_id}:wrong`)}` };
    const answer = await second.request('/oauth/token', {
      form: { grant_type: 'client_credentials' },
      headers,
    });
    expect([answer.status, answer.headers.get('www-authenticate')]).toEqual([401, 'Basic realm="keymesh"']);
  });

  test("a service's token is not a user's", async () => {
    const token = await cluster.clientToken(client, 'keymesh');
    expect(outcome(await logOut(second, token))).toBe('403 forbidden');
    expect(outcome(await second.request('/api/v1/me/sessions', { token }))).toBe('403 forbidden');
  });
});

describe('an assertion', () => {
  let signed: (claims?: object) => Promise<Record<string, string>>;
  beforeAll(async () => {
    const { client, privateKey } = await clientWithKey();
    const { client_id: id } = client;
    signed = async (claims) => ({
      grant_type: 'client_credentials',
      client_assertion_type: JWT_BEARER,
      client_assertion: await new SignJWT({
        ...{ iss: id, sub: id, aud: cluster.issuer.url, exp: nowSeconds() + 60, jti: randomUUID() },
        ...claims,
      })
        .setProtectedHeader({ alg: 'ES256' })
        .sign(privateKey),
    });
  });

  test('works once across all issuers', async () => {
    const form = await signed();
    const answers = await Promise.all(
      times(8, (i) => cluster.issuers[i % 2]!.request('/oauth/token', { form })),
    );
    expect(tally(answers)).toEqual({ '200': 1, '401 invalid_client': 7 });
  });

  test.each([
    [{ aud: 'https://elsewhere.example' }, /aud claim/],
    [{ iss: 'another' }, /iss claim/],
    [{ jti: undefined }, /jti claim/],
    [{ exp: undefined }, /exp claim/],
    [{ exp: 1_700_000_000 }, /exp claim/],
    [{ exp: 4_000_000_000 }, /exp is more than/],
  ])('with %j is refused', async (claims, reason) => {
    const { status, body } = await second.request('/oauth/token', { form: await signed(claims) });
    expect([status, body.error_description]).toEqual([401, expect.stringMatching(reason)]);
  });

  test("in another client's name is refused", async () => {
    for (const { client_id } of [(await clientWithKey()).client, await cluster.createClient()]) {
      const form = await signed({ iss: client_id, sub: client_id });
      expect(outcome(await second.request('/oauth/token', { form }))).toBe('401 invalid_client');
    }
  });
});

describe('a client', () => {
  test.each([
    [{ disabled: true }, true],
    [{ role: 'local_client' }, true],
    [{ audiences: ['inventory'] }, true],
    [{ may_exchange: false }, true],
    [{ audiences: ['billing', 'inventory'], role: 'service', disabled: false }, false],
  ])('changed by %j has its tokens revoked: %s', async (change, revokes) => {
    const client = await cluster.createClient({ audiences: ['inventory', 'billing'], may_exchange: true });
    const token = await cluster.clientToken(client);
    expect((await changeClient(client, change)).body).toMatchObject(change);

    const verified = await cluster.issuer.request('/api/v1/verify?audience=inventory', { token });
    expect(outcome(verified)).toBe(revokes ? '401 revoked_token' : '200');
    if (revokes) await refusedAt(cluster.inventory, token);
    expect((await grant(client)).status).toBe('disabled' in change && change.disabled ? 401 : 200);
    await changeClient(client, { disabled: false });
    expect(await atService(cluster.inventory, await cluster.clientToken(client))).toBe('200');
  });

  test('that is deleted loses its tokens, even if its id is used again', async () => {
    const client = await cluster.createClient();
    const token = await cluster.clientToken(client);
    expect(outcome(await cluster.asAdmin(`/api/v1/clients/${client.client_id}`, { method: 'DELETE' }))).toBe(
      '204',
    );
    const again = await cluster.createClient({ client_id: client.client_id });

    await refusedAt(cluster.inventory, token);
    const { sid, exp } = claimsOf(token);
    expect(Number(await cluster.redis.client.zscore('{keymesh}:revoked', sid))).toBeGreaterThanOrEqual(
      Number(exp) + 60,
    );
    expect([(await grant(client)).status, (await grant(again)).status]).toEqual([401, 200]);
  });

  test('has both secrets during the overlap, and the old one no longer', async () => {
    const first = await cluster.createClient();
    const token = await cluster.clientToken(first);
    const rotate = (json: object) =>
      bodyOf(cluster.asAdmin(`/api/v1/clients/${first.client_id}/secret`, { json }), 200);
    const statuses = (...clients: Client[]) =>
      Promise.all(clients.map(async (client) => (await grant(client)).status));

    const next = await rotate({});
    expect(await statuses(first, next)).toEqual([200, 200]);
    const third = await rotate({ overlap: '1s' });
    await eventually(async () => expect(await statuses(first, next, third)).toEqual([401, 401, 200]));
    expect(await atService(cluster.inventory, token)).toBe('200');

    const emergency = await rotate({ overlap: 0 });
    expect(await statuses(third, emergency)).toEqual([401, 200]);
    await refusedAt(cluster.inventory, token);
  });

  test('shows its secret once, and Redis never holds it', async () => {
    const { client_id, client_secret } = await cluster.createClient();
    const one = await bodyOf(cluster.asAdmin(`/api/v1/clients/${client_id}`), 200);
    expect(Object.keys(one)).toEqual([
      'client_id',
      'role',
      'audiences',
      'may_exchange',
      'disabled',
      'created_at',
    ]);
    expect((await cluster.asAdmin(`/api/v1/clients?prefix=${client_id}`)).body.items).toEqual([one]);
    const stored = (
      await cluster.redis.client.mget(await cluster.redis.client.keys('{keymesh}:client:*'))
    ).join();
    expect(stored).toContain(client_id);
    expect(stored).not.toContain(client_secret);
  });

  test.each([
    [{ client_id: 'keymesh' }, /^client_id cannot be keymesh/],
    [{ client_id: 'a:b' }, /^client_id must be a name/],
    [{ audiences: [] }, /^audiences must not be empty/],
    [{ role: 'root' }, /^role must be one of/],
    [{ jwks: { keys: [{ kty: 'oct', k: 'c2VjcmV0' }] } }, /^jwks.keys.0 is not a valid/],
    [{ jwks: { keys: [{ kty: 'EC', d: 'secret' }] } }, /^jwks.keys.0 holds the private key/],
  ])('with %j cannot be created', async (fields, message) => {
    const json = { client_id: 'refused', role: 'service', audiences: ['inventory'], ...fields };
    const { status, body } = await cluster.asAdmin('/api/v1/clients', { json });
    expect([status, body.message]).toEqual([400, expect.stringMatching(message)]);
  });
});

describe('token exchange', () => {
  /** Each may pass its user on to the next, and to inventory. */
  async function chainOf(length: number) {
    const ids = times(length + 1, () => `hop-${randomUUID()}`);
    const fields = (i: number) => ({
      client_id: ids[i],
      audiences: [ids[i + 1], 'inventory'],
      may_exchange: true,
    });
    return Promise.all(times(length, (i) => cluster.createClient(fields(i))));
  }

  test("keeps the user's identity, names the actors, and never outlives the original", async () => {
    const brief = await cluster.addIssuer({ KEYMESH_TOKEN_TTL: '90s' });
    const user = await cluster.createUser({ role: 'local_admin' });
    const { token } = await cluster.login(user, { at: brief });
    const [a, b] = await chainOf(2);
    const last = await exchanged(b!, await exchanged(a!, token), { audience: 'inventory' });

    expect(claimsOf(last)).toMatchObject({
      sub: user.username,
      role: 'local_admin',
      aud: 'inventory',
      exp: claimsOf(token).exp,
      act: { sub: `service:${b!.client_id}`, act: { sub: `service:${a!.client_id}` } },
    });
    expect(outcome(await logOut(second, last))).toBe('403 forbidden');
    await brief.stop();
  });

  test('goes four hops and no further', async () => {
    const clients = await chainOf(5);
    let token = await cluster.tokenFor('local_client');
    for (const client of clients.slice(0, 4)) token = await exchanged(client, token);
    expect(await atService(cluster.inventory, token)).toBe('200');
    expect((await exchange(clients[4]!, token)).body.error_description).toMatch(/exchanged 4 times/);
  });

  interface Chain {
    user: { username: string };
    original: string;
    middle: string;
    first: Client;
    last: Client;
  }
  test.each<[string, (chain: Chain) => Promise<unknown>]>([
    ["the user's logout", ({ original }) => logOut(second, original)],
    [
      'a role change',
      ({ user }) => cluster.asAdmin(userPath(user), { method: 'PATCH', json: { role: 'service' } }),
    ],
    [
      "revoking the original's key",
      ({ original }) =>
        cluster.asAdmin(`/api/v1/issuers/${claimsOf(original).iss}/revoke`, { method: 'POST' }),
    ],
    ['revoking the token between', ({ first, middle }) => call('revoke', first, { token: middle })],
    ['disabling the first actor', ({ first }) => changeClient(first, { disabled: true })],
    ['disabling the last actor', ({ last }) => changeClient(last, { disabled: true })],
  ])('%s ends a token two hops on', async (_name, revoke) => {
    const user = await cluster.createUser();
    const original = (await cluster.login(user, { at: second })).token;
    const [first, last] = (await chainOf(2)) as [Client, Client];
    const middle = await exchanged(first, original);
    const final = await exchanged(last, middle);
    expect(await atService(cluster.inventory, final)).toBe('200');

    await revoke({ user, original, middle, first, last });
    await refusedAt(cluster.inventory, final);
  });

  test('is refused for whoever and whatever it is not for', async () => {
    const client = await cluster.createClient({ may_exchange: true, audiences: ['inventory', 'keymesh'] });
    const token = (await cluster.login(ADMIN)).token;
    const forInventory = await exchanged(client, token);
    const service = await cluster.clientToken(await cluster.createClient({ audiences: [client.client_id] }));
    const ended = await cluster.tokenFor('local_client');
    await logOut(cluster.issuer, ended);
    const why = async (answer: ReturnType<typeof exchange>) => Object.values((await answer).body).join(': ');

    expect(claimsOf(forInventory).aud).toBe('inventory');
    expect(await why(exchange(await cluster.createClient(), token))).toMatch(/^unauthorized_client/);
    expect(await why(exchange(client, token, { audience: 'keymesh' }))).toMatch(/^invalid_target/);
    expect(await why(exchange(client, token, { audience: 'billing' }))).toMatch(/^invalid_target/);
    expect(await why(exchange(client, token, { subject_token_type: 'saml' }))).toMatch(/subject_token_type/);
    expect(await why(exchange(client, forInventory))).toMatch(/^invalid_request: .* not meant for/);
    expect(await why(exchange(client, await cluster.adminToken()))).toMatch(/not meant for/);
    expect(await why(exchange(client, service))).toMatch(/not a service/);
    expect(await why(exchange(client, ended))).toMatch(/revoked_token/);
  });
});

test("a client can neither inspect nor revoke another's token, and junk is no error", async () => {
  const [owner, stranger] = [await cluster.createClient(), await cluster.createClient()];
  const target = await cluster.createClient({ client_id: 'inventory' });
  const token = await cluster.clientToken(owner);
  const login = await cluster.login(await cluster.createUser());

  expect((await call('introspect', stranger, { token })).body).toEqual({ active: false });
  expect(outcome(await call('revoke', stranger, { token }))).toBe('400 unauthorized_client');
  expect(outcome(await call('revoke', stranger, { token: login.token }))).toBe('400 unauthorized_client');
  expect(outcome(await call('revoke', stranger, { token: login.refresh_token }))).toBe(
    '400 unsupported_token_type',
  );
  expect(outcome(await call('revoke', stranger, { token: 'junk' }))).toBe('200');
  expect(outcome(await call('introspect', { ...target, client_secret: 'x' }, { token }))).toBe(
    '401 invalid_client',
  );
  expect((await call('introspect', target, { token })).body).toMatchObject({ active: true, role: 'service' });
});
