import { ApiError, LostAnswer, type Send } from './request.js';
import { Session } from './session.js';

const encode = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');
const grant = (sub: string, jti: string) => ({
  token: `${encode({})}.${encode({ sub, role: 'admin', jti })}.x`,
});
const [FIRST, SECOND, THIRD] = [grant('zoë', '1'), grant('zoë', '2'), grant('zoë', '3')];
const REVOKED = new ApiError(401, 'revoked_token', 'Revoked.');
const OUTAGE = new ApiError(503, 'unavailable', 'Redis is down.');
const LOST = new ApiError(0, 'unreachable', 'No answer.');

/** Signed in with FIRST, at an issuer that takes only the token of `good` and answers refreshes in order. */
async function signedIn(good: { token: string } | undefined, refreshes: (object | Error)[]) {
  const send: Send = (_method, path, { token } = {}) => {
    let answer: unknown = token === good?.token ? 'done' : REVOKED;
    if (path === '/login') answer = FIRST;
    if (path === '/refresh') answer = refreshes.shift() ?? new Error('One refresh too many.');
    return answer instanceof Error ? Promise.reject(answer) : Promise.resolve(answer);
  };
  const session = new Session(send);
  await session.signIn('Zoë', 'password');
  return session;
}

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
  await expect(session.call('GET', '/users')).rejects.toBe(REVOKED);
  expect(session.state.status).toBe('signed-in');
});

test('repeats at once a refresh whose answer was lost', async () => {
  const session = await signedIn(SECOND, [LOST, SECOND]);
  await expect(session.call('GET', '/users')).resolves.toBe('done');
});

test('an outage during a refresh keeps the session', async () => {
  const session = await signedIn(SECOND, [OUTAGE, SECOND]);
  await expect(session.call('GET', '/users')).rejects.toBe(OUTAGE);
  expect(session.state).toEqual({ status: 'signed-in', username: 'zoë', role: 'admin' });
  await expect(session.call('GET', '/users')).resolves.toBe('done');
});

test('a refused refresh ends the session, and says so', async () => {
  const session = await signedIn(SECOND, [REVOKED]);
  await expect(session.call('GET', '/users')).rejects.toBe(REVOKED);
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
  const session = new Session((_method, path) =>
    path.startsWith('/users') ? Promise.reject(error) : Promise.resolve(FIRST),
  );
  await session.signIn('Zoë', 'password');
  let reloads = 0;
  session.watch(() => reloads++);
  await expect(session.call('GET', '/users')).rejects.toBe(error);
  expect(reloads).toBe(0);
  await expect(session.call('POST', '/users')).rejects.toBeInstanceOf(isLost ? LostAnswer : ApiError);
  expect(reloads).toBe(1);
  expect(session.state.status).toBe('signed-in');
});

test('a change whose refresh gets no answer was not made', async () => {
  const session = await signedIn(SECOND, [LOST, LOST]);
  await expect(session.call('POST', '/users')).rejects.toBe(LOST);
});

test('a refresh that is under way does not undo a sign-out in another tab', async () => {
  const session = await signedIn(SECOND, [SECOND]);
  await Promise.all([session.resume(), session.signedOutElsewhere()]);
  expect(session.state.status).toBe('signed-out');
});

test('a logout that fails leaves the admin signed in', async () => {
  const session = await signedIn(SECOND, [OUTAGE]);
  await expect(session.signOut()).rejects.toBe(OUTAGE);
  expect(session.state.status).toBe('signed-in');
});
