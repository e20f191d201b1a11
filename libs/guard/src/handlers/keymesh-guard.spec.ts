import { ApplicationConfig, NestFactory } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import passport from 'passport';
import { KeymeshModule, type KeymeshOptions, TokenVerifier } from '../index.js';
import { TestIssuer } from '../testing/index.js';
import { callerOf } from '../transports/parameters.js';

const issuer = new TestIssuer();

async function guardWith(options: KeymeshOptions = {}) {
  const module = KeymeshModule.forRoot({ source: issuer.source, ...options });
  const app = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
  return app.get(ApplicationConfig).getGlobalGuards()[0]!;
}

let guard: Awaited<ReturnType<typeof guardWith>>;
beforeAll(async () => {
  guard = await guardWith();
});

class Shop {
  list() {
    return [];
  }
}

function contextOf(type: string, ...args: unknown[]) {
  const context = new ExecutionContextHost(args, Shop, () => undefined);
  context.setType(type);
  return context;
}

const requestWith = (token: string) =>
  contextOf('http', { headers: { authorization: `Bearer ${token}` } }, {});

test.each<[string, KeymeshOptions]>([
  ['no hooks', {}],
  ['a resolveUser that answers at once', { resolveUser: (id) => ({ id }) }],
])('with %s it answers a seen token without a promise', async (_name, options) => {
  const own = await guardWith(options);
  const token = issuer.token('clerk');
  expect(await own.canActivate(requestWith(token))).toBe(true);
  expect(own.canActivate(requestWith(token))).toBe(true);
});

describe('a new token that waits for the end of the turn', () => {
  test('gets its own answer, as things then stand', async () => {
    const [good, revoked] = [issuer.token('clerk'), issuer.token('clerk')];
    const forged = issuer.token('admin').slice(0, -86) + good.slice(-86);
    const answers = [good, forged, revoked, good].map(async (token) => guard.canActivate(requestWith(token)));
    issuer.revoke(revoked);
    expect(await Promise.allSettled(answers)).toMatchObject([
      { value: true },
      { reason: { response: { error: 'invalid_token' } } },
      { reason: { response: { error: 'revoked_token' } } },
      { value: true },
    ]);
  });

  test("is not held up by an app's fake timers", async () => {
    jest.useFakeTimers();
    try {
      expect(await guard.canActivate(requestWith(issuer.token('clerk')))).toBe(true);
    } finally {
      jest.useRealTimers();
    }
  });

  test('does not wait where another guard follows, or where messages keep their order', async () => {
    const module = KeymeshModule.forRoot({ source: issuer.source, lookUpEarly: false });
    const app = await NestFactory.create(module, { logger: false });
    await app.useGlobalGuards({ canActivate: () => true }).init();
    const [first] = app.get(ApplicationConfig).getGlobalGuards();
    expect(first!.canActivate(requestWith(issuer.token('clerk')))).toBe(true);
    await app.close();
    const message = { authorization: `Bearer ${issuer.token('clerk')}` };
    expect(guard.canActivate(contextOf('rpc', message, {}))).toBe(true);
  });
});

test("leaves Passport's table of strategies alone", () => {
  expect(Object.keys((passport as any)._strategies)).toEqual(['session']);
});

test('a check for any audience does not vouch for this one', async () => {
  const verifier = new TokenVerifier({ source: issuer.source, audience: 'shop' });
  const token = issuer.token('clerk', { aud: 'bank' });
  expect(await verifier.verifyForAnyAudience(token)).toMatchObject({ aud: 'bank' });
  await expect(verifier.verify(token)).rejects.toMatchObject({ code: 'invalid_token' });
  issuer.revoke(token);
  await expect(verifier.verifyForAnyAudience(token)).rejects.toMatchObject({ code: 'revoked_token' });
});

test('refuses a token whose signature is of other claims', async () => {
  const forged = issuer.token('admin').slice(0, -86) + issuer.token('clerk').slice(-86);
  await expect(guard.canActivate(requestWith(forged))).rejects.toThrow('signature does not match');
});

test('denies a context that it does not know, even with a good token', () => {
  expect(guard.canActivate(contextOf('telegram', ...requestWith(issuer.token('clerk')).getArgs()))).toBe(
    false,
  );
});

test('waits for the check where a library has replaced Promise', async () => {
  const own = await guardWith({ resolveUser: async () => Promise.resolve(null) });
  const Native = Promise;
  let answer;
  try {
    globalThis.Promise = class extends Native<unknown> {} as PromiseConstructor;
    answer = own.canActivate(requestWith(issuer.token('clerk')));
  } finally {
    globalThis.Promise = Native;
  }
  await expect(answer).rejects.toMatchObject({ status: 401 });
});

test("does not take another library's request.user for a principal", () => {
  expect(callerOf(contextOf('http', { user: { sub: 'sam', role: 'admin' } }))).toBeUndefined();
});

test.each(['http', 'graphql', 'ws', 'rpc'])('finds no token among the odd arguments of %s', async (type) => {
  for (const first of [
    undefined,
    null,
    7,
    'text',
    { authorization: {}, headers: null, metadata: { get: 1 } },
  ]) {
    await expect(guard.canActivate(contextOf(type, first, {}))).rejects.toThrow('A token is needed');
  }
});
