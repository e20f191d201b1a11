import { ApiError, LostAnswer } from './request.js';
import { Session } from './session.js';

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
const grant = (sub: string, jti: string) => ({
  token: `${encode({})}.${encode({ sub, role: 'admin', jti })}.x`,
});
const [FIRST, SECOND, THIRD] = [grant('zoë', '1'), grant('zoë', '2'), grant('zoë', '3')];
const NO_COOKIE = new ApiError(401, 'missing_token', 'No cookie.');
const REVOKED = new ApiError(401, 'revoked_token', 'Revoked.');
const OUTAGE = new ApiError(503, 'unavailable', 'Redis is down.');
const LOST = new ApiError(0, 'unreachable', 'No answer.');

type Issuer = (path: string, token: string | undefined) => unknown;

const tabs: Session[] = [];
afterEach(() => tabs.splice(0).forEach(({ auth }) => auth.close()));

/** The error that this answer of the issuer becomes. */
const like = ({ status, code, message }: ApiError) => ({
  constructor: ApiError,
  status,
  code,
  message: status === 0 ? expect.stringContaining('did not answer') : message,
});

function respond(answer: unknown) {
  if (answer === LOST) throw new TypeError('Failed to fetch');
  if (!(answer instanceof ApiError)) return Response.json(answer);
  const headers = answer === REVOKED ? { 'www-authenticate': 'Bearer error="invalid_token"' } : undefined;
  return Response.json({ error: answer.code, message: answer.message }, { status: answer.status, headers });
}

/** A tab that found no session, and then signed in with FIRST. */
async function signedInAt(issuer: Issuer) {
  let isSignedIn = false;
  const session = new Session(new URL('https://issuer.test/auth/'), async ({ url, headers }) => {
    const path = url.replace('https://issuer.test/auth/api/v1', '');
    if (!isSignedIn) return respond(path === '/refresh' ? NO_COOKIE : FIRST);
    return respond(await issuer(path, headers.get('authorization')?.replace('Bearer ', '')));
  });
  tabs.push(session);
  session.start(() => undefined);
  await session.signIn('Zoë', 'password');
  isSignedIn = true;
  return session;
}

/** At an issuer that takes only the token of `good`, and answers the cookie's routes in order. */
const signedIn = (good: { token: string } | undefined, refreshes: object[]) =>
  signedInAt((path, token) => {
    if (path.startsWith('/refresh')) return refreshes.shift() ?? new ApiError(400, 'extra', 'One too many.');
    return token === good?.token ? 'done' : REVOKED;
  });

test('calls that are refused together share one refresh', async () => {
  const session = await signedIn(SECOND, [SECOND]);
  const answers = await Promise.all([1, 2, 3].map(() => session.call<string>('GET', '/users')));
  expect(answers).toEqual(['done', 'done', 'done']);
});

test('refreshes again if the new token came from the revoked key', async () => {
  const session = await signedIn(THIRD, [SECOND, THIRD]);
  await expect(session.call('GET', '/users')).resolves.toBe('done');
});

test('gives up on a call, but not the session, if every token is refused', async () => {
  const session = await signedIn(undefined, [SECOND, THIRD, FIRST]);
  await expect(session.call('GET', '/users')).rejects.toMatchObject(like(REVOKED));
  expect(session.state.status).toBe('signed-in');
});

test('repeats at once a refresh whose answer was lost', async () => {
  const session = await signedIn(SECOND, [LOST, SECOND]);
  await expect(session.call('GET', '/users')).resolves.toBe('done');
});

test('an outage during a refresh keeps the session', async () => {
  const session = await signedIn(SECOND, [OUTAGE, SECOND]);
  await expect(session.call('GET', '/users')).rejects.toMatchObject(like(OUTAGE));
  expect(session.state).toEqual({ status: 'signed-in', username: 'zoë', role: 'admin' });
  await expect(session.call('GET', '/users')).resolves.toBe('done');
});

test('a refused refresh ends the session, and says so', async () => {
  const session = await signedIn(SECOND, [REVOKED]);
  await expect(session.call('GET', '/users')).rejects.toMatchObject(like(REVOKED));
  expect(session.state).toEqual({ status: 'signed-out', reason: expect.stringContaining('ended') });
});

test.each([
  [LOST, true],
  [new ApiError(500, 'internal_error', 'A bug.'), true],
  [
    new ApiError(
      503,
      'unavailable',
      'Redis did not complete the request. If this was a change, it may or may not have been made.',
    ),
    true,
  ],
  [OUTAGE, false],
  [new ApiError(403, 'forbidden', 'No.'), false],
])('a change that ends in %s reloads, and may have been made: %s', async (error, isLost) => {
  const session = await signedInAt(() => error);
  let reloads = 0;
  session.watch(() => reloads++);
  await expect(session.call('GET', '/users')).rejects.toMatchObject(like(error));
  expect(reloads).toBe(0);
  await expect(session.call('POST', '/users')).rejects.toBeInstanceOf(isLost ? LostAnswer : ApiError);
  expect(reloads).toBe(1);
  expect(session.state.status).toBe('signed-in');
});

test('a change whose refresh gets no answer was not made', async () => {
  const session = await signedIn(SECOND, [LOST, LOST]);
  await expect(session.call('POST', '/users')).rejects.toMatchObject(like(LOST));
});

test('a refresh that is under way does not undo a sign-out in another tab', async () => {
  const other = await signedInAt(() => ({}));
  let hasHeard: () => void;
  const heard = new Promise<void>((resolve) => (hasHeard = resolve));
  const session = await signedInAt(() => heard.then(() => SECOND));
  session.auth.onChange(({ status }) => status === 'signed-out' && hasHeard());
  // As on plain http, where no lock makes the sign-out wait for the refresh.
  const navigator = Object.getOwnPropertyDescriptor(globalThis, 'navigator');
  Object.defineProperty(globalThis, 'navigator', { value: {}, configurable: true });
  try {
    await Promise.all([session.auth.refresh(), other.signOut()]);
  } finally {
    if (navigator) Object.defineProperty(globalThis, 'navigator', navigator);
  }
  expect(session.state).toEqual({ status: 'signed-out', reason: expect.stringContaining('another tab') });
  expect(session.auth.state.status).toBe('signed-out');
});

test('a logout that fails leaves the admin signed in', async () => {
  const session = await signedIn(SECOND, [OUTAGE]);
  await expect(session.signOut()).rejects.toMatchObject(like(OUTAGE));
  expect(session.state.status).toBe('signed-in');
});
