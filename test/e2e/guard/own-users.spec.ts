import { createHmac, randomUUID } from 'node:crypto';
import {
  CurrentUser,
  type KeymeshOptions,
  Operation,
  OptionalAuth,
  type Principal,
  Public,
  Roles,
  StepUp,
  TokenVerifier,
} from '@keymesh/guard';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, ForbiddenException, Get, HttpException, Req } from '@nestjs/common';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { nowSeconds, onCleanup, request } from '../../support/index.js';
import { PLATFORMS, startNestApp } from './nest-app.js';
import { bearer } from './socket-clients.js';
import { TRANSPORTS } from './transports/all.js';
import { issuer } from './transports/cases.js';
import type { Call, Fixture } from './transports/hosts.js';

const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
const as = (sub: string, role = 'customer', claims = {}) => issuer.token(role, { sub, ...claims });
const stepped = (claims = {}, role = 'staff') => issuer.steppedUpToken(role, { sub: 'shop:1', ...claims });

function oldToken() {
  const signed = `${encode({ alg: 'HS256' })}.${encode({ iss: randomUUID() })}`;
  return `${signed}.${createHmac('sha256', 'old').update(signed).digest('base64url')}`;
}

const OLD = oldToken();
const KEYS = new Map<string | undefined, any>([
  ['key-of-ann', { sub: 'shop:1', role: 'staff', amr: ['mfa'], auth_time: nowSeconds() }],
  ['key-of-a-stranger', { sub: 'bank:1', role: 'staff' }],
  ['key-of-nobody', { sub: 'shop:9', role: 'staff' }],
  [OLD, { sub: 'shop:1', role: 'customer' }],
]);

const fixture: Fixture = {
  handlers: {
    any: {},
    optional: { onClass: OptionalAuth() },
    staff: { onMethod: Roles('staff') },
    sync: { onClass: Operation('sync') },
    payOut: { onClass: Roles('staff'), onMethod: StepUp({ secondFactor: true, maxAge: '5m' }) },
    inPublic: { onClass: Public(), onMethod: StepUp({ secondFactor: true }) },
    strongClass: { onClass: StepUp({ secondFactor: true }), onMethod: StepUp({ maxAge: 300 }) },
  },
  keymesh: {
    realm: 'shop',
    policy: { service: ['sync'] },
    resolveUser: (id) => Promise.resolve(id === '1' ? { name: 'ann' } : null),
    // Would take any token of ours that it was wrongly asked about.
    fallback: (_request, token) =>
      token?.startsWith(encode({ alg: 'ES256', typ: 'JWT' })) ? KEYS.get('key-of-ann') : KEYS.get(token),
  },
  describe: (user, principal) => `${user?.name ?? 'nobody'} as ${principal?.sub ?? 'nobody'}`,
};

const ANN = 'ann as shop:1';
const STEP_UP = 'insufficient_user_authentication';

const CASES: [handler: string, caller: string, token: () => string | undefined, result: string][] = [
  ['any', 'a user', () => as('shop:1'), ANN],
  [
    'any',
    'a service that acts for a user',
    () => as('shop:1', 'customer', { act: { sub: 'service:a' } }),
    ANN,
  ],
  ['any', 'nobody', () => undefined, 'missing_token'],
  ['any', 'a deleted user', () => as('shop:9'), 'invalid_token'],
  ['any', "another realm's user", () => as('bank:1'), 'invalid_token'],
  [
    'any',
    'the same through a service',
    () => as('bank:1', 'customer', { act: { sub: 'service:a' } }),
    'invalid_token',
  ],
  ['any', 'an account', () => as('1'), 'invalid_token'],
  ['any', 'a service', () => as('service:a', 'service'), 'forbidden'],
  ['optional', 'a service', () => as('service:a', 'service'), 'forbidden'],
  ['sync', 'a service', () => as('service:a', 'service'), 'nobody as service:a'],
  ['optional', 'nobody', () => undefined, 'nobody as nobody'],
  ['optional', 'a deleted user', () => as('shop:9'), 'invalid_token'],
  ['optional', 'an unknown key', () => 'no-such-key', 'invalid_token'],
  ['staff', 'an API key', () => 'key-of-ann', ANN],
  ['any', 'an old token', () => OLD, ANN],
  ['staff', 'an old token', () => OLD, 'forbidden'],
  ['any', "another realm's key", () => 'key-of-a-stranger', 'invalid_token'],
  ['any', "a deleted user's key", () => 'key-of-nobody', 'invalid_token'],
  ['any', 'a revoked token', () => issuer.revokedToken('staff', { sub: 'shop:1' }), 'revoked_token'],
  ['any', 'an expired token', () => issuer.expiredToken('staff', { sub: 'shop:1' }), 'expired_token'],
  ['any', 'a token cut short', () => as('shop:1').slice(0, -5), 'invalid_token'],
  ['any', 'a token of an unknown key', () => as('shop:1', 'staff', { iss: randomUUID() }), 'invalid_token'],
  ['payOut', 'a second factor just now', stepped, ANN],
  ['payOut', 'a second factor long ago', () => stepped({ auth_time: nowSeconds() - 301 }), STEP_UP],
  ['payOut', 'a password just now', () => stepped({ amr: ['pwd'] }), STEP_UP],
  ['payOut', 'a token that says neither', () => as('shop:1', 'staff'), STEP_UP],
  ['payOut', 'the wrong role', () => stepped({}, 'customer'), 'forbidden'],
  ['payOut', 'an API key', () => 'key-of-ann', STEP_UP],
  ['inPublic', 'nobody', () => undefined, 'missing_token'],
  ['inPublic', 'a password', () => as('shop:1'), STEP_UP],
  ['inPublic', 'a second factor', stepped, ANN],
  ['strongClass', 'a password just now', () => stepped({ amr: ['pwd'] }), STEP_UP],
  ['strongClass', 'a second factor long ago', () => stepped({ auth_time: 1 }), STEP_UP],
  ['strongClass', 'a second factor just now', stepped, ANN],
];

describe.each(TRANSPORTS)('$name', ({ start }) => {
  let call: Call;
  beforeAll(async () => {
    call = await start(fixture);
  });

  test.each(CASES)('%s, called by %s', async (handler, _caller, token, result) => {
    expect(await call(handler, token())).toBe(result);
  });
});

@Controller()
class Shop {
  @Get()
  me(@CurrentUser() user: unknown, @Req() { user: onRequest }: any) {
    return { user, onRequest };
  }

  @Roles('staff')
  @StepUp({ secondFactor: true, maxAge: '5m' })
  @Get('pay-out')
  payOut() {
    return {};
  }
}

describe.each(PLATFORMS)('on %s', (platform) => {
  const start = async (keymesh: KeymeshOptions<any, any>) =>
    (await startNestApp({ issuer, platform, controllers: [Shop], keymesh })).url;

  test.each([
    ['shop', 'a:b'],
    [['shop'], 'shop:a:b'],
    [undefined, 'shop:a:b'],
  ])('with the realm %j, resolveUser gets %j and the claims', async (realm, id) => {
    const resolveUser = (id: string, { tenant }: Principal<{ tenant: string }>) => ({ id, tenant });
    const { body } = await request(await start({ realm, resolveUser }), {
      token: as('shop:a:b', 'staff', { tenant: 't' }),
    });
    expect(body).toEqual({ user: { id, tenant: 't' }, onRequest: { id, tenant: 't' } });
  });

  test('resolveUser sees the request', async () => {
    const url = await start({
      resolveUser: (id, { tenant }, { request }) => request.headers['x-tenant'] === tenant && { id },
    });
    const token = as('a', 'staff', { tenant: 'north' });
    const at = async (tenant: string) =>
      (await request(url, { token, headers: { 'x-tenant': tenant } })).status;
    expect([await at('north'), await at('south')]).toEqual([200, 401]);
  });

  test("a fallback's claims reach the principal, as a copy", async () => {
    const claims = { tenant: 'north', permissions: ['read'] };
    const { body } = await request(await start({ fallback: () => ({ sub: 'a', role: 'staff', claims }) }));
    expect(body.user).toEqual({ sub: 'a', role: 'staff', ...claims });
    expect(Object.isFrozen(claims.permissions)).toBe(false);
  });

  test('resolveUser is not asked about a caller who is refused anyway', async () => {
    const resolveUser = jest.fn(() => ({}));
    const url = `${await start({ resolveUser })}/pay-out`;
    for (const token of [as('a'), as('a', 'staff'), issuer.revokedToken('staff')])
      await request(url, { token });
    expect(resolveUser).not.toHaveBeenCalled();
  });

  test.each<[string, KeymeshOptions, number]>([
    ['resolveUser throws', { resolveUser: () => JSON.parse('{') }, 500],
    ['resolveUser rejects with nothing', { resolveUser: jest.fn().mockRejectedValue(undefined) }, 500],
    [
      "resolveUser throws the app's own refusal",
      { resolveUser: () => Promise.reject(new ForbiddenException()) },
      403,
    ],
    ['resolveUser says false', { resolveUser: () => false }, 401],
    ['fallback throws', { fallback: () => Promise.reject(new Error('down')) }, 500],
    [
      'fallback gives a reserved claim',
      { fallback: () => ({ sub: 'a', role: 'b', claims: { amr: ['mfa'] } }) },
      500,
    ],
    [
      'fallback gives a list as its claims',
      { fallback: () => ({ sub: 'a', role: 'b', claims: ['c'] }) },
      500,
    ],
    ['fallback gives no role', { fallback: () => ({ sub: 'a' }) as any }, 500],
  ])('nobody passes when %s', async (_name, keymesh, status) => {
    const token = keymesh.fallback ? undefined : as('a');
    expect((await request(await start(keymesh), { token })).status).toBe(status);
  });

  test('a token that is revoked while its user is being loaded does not pass', async () => {
    const token = as('a');
    const resolveUser = () => {
      issuer.revoke(token);
      return {};
    };
    expect((await request(await start({ resolveUser }), { token })).body.error).toBe('revoked_token');
  });

  test('fallback reads the request, and works through an outage that it cannot help our tokens with', async () => {
    const url = await start({ fallback: ({ headers }) => KEYS.get(headers['x-api-key']) });
    const headers = { 'x-api-key': 'key-of-ann' };
    issuer.setAvailable(false);
    const [byKey, byOld, byToken] = await Promise.all(
      [undefined, OLD, as('a')].map((token) => request(url, { token, headers })),
    );
    issuer.setAvailable(true);
    expect([byKey!.body.user, byOld!.status, byToken!.status]).toEqual([
      { sub: 'shop:1', role: 'staff' },
      200,
      503,
    ]);
  });

  test('a demand to step up is a 401 with its challenge', async () => {
    const { status, body, headers } = await request(`${await start({})}/pay-out`, {
      token: as('a', 'staff'),
    });
    expect([status, body]).toEqual([
      401,
      { error: STEP_UP, message: expect.stringContaining('second factor') },
    ]);
    expect(headers.get('www-authenticate')).toMatch(
      /^Bearer error="insufficient_user_authentication", .*max_age="300"$/,
    );
  });

  test('the app keeps its own error bodies, and the challenge stays', async () => {
    const url = await start({
      exceptionFactory: ({ status, code }) =>
        status === 401 ? new HttpException({ statusCode: status, why: code }, status) : undefined,
    });
    const { body, headers } = await request(url);
    expect([body, headers.get('www-authenticate')]).toEqual([
      { statusCode: 401, why: 'missing_token' },
      'Bearer',
    ]);
    expect((await request(`${url}/pay-out`, { token: as('a') })).body.error).toBe('forbidden');
  });
});

test('GraphQL loads the user once for an operation, and again for the next on the same connection', async () => {
  @Resolver()
  class Me {
    @Query('visit')
    visit(@CurrentUser() user: any) {
      return user.visit;
    }
  }
  const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
    driver: ApolloDriver,
    typeDefs: 'type Query { visit: Int }',
    subscriptions: { 'graphql-ws': true },
  });
  let visit = 0;
  const keymesh = { resolveUser: () => ({ visit: ++visit }) };
  const { url, wsUrl } = await startNestApp({ issuer, keymesh, imports: [graphql], providers: [Me] });
  const [token, query] = [as('a'), '{ a: visit b: visit }'];
  const client = createClient({
    url: `${wsUrl}/graphql`,
    webSocketImpl: WebSocket,
    connectionParams: bearer(token),
    lazy: false,
    retryAttempts: 0,
    onNonLazyError: () => undefined,
  });
  onCleanup(() => client.terminate());
  const overHttp = async () => (await request(`${url}/graphql`, { token, json: { query } })).body.data;
  const overWs = async () => (await client.iterate({ query }).next()).value.data;
  expect([await overHttp(), await overHttp(), await overWs(), await overWs()]).toEqual(
    [1, 2, 3, 4].map((n) => ({ a: n, b: n })),
  );
});

test("the app's verifier holds to its realm too", async () => {
  const { app } = await startNestApp({ issuer, keymesh: { realm: 'shop' } });
  await expect(app.get(TokenVerifier).verify(as('bank:1'))).rejects.toThrow('another realm');
});

test.each<[string, any]>([
  ['realm', 'Shop'],
  ['realm', []],
  ['realm', 'service'],
  ['realm', null],
  ['resolveUser', 'users'],
  ['fallback', {}],
  ['exceptionFactory', true],
  ['selfEnforced', 'Jobs'],
  ['lookUpEarly', 'no'],
  ['jwtFromRequest', 'cookie'],
])('%s: %j stops start-up', async (name, value) => {
  await expect(startNestApp({ keymesh: { [name]: value } })).rejects.toThrow(`option "${name}"`);
});
