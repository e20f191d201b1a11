import { CASES, issuer, TOKENS } from './transports/cases.js';
import { asField, asQuery, asSubscription } from './transports/graphql.js';
import type { Call } from './transports/hosts.js';
import { overHttp, withCookie } from './transports/http.js';
import { overGrpc, overTcp } from './transports/microservices.js';
import { overSocketIo, overWs } from './transports/sockets.js';

describe.each([
  { name: 'Express', start: () => overHttp('Express') },
  { name: 'Fastify', start: () => overHttp('Fastify') },
  { name: 'Fastify with a cookie', start: withCookie },
  { name: 'a GraphQL query', start: asQuery },
  { name: 'a GraphQL field resolver', start: asField },
  { name: 'a GraphQL subscription', start: asSubscription },
  { name: 'a Socket.IO gateway', start: overSocketIo, isSocket: true },
  { name: 'a ws gateway', start: overWs, isSocket: true },
  { name: 'a TCP microservice', start: () => overTcp('alone') },
  { name: "a hybrid app's microservice", start: () => overTcp('hybrid') },
  { name: "a hybrid app's microservice with inheritAppConfig", start: () => overTcp('hybrid that inherits') },
  { name: 'a gRPC microservice', start: overGrpc },
])('$name', ({ start, isSocket }) => {
  let call: Call;
  beforeAll(async () => {
    call = await start();
  });
  afterEach(() => issuer.setAvailable(true));

  const rows = CASES.map(([handler, token, result, overSocket = result]) => ({
    handler,
    token,
    result: isSocket ? overSocket : result,
  }));

  test.each(rows)('$handler, token $token: $result', async ({ handler, token, result }) => {
    const sent = TOKENS[token]();
    expect(await call(handler, sent)).toBe(result);
    // Now from the cache.
    expect(await call(handler, sent)).toBe(result);
  });

  test('refuses a cached token once it is revoked', async () => {
    const token = TOKENS.admin();
    expect(await call('admin', token)).toBe('a-admin');
    issuer.revoke(token);
    expect(await call('admin', token)).toBe('revoked_token');
  });

  test('while the registry is stale, passes no token and still serves what is public', async () => {
    const token = TOKENS.admin();
    expect(await call('admin', token)).toBe('a-admin');
    issuer.setAvailable(false);
    expect(await call('admin', token)).toBe('unavailable');
    expect(await call('optionalClass', token)).toBe('unavailable');
    expect(await call('publicClass', token)).toBe('anonymous');
  });
});
