import { chownSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { findProgram } from '../../../apps/demo/src/processes/programs.js';
import { openDatabase } from '../../../apps/shop/src/database.js';
import {
  type Answer,
  type App,
  bodyOf,
  claimsOf,
  describeIf,
  eventually,
  freePort,
  onCleanup,
  runProcess,
  startApp,
  startRedis,
  tempFolder,
  TestProcess,
} from '../../support/index.js';
import { outcome, refusedAt } from '../issuer/scene.js';

const DEBIAN = '/usr/lib/postgresql';
const initdb =
  findProgram('initdb') ?? (existsSync(DEBIAN) ? join(DEBIAN, readdirSync(DEBIAN)[0]!, 'bin/initdb') : '');

async function startPostgres() {
  const [cwd, port] = [tempFolder(), await freePort()];
  // Postgres will not run as root.
  const isRoot = process.getuid?.() === 0;
  if (isRoot) chownSync(cwd, 65_534, 65_534);
  const [command, ...prefix] = isRoot
    ? ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups']
    : ['env'];
  const made = await runProcess(
    command,
    [...prefix, initdb, '-D', 'data', '-U', 'shop', '-A', 'trust', '--no-sync'],
    { cwd },
  );
  expect(made).toMatchObject({ code: 0 });
  const args = ['-D', 'data', '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'];
  const server = new TestProcess(command, [...prefix, initdb.replace(/initdb$/, 'postgres'), ...args], {
    cwd,
  });
  onCleanup(() => server.stop('SIGQUIT'));
  await server.waitForOutput(/ready to accept connections/);
  return `postgres://shop@127.0.0.1:${port}/postgres`;
}

function shopSuite(startDatabase: () => string | Promise<string>) {
  let a: App, b: App, inventory: App, databaseUrl: string;
  let count = 0;
  beforeAll(async () => {
    const KEYMESH_REDIS_URL = (await startRedis()).url;
    databaseUrl = await startDatabase();
    // It is ready only once a shop has set up the registry: no server runs here.
    inventory = await startApp('inventory', { KEYMESH_REDIS_URL }, { wait: false });
    const env = {
      KEYMESH_REDIS_URL,
      KEYMESH_DATABASE_URL: databaseUrl,
      KEYMESH_INVENTORY_URL: inventory.url,
    };
    [a, b] = await Promise.all([startApp('shop', env), startApp('shop', env)]);
    await inventory.ready();
  }, 120_000);

  const held = ({ body, headers }: Answer) => ({
    token: body.token as string,
    cookie: headers.get('set-cookie')?.split(';')[0] ?? '',
  });
  const logIn = (at: App, json: object) => at.request('/auth/login', { json });
  const refresh = (at: App, cookie: string) =>
    at.request('/auth/refresh', { method: 'POST', headers: { cookie } });
  async function signUp() {
    const json = { email: `user${++count}@example.com`, password: 'eight ch' };
    const answer = await a.request('/auth/sign-up', { json });
    expect(answer.status).toBe(201);
    return {
      json,
      answer,
      ...held(answer),
      id: Number(claimsOf(answer.body.token).sub.slice('shop:'.length)),
    };
  }

  test('signs up at one instance, refreshes at the other, calls inventory, and logs out everywhere', async () => {
    const { json, answer, token, cookie, id } = await signUp();
    expect(answer.body).not.toHaveProperty('refresh_token');
    expect(answer.headers.get('set-cookie')).toMatch(/Path=\/auth; HttpOnly; SameSite=Strict/);
    expect(await bodyOf(b.request('/me', { token }), 200)).toEqual({
      id,
      email: json.email,
      role: 'local_client',
    });
    expect(
      (await b.request('/auth/sign-up', { json: { ...json, email: ` ${json.email.toUpperCase()}` } })).status,
    ).toBe(409);

    const next = held(await refresh(b, cookie));
    expect(claimsOf(next.token).iss).not.toBe(claimsOf(token).iss);
    expect(await bodyOf(a.request('/stock', { token: next.token }), 200)).toEqual(
      (await inventory.request('/api/v1/stock', { token })).body,
    );
    await bodyOf(a.request('/auth/logout', { token, method: 'POST' }), 204);
    await refusedAt(inventory, next.token);
    expect(outcome(await refresh(b, next.cookie))).toBe('401 invalid_token');
    expect(outcome(await refresh(b, ''))).toBe('401 missing_token');
  });

  test('logs out by the cookie alone, whatever token comes with it', async () => {
    for (const stale of [undefined, 'an.expired.token']) {
      const { token, cookie } = await signUp();
      await bodyOf(b.request('/auth/logout', { method: 'POST', token: stale, headers: { cookie } }), 204);
      await refusedAt(inventory, token);
      expect((await refresh(a, cookie)).status).toBe(401);
    }
    expect((await b.request('/auth/logout', { method: 'POST' })).status).toBe(401);
  });

  test('wrong passwords are counted at both instances together, at login and at a password change', async () => {
    const { json, token } = await signUp();
    const wrong = 'not the one';
    for (let i = 0; i < 5; i++) {
      expect((await logIn(a, { ...json, password: wrong })).status).toBe(401);
      expect((await b.request('/me/password', { token, json: { current: wrong, next: wrong } })).status).toBe(
        403,
      );
    }
    expect(outcome(await logIn(b, json))).toBe('429 too_many_requests');
    expect((await logIn(b, (await signUp()).json)).status).toBe(200);
  });

  test('refuses a wrong password and a bad body', async () => {
    const { json } = await signUp();
    expect((await logIn(b, { ...json, password: 'not the one' })).status).toBe(401);
    expect((await logIn(b, { ...json, email: 'nobody@example.com' })).status).toBe(401);
    expect((await logIn(b, { ...json, password: 7 })).status).toBe(400);
    expect((await b.request('/auth/login', { form: json })).status).toBe(400);
  });

  test('a new password ends the other sessions', async () => {
    const { json, token } = await signUp();
    const other = held(await logIn(b, json));
    const change = (current: string) =>
      a.request('/me/password', { token, json: { current, next: 'a better one' } });
    expect([(await change('not the one')).status, (await change(json.password)).status]).toEqual([403, 204]);
    await refusedAt(inventory, other.token);
    await bodyOf(b.request('/stock', { token }), 200);
    expect([
      (await logIn(b, json)).status,
      (await logIn(b, { ...json, password: 'a better one' })).status,
    ]).toEqual([401, 200]);
  });

  const forgot = (email: string) => a.request('/auth/forgot-password', { json: { email } });
  const mailsTo = (email: string) =>
    a.output.split('\n').filter((line) => line.startsWith(`Mail to ${email}:`));
  const makeKey = (token: string, json: object) =>
    a.request('/me/api-keys', { token, json: { name: 'CI', ...json } });

  test('a mailed token resets the password once, and ends all that the old one gave', async () => {
    const { json, token: before } = await signUp();
    const { key } = await bodyOf(makeKey(before, json), 201);
    for (let i = 0; i < 10; i++) await logIn(b, { ...json, password: 'forgotten' });
    await Promise.all([forgot(json.email), forgot(` ${json.email.toUpperCase()}`)]);
    await eventually(() => mailsTo(json.email).length === 2);
    const [token, other] = mailsTo(json.email).map((mail) => mail.split(' ').at(-1));
    const reset = (body: object) =>
      b.request('/auth/reset-password', { json: { token, password: 'a better one', ...body } });

    expect((await reset({ password: 'short' })).status).toBe(400);
    expect(outcome(await reset({ token: before }))).toBe('401 invalid_token');
    await bodyOf(reset({}), 204);
    for (const spent of [token, other])
      expect(outcome(await reset({ token: spent }))).toBe('401 invalid_token');
    await refusedAt(inventory, before);
    expect((await b.request('/me', { token: key })).status).toBe(401);
    expect((await logIn(b, json)).status).toBe(401);
    expect((await logIn(b, { ...json, password: 'a better one' })).status).toBe(200);
  });

  test('a request for a reset tells nobody who has an account, and is limited apart from logins', async () => {
    const { json } = await signUp();
    const stranger = 'stranger@example.com';
    const answersFor = async (email: string) => {
      const answers = [];
      for (let i = 0; i < 11; i++) answers.push(await forgot(email));
      return answers.map(({ status, body }) => [status, status === 202 ? body : body.error]);
    };
    const unknown = await answersFor(stranger);
    expect(unknown.map(([status]) => status)).toEqual([...Array(10).fill(202), 429]);
    expect(await answersFor(json.email)).toEqual(unknown);
    await eventually(() => mailsTo(json.email).length === 10);
    expect(mailsTo(stranger)).toEqual([]);
    expect((await logIn(b, json)).status).toBe(200);
  });

  test('a personal API key works at both instances until it is revoked, and manages nothing', async () => {
    const { json, token, id: user } = await signUp();
    expect((await makeKey(token, { password: 'not the one' })).status).toBe(403);
    expect((await makeKey(token, { ...json, name: 'two\nlines' })).status).toBe(400);
    const { key, id } = await bodyOf(makeKey(token, json), 201);
    const headers = { 'x-api-key': key };
    expect((await bodyOf(b.request('/me', { headers }), 200)).id).toBe(user);
    await bodyOf(a.request('/stock', { token: key }), 200);

    for (const refused of [
      await makeKey(key, json),
      await b.request('/me/api-keys', { headers }),
      await b.request(`/me/api-keys/${id}`, { headers, method: 'DELETE' }),
      await b.request('/me/password', { headers, json: { current: json.password, next: 'a better one' } }),
      await b.request('/me', { headers, method: 'DELETE' }),
    ]) {
      expect(outcome(refused)).toBe('401 insufficient_user_authentication');
    }
    const revoke = (by: string) => a.request(`/me/api-keys/${id}`, { token: by, method: 'DELETE' });
    expect(outcome(await revoke((await signUp()).token))).toBe('404 not_found');
    expect(await bodyOf(b.request('/me/api-keys', { token }), 200)).toMatchObject([{ id, name: 'CI' }]);
    await bodyOf(revoke(token), 204);
    await eventually(async () => (await b.request('/me', { headers })).status === 401);
  });

  test('staff can ban, and a login that races the ban keeps no token', async () => {
    const [staff, victim] = [await signUp(), await signUp()];
    const ban = (token: string, id: unknown = victim.id) =>
      a.request(`/users/${String(id)}/ban`, { token, method: 'POST' });
    expect(outcome(await ban(staff.token))).toBe('403 forbidden');
    const database = await openDatabase(databaseUrl);
    await database.one("UPDATE users SET role = 'local_admin' WHERE id = $1 RETURNING id", staff.id);
    await database.onApplicationShutdown();
    const { token } = held(await refresh(a, staff.cookie));

    const racing = Array.from({ length: 8 }, () => logIn(b, victim.json));
    await bodyOf(ban(token), 204);
    const winners = (await Promise.all(racing)).filter(({ status }) => status === 200);
    for (const session of [victim, ...winners.map(held)]) await refusedAt(inventory, session.token);
    expect((await logIn(b, victim.json)).status).toBe(401);
    expect([(await ban(token, 999_999)).status, (await ban(token, '1e99')).status]).toEqual([404, 404]);
  });

  test('a deleted user loses their tokens, and their id is not used again', async () => {
    const { json, token, id } = await signUp();
    await bodyOf(b.request('/me', { token, method: 'DELETE' }), 204);
    await refusedAt(inventory, token);
    expect(claimsOf((await bodyOf(a.request('/auth/sign-up', { json }), 201)).token).sub).toBe(
      `shop:${id + 1}`,
    );
  });
}

describe('two shops on SQLite', () => shopSuite(() => join(tempFolder(), 'shop.db')));
describeIf(initdb !== '', 'Postgres is not installed', 'two shops on Postgres', () =>
  shopSuite(startPostgres),
);
