import { digest } from '@keymesh/issuer/engine';
import {
  bodyOf,
  type Cluster,
  eventually,
  startCluster,
  TestRoot,
  type Visit,
  Visitor,
} from '../../support/index.js';
import { editRecord, userKeyOf } from '../accounts/records.js';
import { SoftPasskey } from '../factors/authenticators.js';
import { addPasskey, addTotp, eventsOf, WITH_FACTORS } from '../factors/steps.js';
import { userPath } from '../issuer/scene.js';
import { answering, CLIENT, newKey, newPerson, type Person, UpstreamProvider } from './upstream-provider.js';

const SITE = 'https://example.com/auth';
const DISCOVERY = '/.well-known/openid-configuration';
const NOT_LINKED = { status: 403, title: 'No account here is linked' };
const EXPIRED = { status: 400, title: 'This sign-in has expired' };
const NETWORK_LIMIT = 5;

let cluster: Cluster;
let corp: UpstreamProvider;
let other: UpstreamProvider;
let stalled: Promise<Visit>;
let count = 0;

const newAddress = () => `10.0.${++count >> 8}.${count & 255}`;
const browser = (address = newAddress()) =>
  new Visitor(cluster.issuers, { publicUrl: SITE, headers: { 'x-forwarded-for': address } });
const admin = (method: string, path: string, json?: object) => cluster.asAdmin(path, { method, json });
const changeProvider = (id: string, json: object) =>
  bodyOf(admin('PATCH', `/api/v1/providers/${id}`, json), 200);
const linksOf = async (user: { username: string }) =>
  (await bodyOf(admin('GET', `${userPath(user)}/provider-links`), 200)).items;
const leave = async (visitor: Visitor, name = 'Corp', page = '/login') =>
  visitor.submit(await visitor.open(page), {}, `Continue with ${name}`);
const logIn = (person: Person, visitor = browser()) => corp.logIn(visitor, 'Corp', person);
const isLoggedIn = async (visitor: Visitor) =>
  (await visitor.open('/account')).url.pathname === '/auth/account';

function expectAccountOf({ username }: { username: string }, { url, text }: Visit) {
  expect({ path: url.pathname, text }).toEqual({
    path: '/auth/account',
    text: expect.stringContaining(username),
  });
}

/** Only an import can give an account a verified address or a link with nobody at a browser. */
async function importUser(fields: object = {}) {
  const username = `user-${++count}-x`;
  const row = {
    username,
    role: 'local_client',
    password: 'a plum of 4417 lanterns',
    email: `${username}@example.com`,
    ...fields,
  };
  await bodyOf(admin('POST', '/api/v1/user-imports', { users: [row] }), 200);
  return row;
}

async function linkedUser(fields: object = {}) {
  const person = newPerson();
  return {
    person,
    ...(await importUser({ provider_links: [{ issuer: corp.issuer, subject: person.sub }], ...fields })),
  };
}

/** Comes back from the provider with a code, for which its token endpoint gives these claims. */
async function returnWith(
  claims: object,
  { key = undefined as ReturnType<typeof newKey> | undefined, page = '/login' } = {},
) {
  const visitor = browser();
  const leaving = await leave(visitor, 'Corp', page);
  corp.routes.set('/token', answering(200, corp.tokensFor(leaving.location!, claims, key)));
  return visitor.open(callbackFor(leaving, { code: 'any' }));
}

function callbackFor({ location }: Visit, fields: Record<string, string>) {
  const asked = location!.searchParams;
  const query = new URLSearchParams({ state: asked.get('state')!, iss: location!.origin, ...fields });
  return new URL(`${asked.get('redirect_uri')}?${query.toString()}`);
}

beforeAll(async () => {
  const env = {
    ...WITH_FACTORS,
    KEYMESH_PUBLIC_URL: SITE,
    KEYMESH_THROTTLE_ADDRESS: `${NETWORK_LIMIT}`,
    KEYMESH_LOG_LEVEL: 'debug',
  };
  let slow: UpstreamProvider;
  [cluster, corp, other, slow] = await Promise.all([
    startCluster({ issuers: 2, root: new TestRoot(), env }),
    UpstreamProvider.start(SITE, 'corp', 'moving', 'forged'),
    UpstreamProvider.start(SITE, 'other', 'moving'),
    UpstreamProvider.start(SITE, 'slow'),
  ]);
  await corp.addTo(cluster, 'corp', { name: 'Corp', email_domains: ['example.com'] });
  await other.addTo(cluster, 'other', { name: 'Other <b>&' });
  await slow.addTo(cluster, 'slow', { name: 'Slow' });

  // It waits for its time limit while the other tests run.
  const visitor = browser();
  slow.routes.set('/token', (response) =>
    response.writeHead(200, { 'content-type': 'application/json' }).write('{'),
  );
  stalled = visitor.open(await slow.signIn(await leave(visitor, 'Slow'), newPerson()));
});

afterEach(() => corp.routes.clear());

describe('a link', () => {
  test('is made with the password, and then leads to the same account and to the page that was asked for', async () => {
    const [user, person, visitor] = [
      await cluster.createUser(),
      newPerson({ email: 'ann@elsewhere.example' }),
      browser(),
    ];
    expect(await other.logIn(browser(), 'Other', person)).toMatchObject(NOT_LINKED);

    const form = await visitor.follow(await visitor.logIn(user), 'Link Other <b>&');
    expect(await visitor.submit(form, { password: 'not the password' })).toMatchObject({
      status: 400,
      location: undefined,
    });
    const linked = await visitor.open(
      await other.signIn(await visitor.submit(form, { password: user.password }), person),
    );
    expect(linked.text).toContain('ann@elsewhere.example');
    expect(await linksOf(user)).toMatchObject([
      { provider: 'other', issuer: other.issuer, subject: person.sub },
    ]);

    const arrived = await other.logIn(browser(), 'Other', person, '/login?return_to=%2Faccount%3Ffrom%3Dapp');
    expectAccountOf(user, arrived);
    expect(arrived.url.search).toBe('?from=app');
    // The same `sub` at another issuer is another person.
    expect(await logIn(person)).toMatchObject(NOT_LINKED);
  });

  test("cannot be another account's too, or be finished after a logout", async () => {
    const [owner, user] = [await linkedUser(), await cluster.createUser()];
    expect(await corp.link(browser(), 'Corp', user, owner.person)).toMatchObject({
      status: 409,
      title: 'Corp was not linked',
    });

    const visitor = browser();
    const leaving = await visitor.submit(await visitor.follow(await visitor.logIn(user), 'Link Corp'), {
      password: user.password,
    });
    await bodyOf(admin('DELETE', `${userPath(user)}/sessions`), 204);
    expect((await visitor.open(await corp.signIn(leaving, newPerson()))).alert).toMatch(/logged out/);
    expect(await linksOf(user)).toEqual([]);
  });

  test('never skips the second factor', async () => {
    const user = await linkedUser();
    const { app } = await addTotp(cluster.issuer, user, (await cluster.login(user)).token);
    const visitor = browser();
    const asked = await logIn(user.person, visitor);
    expect(await isLoggedIn(visitor)).toBe(false);
    expectAccountOf(user, await visitor.submit(asked, { otp: app.next() }));
  });

  test('ends with the account, follows a rename, and is not inherited with the name', async () => {
    const [user, visitor] = [await linkedUser(), browser()];
    expectAccountOf(user, await logIn(user.person, visitor));
    await bodyOf(admin('PATCH', userPath(user), { disabled: true }), 200);
    expect(await isLoggedIn(visitor)).toBe(false);
    expect(await logIn(user.person)).toMatchObject(NOT_LINKED);

    const renamed = { username: `renamed-${user.username}` };
    await bodyOf(admin('PATCH', userPath(user), { ...renamed, disabled: false }), 200);
    expectAccountOf(renamed, await logIn(user.person));
    await bodyOf(admin('DELETE', userPath(renamed)), 204);
    await cluster.createUser(renamed);
    expect(await logIn(user.person)).toMatchObject(NOT_LINKED);
  });

  test('is removed by its owner, which ends their other sessions, unless it is their last way in', async () => {
    const [user, visitor, elsewhere] = [await linkedUser(), browser(), browser()];
    await logIn(user.person, elsewhere);
    const form = await visitor.follow(await logIn(user.person, visitor), 'Unlink Corp');
    expect((await visitor.submit(form, { password: 'not the password' })).status).toBe(400);
    expectAccountOf(user, await visitor.submit(form, { password: user.password }));
    expect([await linksOf(user), await isLoggedIn(elsewhere)]).toEqual([[], false]);

    // A link to an issuer that no provider has is no way in.
    const [person, only] = [newPerson(), browser()];
    const provider_links = [
      { issuer: corp.issuer, subject: person.sub },
      { issuer: 'https://gone.example', subject: '1' },
    ];
    const bare = await importUser({ password: null, provider_links });
    expect((await bodyOf(admin('GET', userPath(bare)), 200)).login_obstacles).toEqual([]);
    const refused = await only.submit(
      await only.follow(await logIn(person, only), 'Unlink Corp'),
      {},
      'Unlink',
    );
    expect(refused).toMatchObject({ status: 409, alert: expect.stringMatching(/last way/) });
    expect((await admin('POST', `${userPath(bare)}/links`, { purpose: 'invite' })).status).toBe(409);
  });

  test('leaves a passkey as the last way in, which then stays', async () => {
    const [user, visitor] = [await linkedUser(), browser()];
    const key = new SoftPasskey(new URL(SITE).origin);
    const { codes } = await addPasskey(cluster.issuer, user, (await cluster.login(user)).token, key);
    await bodyOf(admin('PATCH', userPath(user), { password: null }), 200);
    const asked = await visitor.follow(await logIn(user.person, visitor), 'recovery code');
    const account = await visitor.submit(asked, { recovery_code: codes[0]! });
    const unlinked = await visitor.submit(await visitor.follow(account, 'Unlink Corp'), {}, 'Unlink');
    expect(await linksOf(user)).toEqual([]);
    const refused = await visitor.submit(await visitor.follow(unlinked, 'Remove'), {}, 'Remove passkey');
    expect(refused.alert).toMatch(/last way/);
  });

  test('is removed by an admin, which ends the sessions', async () => {
    const [user, visitor] = [await linkedUser(), browser()];
    await logIn(user.person, visitor);
    const path = `${userPath(user)}/provider-links/${(await linksOf(user))[0].id}`;
    const { token } = await cluster.login(user, { audience: 'keymesh' });
    expect((await cluster.issuer.request(path, { method: 'DELETE', token })).status).toBe(403);
    await bodyOf(admin('DELETE', path), 204);
    expect(await isLoggedIn(visitor)).toBe(false);
    expect(await logIn(user.person)).toMatchObject(NOT_LINKED);
    expect(await eventsOf(cluster, user)).toContainEqual(
      expect.objectContaining({ event: 'provider.unlinked', actor: 'admin' }),
    );
  });

  test("is not inherited by a provider's new issuer, which gets no code of the old one's", async () => {
    const [user, visitor] = [await linkedUser(), browser()];
    await corp.addTo(cluster, 'moving', { name: 'Moving' });
    expectAccountOf(user, await corp.logIn(browser(), 'Moving', user.person));
    const back = await corp.signIn(await leave(visitor, 'Moving'), user.person);

    await changeProvider('moving', { issuer: other.issuer, ...CLIENT });
    expect(await visitor.open(back)).toMatchObject(EXPIRED);
    expect(await other.logIn(browser(), 'Moving', user.person)).toMatchObject(NOT_LINKED);

    const late = await other.signIn(await leave(visitor, 'Moving'), user.person);
    await changeProvider('moving', { disabled: true });
    expect((await visitor.open(late)).status).toBe(404);
    expect((await visitor.open('/login')).text).not.toContain('Moving');
  });
});

describe('a match by address', () => {
  const personOf = ({ email }: { email: string }) =>
    newPerson({ email: email.toUpperCase(), email_verified: true });

  test('links once, and not again for the next person who gets the address', async () => {
    const user = await importUser({ email_verified: true, password: null });
    const person = personOf(user);
    expectAccountOf(user, await logIn(person));
    expectAccountOf(user, await logIn({ sub: person.sub }));
    expect(await logIn(personOf(user))).toMatchObject(NOT_LINKED);
    expect(await linksOf(user)).toMatchObject([{ subject: person.sub }]);
  });

  test("takes Entra's xms_edov for email_verified", async () => {
    const user = await importUser({ email_verified: true });
    expect(await returnWith({ sub: 'entra', email: user.email, xms_edov: false })).toMatchObject(NOT_LINKED);
    expectAccountOf(user, await returnWith({ sub: 'entra', email: user.email, xms_edov: true }));
  });

  test.each([
    ['no_verified_account', { email_verified: false }, {}],
    ['email_not_verified', {}, { email_verified: false }],
    ['email_not_verified', {}, { email_verified: undefined }],
    ['email_not_trusted', { email: 'ann@eu.example.com' }, {}],
    ['disabled', { disabled: true }, {}],
    ['has_rights', { role: 'global_admin' }, {}],
    ['has_rights', { role: 'lead' }, {}],
  ])('is refused as %s, for the account %j and the claims %j', async (reason, fields: any, claims) => {
    const roles = { auditor: { allow: ['keymesh:audit:read'] }, lead: { includes: ['auditor'] } };
    if (fields.role === 'lead')
      expect((await admin('PUT', '/api/v1/policy', { roles })).status).toBeLessThan(300);
    const user = await importUser({ email_verified: true, ...fields });
    const person = { ...personOf(user), ...claims };
    expect(await logIn(person)).toMatchObject(NOT_LINKED);
    expect(await linksOf(user)).toEqual([]);
    await eventually(async () => {
      const { items } = await bodyOf(admin('GET', '/api/v1/audit?event=login.failed'), 200);
      expect(items.map(({ detail }: any) => detail)).toContainEqual({
        provider: 'corp',
        reason,
        subject: person.sub,
      });
    });
  });

  test('is made by no provider that lacks the domain, and for no address that two accounts have', async () => {
    const user = await importUser({ email_verified: true });
    expect(await other.logIn(browser(), 'Other', personOf(user))).toMatchObject(NOT_LINKED);
    await importUser({ email: user.email, email_verified: true });
    expect(await logIn(personOf(user))).toMatchObject(NOT_LINKED);
  });

  test("is not needed for a trusted provider to verify a linked account's address", async () => {
    const user = await importUser();
    const isVerified = async () => (await bodyOf(admin('GET', userPath(user)), 200)).email_verified;
    await other.link(browser(), 'Other', user, personOf(user));
    const person = personOf(user);
    await corp.link(browser(), 'Corp', user, { ...person, email: 'another@example.com' });
    expect([(await linksOf(user)).length, await isVerified()]).toEqual([2, false]);
    await logIn(person);
    expect(await isVerified()).toBe(true);
  });
});

describe('a sign-in under way', () => {
  test("is stored only by the login page's own form", async () => {
    const stored = () => cluster.redis.client.zrange('{keymesh}:sign-ins', 0, -1);
    const [visitor, before] = [browser(), await stored()];
    await visitor.open('/login');
    expect((await visitor.open('/login/providers/corp')).status).toBe(404);
    expect((await visitor.open('/login/providers/corp', { form: {} })).status).toBe(403);
    expect(before).toEqual(expect.arrayContaining(await stored()));
    const { location } = await leave(visitor);
    expect(Object.fromEntries(location!.searchParams)).toMatchObject({
      redirect_uri: `${SITE}/login/providers/corp/callback`,
      code_challenge_method: 'S256',
    });
    expect((await stored()).filter((id) => !before.includes(id))).toHaveLength(1);
  });

  test('works in its own browser alone, and once', async () => {
    const [user, visitor, stranger] = [await linkedUser(), browser(), browser()];
    const back = await corp.signIn(await leave(visitor), user.person);
    await leave(stranger);
    expect(await stranger.open(back)).toMatchObject(EXPIRED);
    const both = await Promise.all([visitor.open(back), visitor.open(back)]);
    expect(both.filter(({ title }) => title === EXPIRED.title)).toHaveLength(1);
    expect(await isLoggedIn(visitor)).toBe(true);
  });

  test("sends no code on that comes back at another provider's address, with another iss, or with none", async () => {
    const user = await linkedUser();
    const exchanges = () => [...corp.paths, ...other.paths].filter((path) => path === '/token').length;
    const before = exchanges();
    for (const [mixUp, status] of [
      [(url: URL) => (url.pathname = url.pathname.replace('corp', 'other')), 400],
      [(url: URL) => url.searchParams.set('iss', other.issuer), 424],
      [(url: URL) => url.searchParams.delete('iss'), 424],
    ] as const) {
      const visitor = browser();
      const back = await corp.signIn(await leave(visitor), user.person);
      mixUp(back);
      expect((await visitor.open(back)).status).toBe(status);
    }
    expect(exchanges()).toBe(before);
  });

  test('counts against its network until it has led to an account', async () => {
    const [user, address] = [await linkedUser(), newAddress()];
    for (let left = 1; left < NETWORK_LIMIT; left++) await leave(browser(address));
    expectAccountOf(user, await logIn(user.person, browser(address)));
    expect((await leave(browser(address))).status).toBe(303);
    expect((await leave(browser(address))).status).toBe(429);
    expect((await leave(browser())).status).toBe(303);
  });

  test('gives way to a newer one when there are too many', async () => {
    const { client } = cluster.redis;
    await client.del('{keymesh}:sign-ins');
    const visitor = browser();
    const oldest = await leave(visitor);
    const [, expiry] = await client.zrange('{keymesh}:sign-ins', 0, 0, 'WITHSCORES');
    await client.zadd(
      '{keymesh}:sign-ins',
      ...Array.from({ length: 19_999 }, (_, id) => [Number(expiry) + 1, id]).flat(),
    );
    await leave(browser());
    expect(await client.zcard('{keymesh}:sign-ins')).toBe(20_000);
    await client.del('{keymesh}:sign-ins');
    expect(await visitor.open(callbackFor(oldest, { code: 'any' }))).toMatchObject(EXPIRED);
  });

  test('for a fresh login needs a fresh one at the provider', async () => {
    const [user, page] = [await linkedUser(), '/login?prompt=login'];
    expectAccountOf(user, await corp.logIn(browser(), 'Corp', user.person, page));
    for (const auth_time of [undefined, Math.floor(Date.now() / 1000) - 3600])
      expect((await returnWith({ sub: user.person.sub, auth_time }, { page })).alert).toMatch(
        /did not confirm a new sign-in/,
      );
  });
});

describe('a writer to Redis', () => {
  test("gains nothing by the index, or by a link in someone's record", async () => {
    const [victim, person] = [await importUser(), newPerson()];
    const link = { issuer: corp.issuer, subject: person.sub, linkedAt: 1 };
    const entry = `${digest(JSON.stringify([link.issuer, link.subject]))}:${digest(victim.username)}`;
    await cluster.redis.client.zadd('{keymesh}:provider-links', 0, entry);
    expect(await logIn(person)).toMatchObject(NOT_LINKED);
    await editRecord(cluster, victim, { providerLinks: [link] });
    expect(await logIn(person)).toMatchObject(NOT_LINKED);
    await eventually(async () =>
      expect((await eventsOf(cluster, victim)).map(({ event }) => event)).toContain('seal.broken'),
    );
    await cluster.redis.client.del(userKeyOf(victim.username));
  });

  test('breaks a provider by changing it, and a sign-in too', async () => {
    const { client } = cluster.redis;
    const [user, visitor] = [await linkedUser(), browser()];
    await corp.addTo(cluster, 'forged', { name: 'Forged' });
    const page = await visitor.open('/login');
    const key = `{keymesh}:provider:${digest('forged')}`;
    await client.set(
      key,
      JSON.stringify({ ...JSON.parse((await client.get(key))!), emailDomains: ['example.com'] }),
    );
    expect((await visitor.submit(page, {}, 'Forged')).status).toBe(404);
    expect(await bodyOf(admin('GET', '/api/v1/providers/forged'), 200)).toMatchObject({
      seal_broken: true,
      email_domains: [],
    });
    expect((await admin('PATCH', '/api/v1/providers/forged', { name: 'Sealed again' })).status).toBe(409);
    await bodyOf(admin('DELETE', '/api/v1/providers/forged'), 204);

    const earlier = await client.keys('{keymesh}:challenge:*');
    const back = await corp.signIn(await leave(visitor), user.person);
    const name = (await client.keys('{keymesh}:challenge:*')).find((each) => !earlier.includes(each))!;
    const held = JSON.parse((await client.hget(name, 'data'))!);
    await client.hset(name, 'data', JSON.stringify({ ...held, data: { ...held.data, returnTo: '/logout' } }));
    expect(await visitor.open(back)).toMatchObject(EXPIRED);
  });
});

describe('a provider at fault', () => {
  test('gets nobody in with an ID token that is not right', async () => {
    const user = await linkedUser();
    const { sub } = user.person;
    expectAccountOf(user, await returnWith({ sub }));
    for (const [claims, reason, key] of [
      [{ nonce: 'another' }, /nonce/],
      [{ aud: 'another' }, /aud/],
      [{ iss: other.issuer }, /iss/],
      [{ exp: 1 }, /exp/],
      [{ sub: 'x'.repeat(256) }, /sub/],
      [{}, /signature/, newKey()],
    ] as const) {
      expect(await returnWith({ sub, ...claims }, { key })).toMatchObject({
        status: 424,
        alert: expect.stringMatching(reason),
      });
    }
  });

  test.each([
    [/HTTP status 500/, answering(500, '<h1>Oops</h1>', { 'content-type': 'text/html' })],
    [/HTTP status 307/, answering(307, '', { location: '/jwks' })],
    [/not valid/, answering(200, '{"access_token": oops')],
    [/not valid/, answering(200, { access_token: 'oops', token_type: 'Bearer' })],
    [/more than 256 KiB/, answering(200, { oops: 'x'.repeat(300_000) })],
    [/answered invalid_grant/, answering(400, { error: 'invalid_grant', error_description: 'oops' })],
    [
      /client id or secret/,
      answering(401, { error: 'invalid_client', error_description: CLIENT.client_secret }),
    ],
    [/cannot be reached/, (response: any) => response.destroy()],
  ])('gives a page that says %s', async (message, route) => {
    const visitor = browser();
    corp.routes.set('/token', route);
    const page = await visitor.open(
      callbackFor(await leave(visitor, 'Corp', '/login?return_to=%2Flogout'), { code: 'any' }),
    );
    expect(page).toMatchObject({
      status: 424,
      title: 'Corp is not working',
      alert: expect.stringMatching(message),
    });
    expect(page.html).not.toMatch(/oops/i);
    expect((await visitor.follow(page, 'Back to login')).url.search).toBe('?return_to=%2Flogout');
  });

  test('has its refusal shown as text, and only in answer to a request of this browser', async () => {
    const visitor = browser();
    const back = callbackFor(await leave(visitor), {
      error: 'access_denied',
      error_description: '<img src=x>\r\nNo.',
    });
    const page = await visitor.open(back);
    expect(page).toMatchObject({
      status: 403,
      alert: expect.stringContaining('access_denied: <img src=x> No.'),
    });
    expect(page.html).not.toContain('<img src=x');
    expect((await visitor.open(back)).text).not.toContain('access_denied');
  });

  test('is asked again once its discovery is back', async () => {
    await changeProvider('corp', { client_secret: CLIENT.client_secret });
    corp.routes.set(DISCOVERY, answering(503, ''));
    expect(await leave(browser())).toMatchObject({
      status: 424,
      alert: expect.stringMatching(/HTTP status 503/),
    });
    corp.routes.clear();
    expect((await leave(browser())).status).toBe(303);
  });

  test('is given up on when it stalls, and no log or audit entry has the secret', async () => {
    expect(await stalled).toMatchObject({
      status: 424,
      alert: expect.stringMatching(/^Slow did not answer within/),
    });
    const trail = (await admin('GET', '/api/v1/audit?limit=1000')).text;
    expect(trail).toContain('provider_failed');
    expect(trail + cluster.issuers.map(({ output }) => output).join()).not.toContain('stream_secret');
  });
});
