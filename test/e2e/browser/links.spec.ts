import { randomBytes } from 'node:crypto';
import { digest, handleOf } from '@keymesh/issuer/engine';
import {
  bodyOf,
  type Cluster,
  type Credentials,
  eventually,
  type MailServer,
  startCluster,
  startMailServer,
  TestRoot,
  testWithin,
  type Visit,
  Visitor,
} from '../../support/index.js';
import { Operator } from '../cli/operator.js';
import { addTotp, eventsOf, post, WITH_FACTORS } from '../factors/steps.js';
import { logIn, outcome, refresh, userPath } from '../issuer/scene.js';

const PUBLIC_URL = 'https://example.com/auth';
const PASSWORD = 'marble kite 8812 north';
const DEAD = 'This link no longer works';
const CALLER_LIMIT = 30;

let cluster: Cluster;
let mail: MailServer;
/** The last tests check that these are still empty, since a mail that must not come cannot be waited for. */
const silentMailboxes: string[] = [];

beforeAll(async () => {
  mail = await startMailServer();
  const env = {
    ...WITH_FACTORS,
    KEYMESH_PUBLIC_URL: PUBLIC_URL,
    KEYMESH_SMTP_URL: mail.url,
    KEYMESH_SITE_NAME: 'Acme, "Inc" <x@example.com>',
    KEYMESH_ROLES: 'local_client,local_admin,global_admin,service,treasurer',
    KEYMESH_SECOND_FACTOR_ROLES: 'treasurer',
    KEYMESH_TRUSTED_PROXIES: '127.0.0.1',
    KEYMESH_THROTTLE_ADDRESS: String(CALLER_LIMIT),
    KEYMESH_LOG_LEVEL: 'debug',
  };
  cluster = await startCluster({ issuers: 2, env, root: new TestRoot() });
  const roles = {
    portal: { allow: ['keymesh:users:invite'], manages: ['local_client'] },
    manager: { allow: ['keymesh:users:write'], manages: ['local_client', 'manager'] },
  };
  await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: { roles } }), 200);
});

type User = Credentials & { email: string };
type Named = { username: string };

const unique = () => `u${randomBytes(5).toString('hex')}`;
let callers = 0;
const browser = () => {
  const headers = { 'x-forwarded-for': `198.51.100.${++callers}` };
  return new Visitor(cluster.issuers, { publicUrl: PUBLIC_URL, headers });
};
const read = (user: Named) => bodyOf(cluster.asAdmin(userPath(user)), 200);
const change = (user: Named, json: object) =>
  bodyOf(cluster.asAdmin(userPath(user), { method: 'PATCH', json }), 200);
const askLink = (user: Named, purpose: string, more = {}) =>
  cluster.asAdmin(`${userPath(user)}/links`, { json: { purpose, ...more } });
const linkFor = async (user: Named, purpose: string): Promise<string> =>
  (await bodyOf(askLink(user, purpose, { mail: false }), 201)).link;
const titleOf = async (link: string) => (await browser().open(link)).title;

/** By import, which alone can say that an address is verified. */
async function newUser(fields: Record<string, unknown> = {}) {
  const username = unique();
  const user = {
    username,
    role: 'local_client',
    password: `secret-${unique()}`,
    email: `${username}@example.com`,
    ...fields,
  };
  await bodyOf(cluster.asAdmin('/api/v1/user-imports', { json: { users: [user] } }), 200);
  return user as User;
}

async function choosePassword(link: string, password = PASSWORD) {
  const visitor = browser();
  return visitor.submit(await visitor.open(link), { password });
}

async function forgot(username: string, visitor = browser()) {
  return visitor.submit(await visitor.open('/forgot-password'), { username });
}

describe('an invitation', () => {
  test('comes by mail, survives being opened and a refused password, and works once', async () => {
    const username = `<b>zoë&${unique()}`;
    const json = { username, role: 'local_client', email: ' Zoe@Example.COM ' };
    const created = await bodyOf(cluster.asAdmin('/api/v1/users', { json }), 201);
    expect(created).toMatchObject({ email: 'zoe@example.com', email_verified: false, hash_kind: null });
    const headers = { 'x-forwarded-host': 'other.example' };
    const answer = await cluster.asAdmin(`${userPath(json)}/links`, { json: { purpose: 'invite' }, headers });
    expect(answer.body).toEqual({
      link: expect.stringMatching(/^https:\/\/example\.com\/auth\/invitation\?token=\w+$/),
      expires_in: 7 * 86_400,
      mailed: true,
    });

    const sent = await mail.nth('zoe@example.com', 1);
    expect(sent.to).toHaveLength(1);
    expect(sent.headers).toMatch(/^Content-Type: text\/plain/m);
    expect(sent.headers).toContain('From: "Acme, \\"Inc\\" <x@example.com>" <no-reply@example.com>');
    expect(sent.text).toContain(`Username: ${username}`);
    const link = sent.links[0]!;
    await browser().open(link);
    const visitor = browser();
    const page = await visitor.open(`${link}).`);
    expect(page.text).toContain(`${username}. Password resets go to zoe@example.com`);
    const refused = await visitor.submit(page, { password: 'short' });
    expect(refused).toMatchObject({ status: 400, alert: expect.stringMatching(/^The password must/) });

    const done = await visitor.submit(refused, { password: PASSWORD });
    expect(done.text).toContain(`Logged in as ${username}`);
    expect(await read(json)).toMatchObject({ email_verified: true });
    expect(outcome(await logIn(cluster.issuer, { username, password: PASSWORD }))).toBe('200');
    expect([await titleOf(link), await titleOf(answer.body.link)]).toEqual([DEAD, DEAD]);
    expect((await eventsOf(cluster, json)).map(({ event }) => event).slice(0, 3)).toEqual([
      'user.created',
      'link.created',
      'invitation.accepted',
    ]);
  });

  test('that was handed to the caller proves no address, even one that was verified', async () => {
    const user = await newUser({ password: null, email_verified: true });
    const { link } = await bodyOf(askLink(user, 'invite'), 201);
    expect((await choosePassword(`${link}&proof=${'0'.repeat(32)}`)).title).toBe('Your account');
    expect(await read(user)).toMatchObject({ email_verified: false });
  });

  test('is accepted by one of several browsers that send it at once', async () => {
    const user = await newUser({ password: null });
    const link = await linkFor(user, 'invite');
    const visitors = [browser(), browser(), browser()];
    const pages = await Promise.all(visitors.map((visitor) => visitor.open(link)));
    const ends = await Promise.all(
      visitors.map((visitor, index) => visitor.submit(pages[index]!, { password: `${PASSWORD}${index}` })),
    );
    const titles = ends.map(({ title }) => title);
    expect(titles.toSorted()).toEqual([DEAD, DEAD, 'Your account']);
    const password = `${PASSWORD}${titles.indexOf('Your account')}`;
    expect(outcome(await logIn(cluster.issuer, { ...user, password }))).toBe('200');
  });

  test('leads on to enrolment, with no session, where the role needs a second factor', async () => {
    const user = await newUser({ password: null, role: 'treasurer' });
    const visitor = browser();
    const next = await visitor.submit(await visitor.open(await linkFor(user, 'invite')), {
      password: PASSWORD,
    });
    expect(next.url.pathname).toBe('/auth/login/enrol');
    expect((await visitor.open('/account')).title).toBe('Log in');
  });

  test('is refused for an account with a password, a factor or a provider, or that is disabled', async () => {
    const enrolled = await newUser();
    await addTotp(cluster.issuer, enrolled, (await cluster.login(enrolled)).token);
    await change(enrolled, { password: null });
    const provider_links = [{ issuer: 'https://id.example.com', subject: unique() }];
    const others = [{}, { password: null, provider_links }, { password: null, disabled: true }];
    for (const user of [enrolled, ...(await Promise.all(others.map(newUser)))])
      expect(outcome(await askLink(user, 'invite'))).toBe('409 conflict');
    expect(outcome(await askLink({ username: 'nobody' }, 'invite'))).toBe('404 not_found');
    expect(outcome(await askLink(enrolled, 'verify'))).toBe('400 invalid_request');
  });
});

describe('a reset', () => {
  test('ends the sessions and the other links, and verifies the address if it came by mail', async () => {
    const user = await newUser();
    const session = await cluster.login(user);
    const other = await linkFor(user, 'reset');
    await bodyOf(askLink(user, 'reset'), 201);
    expect(outcome(await logIn(cluster.issuer, user))).toBe('200');

    expect(await choosePassword((await mail.nth(user.email, 1)).links[0]!)).toMatchObject({
      title: 'Your account',
      text: expect.stringContaining('Your password is changed.'),
    });
    expect((await refresh(cluster.issuer, session.refresh_token)).status).toBe(401);
    expect(outcome(await logIn(cluster.issuer, user))).toBe('401 invalid_credentials');
    expect(await titleOf(other)).toBe(DEAD);
    expect(await read(user)).toMatchObject({ email_verified: true });
  });

  test('never skips the second factor, and verifies no address on an account that has one', async () => {
    const user = await newUser();
    const { app } = await addTotp(cluster.issuer, user, (await cluster.login(user)).token);
    await bodyOf(askLink(user, 'reset'), 201);
    const visitor = browser();
    const page = await visitor.open((await mail.nth(user.email, 1)).links[0]!);
    const step = await visitor.submit(page, { password: PASSWORD });

    expect((await visitor.open('/account')).title).toBe('Log in');
    expect(await read(user)).toMatchObject({ email_verified: false, second_factors: ['totp'] });
    expect(await visitor.submit(step, { otp: app.next() })).toMatchObject({
      title: 'Your account',
      text: expect.stringContaining('Your password is changed.'),
    });
  });
});

describe('a link', () => {
  test.each<[string, (user: User) => object[]]>([
    ['role', () => [{ role: 'local_admin' }, { role: 'local_client' }]],
    ['set of claims', () => [{ claims: { site: 'north' } }, { claims: {} }]],
    ['address', ({ email }) => [{ email: `x${email}` }, { email }]],
    ['password', ({ password }) => [{ password: PASSWORD }, { password }]],
    ['state', () => [{ disabled: true }, { disabled: false }]],
  ])('dies when the %s changes, and stays dead when it is changed back', async (_what, changesOf) => {
    const user = await newUser();
    const link = await linkFor(user, 'reset');
    const visitor = browser();
    const page = await visitor.open(link);
    const key = `{keymesh}:logins:${handleOf(user.username)}`;
    const records = await cluster.redis.client.hgetall(key);
    for (const json of changesOf(user)) {
      await change(user, json);
      expect(await titleOf(link)).toBe(DEAD);
    }
    await cluster.redis.client.hset(key, records);
    expect((await visitor.submit(page, { password: PASSWORD })).title).toBe(DEAD);
  });

  test('does not pass to the next account with its name, and outlives a login and an unlock', async () => {
    const user = await newUser();
    const link = await linkFor(user, 'reset');
    await cluster.login(user);
    await bodyOf(cluster.asAdmin(`${userPath(user)}/unlock`, { method: 'POST' }), 200);
    expect(await titleOf(link)).toBe('Reset your password');
    await bodyOf(cluster.asAdmin(userPath(user), { method: 'DELETE' }), 204);
    await newUser({ ...user });
    expect(await titleOf(link)).toBe(DEAD);
  });

  test('serves only its purpose, and not once its record is edited in Redis', async () => {
    const user = await newUser({ password: null });
    const link = await linkFor(user, 'invite');
    const asReset = link.replace('invitation', 'reset-password');
    for (const bad of [asReset, link.slice(0, -1), '/invitation', '/invitation?token=%00&token=b'])
      expect(await browser().open(bad)).toMatchObject({ status: 400, title: DEAD });

    const key = `{keymesh}:logins:${handleOf(user.username)}`;
    const [id, json] = Object.entries(await cluster.redis.client.hgetall(key))[0]!;
    await cluster.redis.client.hset(key, id, JSON.stringify({ ...JSON.parse(json), purpose: 'reset' }));
    expect(await titleOf(asReset)).toBe(DEAD);
  });
});

describe("a role that is not the admin's", () => {
  async function actAs(role: string) {
    const self = await eventually(() => cluster.createUser({ role }));
    const { token } = await cluster.login(self, { audience: 'keymesh' });
    const ask = async (user: Named, purpose: string) =>
      outcome(await cluster.issuer.request(`${userPath(user)}/links`, { token, json: { purpose } }));
    return { self, token, ask };
  }

  test('with only the right to invite creates and invites a user, and takes over nobody', async () => {
    const { token, ask } = await actAs('portal');
    const json = { username: unique(), role: 'local_client', password: null };
    await bodyOf(post(cluster.issuer, '/users', json, token), 201);
    expect(await ask(json, 'invite')).toBe('201');
    expect(await ask(json, 'reset')).toBe('403 forbidden');

    const user = await newUser();
    expect([await ask(user, 'invite'), await ask(user, 'reset')]).toEqual(['409 conflict', '403 forbidden']);
    await cluster.login(user);
    await change(user, { password: null });
    const others = [{ role: 'local_admin' }, { role: 'global_admin' }, { email_verified: true }];
    for (const other of [
      user,
      ...(await Promise.all(others.map((more) => newUser({ ...more, password: null })))),
    ]) {
      expect(await ask(other, 'invite')).toBe('403 forbidden');
      silentMailboxes.push(other.email);
    }
  });

  test('that may change users resets those whom it manages, and never its own', async () => {
    const { self, ask } = await actAs('manager');
    expect(await ask(await newUser(), 'reset')).toBe('201');
    for (const user of [self, cluster.admin, await newUser({ role: 'local_admin' })])
      expect(await ask(user, 'reset')).toBe('403 forbidden');
  });
});

describe('"forgot password"', () => {
  const gist = ({ status, text }: Visit) => ({ status, text });

  test('answers alike for everyone, and mails a link only to a verified address of an account with a password', async () => {
    const visitor = browser();
    const form = await visitor.follow(await visitor.open('/login'), 'Forgot your password?');
    const [user, unverified] = [await newUser({ email_verified: true }), await newUser()];
    const barred = [{ password: null }, { disabled: true }].map((more) =>
      newUser({ ...more, email_verified: true }),
    );
    const silent = [...(await Promise.all(barred)).map(({ email }) => email), 'nobody@example.com'];
    silentMailboxes.push(...silent);

    const answer = gist(await visitor.submit(form, { username: ` ${user.email.toUpperCase()} ` }));
    expect(answer).toEqual({ status: 200, text: expect.stringContaining('Check your mail') });
    for (const username of [unverified.username, ...silent, '\0\r\n@'])
      expect(gist(await visitor.submit(form, { username }))).toEqual(answer);
    expect(await mail.nth(unverified.email, 1)).toMatchObject({ links: [] });
    expect((await choosePassword((await mail.nth(user.email, 1)).links[0]!)).title).toBe('Your account');
  });

  test('gives an address that several accounts have one mail, with a link for each that has verified it', async () => {
    const email = `${unique()}@example.com`;
    const owners = [
      await newUser({ email, email_verified: true }),
      await newUser({ email, email_verified: true }),
    ];
    await newUser({ email });
    await forgot(email);
    const { text, links } = await mail.nth(email, 1);
    expect(links).toHaveLength(2);
    for (const { username } of owners) expect(text).toContain(username);
  });

  test('mails nothing to an address that was put in the index or the account in Redis', async () => {
    const [indexed, edited] = [
      await newUser({ email_verified: true }),
      await newUser({ email_verified: true }),
    ];
    const email = `${unique()}@example.com`;
    const { client } = cluster.redis;
    const key = `{keymesh}:user:${handleOf(edited.username)}`;
    const record = (await client.get(key))!;
    await client.set(key, record.replace(edited.email, email));
    for (const { username } of [indexed, edited])
      await client.zadd('{keymesh}:emails', 0, `${digest(email)}:verified:${handleOf(username)}`);

    await forgot(email);
    await eventually(async () =>
      (await eventsOf(cluster, edited)).some(({ event }) => event === 'seal.broken'),
    );
    await client.set(key, record);
    silentMailboxes.push(email, indexed.email, edited.email);
  });

  test('sends a mailbox three mails an hour, whoever asks and by whichever name', async () => {
    const user = await newUser({ email_verified: true });
    for (const typed of [user.username, user.email, user.username, user.email, user.username])
      expect((await forgot(typed)).status).toBe(200);
    await eventually(async () => {
      const texts = await Promise.all(cluster.issuers.map(async (at) => (await at.request('/metrics')).text));
      const counts = texts.map((text) =>
        Number(/^keymesh_mails_total{outcome="throttled"} (\d+)/m.exec(text)![1]),
      );
      expect([counts[0]! + counts[1]!, mail.to(user.email).length]).toEqual([2, 3]);
    });
    expect(await titleOf(mail.to(user.email)[0]!.links[0]!)).toBe('Reset your password');
  });

  test('refuses a caller who asks too often, and no other', async () => {
    const visitor = browser();
    const form = await visitor.open('/forgot-password');
    const asking = Array.from({ length: CALLER_LIMIT + 1 }, () =>
      visitor.submit(form, { username: unique() }),
    );
    expect((await Promise.all(asking)).filter(({ status }) => status !== 200)).toMatchObject([
      { status: 429, alert: expect.stringContaining('too many attempts') },
    ]);
    expect((await forgot(unique())).status).toBe(200);
  });
});

describe("one's own address", () => {
  test('needs the password, is not verified when new, and is confirmed only by its account', async () => {
    const user = await newUser({ email_verified: true });
    const email = `new-${user.email}`;
    const visitor = browser();
    const form = await visitor.follow(await visitor.logIn(user), 'Change address');
    expect((await visitor.submit(form, { email, password: 'wrong' })).alert).toMatch(
      /not your current password/,
    );
    expect((await visitor.submit(form, { email: 'a b', password: user.password })).alert).toMatch(
      /one address/,
    );
    expect((await visitor.submit(form, { email, password: user.password })).title).toBe('Check your mail');
    expect(await read(user)).toMatchObject({ email, email_verified: false });
    expect((await mail.nth(user.email, 1)).text).toContain('no longer the address');

    const link = (await mail.nth(email, 1)).links[0]!;
    const stranger = browser();
    await stranger.logIn(await newUser());
    expect(await stranger.open(link)).toMatchObject({ status: 403, forms: [] });
    const elsewhere = browser();
    const page = await elsewhere.logIn(user, await elsewhere.open(link));
    expect(await read(user)).toMatchObject({ email_verified: false });
    expect((await elsewhere.submit(page, {}, 'Confirm')).title).toBe('Your address is confirmed');
    expect(await read(user)).toMatchObject({ email_verified: true });
    expect(await titleOf(link)).toBe(DEAD);
  });

  test('needs a recent second factor too in the API, and an admin has no other way to theirs', async () => {
    const user = await newUser();
    const { token } = await cluster.login(user);
    const set = (email: string | null, password = user.password) =>
      post(cluster.issuer, '/me/email', { email, password }, token);
    const email = `new-${user.email}`;
    expect(outcome(await set(email, 'wrong'))).toBe('401 invalid_credentials');
    expect((await set(email)).body).toEqual({ email, email_verified: false, mailed: true });
    const again = async () => (await post(cluster.issuer, '/me/email/verification', {}, token)).body;
    expect([await again(), await again(), await again()]).toMatchObject([
      { mailed: true },
      { mailed: true },
      { mailed: false, mail_error: expect.stringContaining('too many') },
    ]);
    await bodyOf(set(null), 200);
    expect(await bodyOf(cluster.issuer.request('/api/v1/me/email', { token }), 200)).toEqual({});

    await addTotp(cluster.issuer, user, token);
    expect(outcome(await set(email))).toBe('401 insufficient_user_authentication');
    const own = await cluster.asAdmin(userPath(cluster.admin), { method: 'PATCH', json: { email } });
    expect(outcome(own)).toBe('403 forbidden');
  });
});

test('the command invites and resets, and an export brings the address back', async () => {
  const admin = await Operator.loggedIn(cluster.issuer.url);
  const user = { username: unique() };
  const email = `${user.username}@example.com`;
  const invited = await admin.run([
    'users',
    'invite',
    user.username,
    '--role',
    'local_client',
    '--email',
    email,
  ]);
  expect(invited).toMatchObject({
    stdout: expect.stringMatching(/^https:\S+\n$/),
    stderr: expect.stringContaining('Mailed the link'),
  });
  await choosePassword((await mail.nth(email, 1)).links[0]!);
  expect(await admin.json(['users', 'reset', user.username, '--no-mail'])).toMatchObject({ mailed: false });

  const rows = (await admin.run(['users', 'export'])).stdout.split('\n');
  const input = [rows[0], rows.find((row) => row.includes(email)), ''].join('\n');
  expect(await admin.json(['users', 'update', user.username, '--no-email'])).not.toHaveProperty('email');
  await admin.json(['users', 'import', '-', '--overwrite', '--yes'], { input });
  expect(await read(user)).toMatchObject({ email, email_verified: true });
});

describe('a mail server', () => {
  testWithin(10_000, 'that is slow holds up nothing else, and the caller still gets the link', async () => {
    const user = await newUser({ email: `stalled-${unique()}@example.com`, email_verified: true });
    let isAnswered = false;
    const slow = askLink(user, 'reset').finally(() => (isAnswered = true));
    await eventually(() => mail.stalled.includes(user.email));
    expect((await forgot(user.username)).status).toBe(200);
    expect(await bodyOf(askLink(await newUser(), 'reset'), 201)).toMatchObject({ mailed: true });
    expect(isAnswered).toBe(false);

    const { link, mail_error } = await bodyOf(slow, 201);
    expect(mail_error).toBe('The mail server did not take the mail within 10 s.');
    expect(await titleOf(link)).toBe('Reset your password');
  });

  test('has had no mail that was not due', () => {
    expect(silentMailboxes.flatMap(mail.to)).toEqual([]);
  });

  test('that refuses or is down is named as the cause, and no log holds a link or its password', async () => {
    const user = await newUser({ email: 'refused@example.com' });
    expect((await askLink(user, 'reset')).body.mail_error).toMatch(
      /refused the sender or the recipient \(SMTP 550\)/,
    );
    await mail.stop();
    expect((await askLink(user, 'reset')).body).toMatchObject({
      mailed: false,
      mail_error: expect.stringContaining('cannot be reached'),
    });
    expect((await eventsOf(cluster, user)).filter(({ event }) => event === 'mail.failed')).toHaveLength(2);
    await cluster.issuer.process.waitForOutput(/A mail was not sent\. The mail server cannot be reached/);
    for (const { output } of cluster.issuers) expect(output).not.toMatch(/kmo_|proof=|word(%20| )7731/);
  });
});
