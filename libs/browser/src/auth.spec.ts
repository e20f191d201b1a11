import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';
import { type Auth, type AuthOptions, createAuth } from './index.js';

const SERVER = 'https://auth.test';
const API = 'https://api.test';
const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
const grant = (sub: string, jti = 0, expires_in = 300) => ({
  token: `${encode({})}.${encode({ sub, role: 'staff', jti })}.x`,
  expires_in,
});
const refusal = (status: number, error: string, challenge?: string) =>
  Response.json(
    { error, message: 'No.' },
    { status, headers: challenge ? { 'www-authenticate': challenge } : {} },
  );
const revoked = () => refusal(401, 'revoked_token', 'Bearer error="invalid_token"');
const having = (response: Response, fields: object) =>
  Object.defineProperties(response, Object.getOwnPropertyDescriptors(fields));

const opened: Auth[] = [];
afterEach(() => {
  for (const auth of opened.splice(0)) auth.close();
  jest.useRealTimers();
});

/** A page whose requests get these answers in order. An error stands for a lost connection. */
function page(answers: object[], options?: Partial<AuthOptions>) {
  const sent: { call: string; token?: string; body: string }[] = [];
  async function fetch(request: Request) {
    const token = request.headers.get('authorization')?.slice('Bearer '.length);
    sent.push({ call: `${request.method} ${request.url}`, token, body: await request.text() });
    const answer = await Promise.resolve(answers.shift());
    if (!answer || answer instanceof Error) throw new TypeError('Failed to fetch');
    return answer instanceof Response ? answer : Response.json(answer);
  }
  const auth = createAuth({ url: SERVER, origins: [`${API}/`], fetch, ...options });
  opened.push(auth);
  return { auth, sent };
}

async function signedIn(answers: object[], options?: Partial<AuthOptions>, first = grant('zoë')) {
  const { auth, sent } = page([first, ...answers], options);
  await auth.login({ username: 'zoë', password: 'secret' });
  sent.length = 0;
  return { auth, sent, write: () => auth.fetch(`${API}/orders`, { method: 'POST', body: 'one order' }) };
}

describe('the package', () => {
  const entryPoints = [join(import.meta.dirname, 'index.ts')];
  const bundle = () =>
    buildSync({ entryPoints, bundle: true, minify: true, write: false, globalName: 'lib' }).outputFiles[0]!
      .text;

  test('is under 5 kB compressed', () => expect(gzipSync(bundle()).length).toBeLessThan(5000));

  test('uses nothing of a browser until a method is called', () => {
    const context = {};
    expect(runInNewContext(`${bundle()}; lib.createAuth({ url: '/auth' }).state.status`, context)).toBe(
      'loading',
    );
    expect(Object.keys(context)).toEqual(['lib']);
  });
});

test.each([
  [{ url: '' }, 'needs a url'],
  [{ url: SERVER, origins: ['api.test'] }, 'origins needs an http or https address, not "api.test"'],
  [{ url: SERVER, origins: ['localhost:3000'] }, 'origins needs'],
  [{ url: SERVER, origins: ['*'] }, 'origins needs'],
])('refuses the options %j', (options, message) => expect(() => createAuth(options)).toThrow(message));

test.each([
  'https://other.test/',
  'http://api.test/',
  'https://api.test:8443/',
  'https://api.test.other.test/',
])('sends nothing to %s', async (url) => {
  const { auth, sent } = await signedIn([]);
  await expect(auth.fetch(url)).rejects.toThrow('Add it to the origins');
  expect(sent).toEqual([]);
});

describe('a write', () => {
  test.each([
    ['the header', revoked],
    ['the body, where CORS hides the header', () => having(refusal(401, 'expired_token'), { type: 'cors' })],
  ])('is sent again, whole, if its token is refused in %s', async (_, refuse) => {
    const { write, sent } = await signedIn([refuse(), grant('zoë', 1), {}]);
    expect((await write()).status).toBe(200);
    expect(sent.at(-1)).toEqual({
      call: `POST ${API}/orders`,
      token: grant('zoë', 1).token,
      body: 'one order',
    });
  });

  test.each([
    ['a 503', () => refusal(503, 'unavailable')],
    ['a 403', () => refusal(403, 'forbidden', 'Bearer error="insufficient_scope"')],
    ['a wrong password', () => refusal(401, 'invalid_credentials', 'Bearer')],
    ["the route's own refusal of a link's token", () => refusal(401, 'invalid_token')],
    ['a refusal after a redirect', () => having(revoked(), { redirected: true })],
    ["a gateway's 401", () => new Response('<h1>Unauthorized</h1>', { status: 401 })],
    ['a lost connection', () => new Error()],
  ])('is sent once if it ends in %s', async (_, answer) => {
    const { auth, write, sent } = await signedIn([answer()]);
    await write().catch(() => undefined);
    expect(sent).toHaveLength(1);
    expect(auth.state.status).toBe('signed-in');
  });

  test('that is given as a Request is sent again too', async () => {
    const { auth, sent } = await signedIn([revoked(), grant('zoë', 1), {}]);
    await auth.fetch(new Request(API, { method: 'PUT', body: 'one order' }));
    expect(sent.at(-1)).toEqual({ call: `PUT ${API}/`, token: grant('zoë', 1).token, body: 'one order' });
  });

  test('is not made in the name of someone who logged in since', async () => {
    const { auth, write, sent } = await signedIn([revoked(), grant('max')]);
    await expect(write()).rejects.toMatchObject({ code: 'user_changed' });
    expect(sent).toHaveLength(2);
    expect(auth.state).toMatchObject({ user: { sub: 'max' } });
  });

  test.each([true, false])('goes on after a step-up only if the user made it: %s', async (agrees) => {
    const demand = refusal(401, 'x', 'Bearer error="insufficient_user_authentication", max_age="300"');
    const onStepUp = async () => agrees && auth.stepUp({ otp: '123456' }).then(() => true);
    const { auth, write, sent }: Awaited<ReturnType<typeof signedIn>> = await signedIn(
      [demand, grant('zoë', 1), {}],
      { onStepUp },
    );
    expect((await write()).status).toBe(agrees ? 200 : 401);
    expect(sent.at(-1)!.token).toBe(grant('zoë', agrees ? 1 : 0).token);
  });
});

describe('a refresh', () => {
  test('comes before a request whose token has expired', async () => {
    const { write, sent } = await signedIn([grant('zoë', 1), {}], { audience: 'shop' }, grant('zoë', 0, 0));
    await write();
    expect(sent).toEqual([
      { call: `POST ${SERVER}/api/v1/refresh`, body: '{"cookie":true,"audience":"shop"}' },
      { call: `POST ${API}/orders`, token: grant('zoë', 1).token, body: 'one order' },
    ]);
  });

  test.each([
    ['a 503', () => refusal(503, 'unavailable')],
    ['a 403', () => refusal(403, 'forbidden')],
    ['a lost connection', () => new Error()],
    ["a gateway's 401", () => Response.json({ message: 'Unauthorized' }, { status: 401 })],
    ["a hotel's page", () => new Response('<h1>Welcome</h1>')],
    ['an answer with no token', () => ({})],
  ])('keeps the session after %s', async (_, answer) => {
    const { auth } = await signedIn([answer(), answer()]);
    await expect(auth.refresh()).rejects.toMatchObject({ name: 'AuthError' });
    expect(auth.state.status).toBe('signed-in');
  });

  test('is tried until a page that loads in an outage knows its user', async () => {
    jest.useFakeTimers({ doNotFake: ['queueMicrotask', 'nextTick', 'setImmediate'] });
    const { auth } = page([refusal(503, 'unavailable'), grant('zoë')]);
    const seen: string[] = [];
    await new Promise<void>((resolve) =>
      auth.onChange(({ status }) => {
        seen.push(status);
        if (status === 'unreachable') setImmediate(() => jest.runOnlyPendingTimers());
        if (status === 'signed-in') resolve();
      }),
    );
    expect(seen).toEqual(['loading', 'unreachable', 'signed-in']);
  });

  test('does not hold up a caller who gives up', async () => {
    let answer: (value: object) => void;
    const { auth } = page([new Promise((resolve) => (answer = resolve))]);
    const controller = new AbortController();
    const call = auth.fetch(API, { signal: controller.signal });
    controller.abort();
    await expect(call).rejects.toMatchObject({ name: 'AbortError' });
    answer!(grant('zoë'));
    await auth.refresh();
    expect(auth.state.status).toBe('signed-in');
  });
});

describe('a logout', () => {
  test('uses the token if the browser has dropped the cookie', async () => {
    const { auth, sent } = await signedIn([
      refusal(401, 'missing_token'),
      new Response(null, { status: 204 }),
    ]);
    await auth.logout();
    expect(sent.at(-1)).toMatchObject({ call: `POST ${SERVER}/api/v1/logout`, token: grant('zoë').token });
    expect(auth.state).toEqual({ status: 'signed-out', reason: 'logout' });
  });

  test('says so if it could not reach the other devices', async () => {
    const { auth } = await signedIn([revoked(), revoked()]);
    await expect(auth.logout({ all: true })).rejects.toMatchObject({ code: 'revoked_token' });
    expect(auth.state.status).toBe('signed-out');
  });
});
