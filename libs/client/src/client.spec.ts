import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { KeymeshClient, type KeymeshClientOptions } from './index.js';

interface Seen {
  url: string;
  headers: IncomingHttpHeaders;
  body: string;
  at: number;
}
type Handler = (response: ServerResponse, request: Seen, count: number) => unknown;

const SECRET = 'very secret:+%';
const servers: Server[] = [];

async function serve(handler: Handler) {
  const seen: Seen[] = [];
  const server = createServer((request, response) => {
    void text(request).then((body) => {
      seen.push({ url: request.url!, headers: request.headers, body, at: performance.now() });
      handler(response, seen.at(-1)!, seen.length);
    });
  }).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, seen };
}

afterEach(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

const reply =
  (status: number, headers = {}, body?: object): Handler =>
  (response) =>
    response.writeHead(status, headers).end(JSON.stringify(body));
const grant: Handler = (response, { body }, count) => {
  const subject = new URLSearchParams(body).get('subject_token');
  response.end(
    JSON.stringify({ access_token: subject ? `for.${subject}` : `token${count}`, expires_in: 600 }),
  );
};
const echoToken: Handler = (response, { headers }) => response.end(headers.authorization?.slice(7));
const hang: Handler = () => undefined;
const stall: Handler = (response) => response.write('{');
const reset: Handler = (response) => response.destroy();
const firstThen =
  (first: Handler, then: Handler): Handler =>
  (response, request, count) =>
    (count === 1 ? first : then)(response, request, count);
const refuseToken = reply(401, { 'www-authenticate': 'Bearer error="invalid_token"' });
const refuseFirstToken: Handler = (response, request, count) =>
  (request.headers.authorization === 'Bearer token1' ? refuseToken : echoToken)(response, request, count);

async function setUp(
  issuerHandlers = [grant],
  handler = echoToken,
  options: Partial<KeymeshClientOptions> = {},
) {
  const issuers = await Promise.all(issuerHandlers.map(serve));
  const service = await serve(handler);
  const client = new KeymeshClient({
    issuers: issuers.map(({ url }) => url),
    clientId: 'orders',
    clientSecret: SECRET,
    audience: 'inventory',
    baseUrl: `${service.url}/base/`,
    timeout: 30,
    ...options,
  });
  return { client, issuer: issuers[0]!, issuers, service };
}

function userToken(sub: string, more = {}) {
  const encode = (part: object) => Buffer.from(JSON.stringify(part)).toString('base64url');
  const claims = { sub, role: 'local_client', exp: 1, iss: randomUUID(), ...more };
  return `${encode({ alg: 'ES256', typ: 'JWT' })}.${encode(claims)}.${'A'.repeat(86)}`;
}

const times = <T>(count: number, start: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => start(index)));
const bodyOf = async (response: Promise<Response>) => (await response).text();
const failureOf = (response: Promise<unknown>) => response.catch((error: unknown) => error);

describe('with a scope', () => {
  it('asks for it each time, and passes over an issuer that is too old to take it', async () => {
    const tooOld = reply(400, {}, { error: 'invalid_scope' });
    const { client, issuers } = await setUp([tooOld, grant], echoToken, { scope: ['stock:read', 'a'] });
    await client.fetch('/');
    await client.onBehalfOf(userToken('sam', { scope: 'a b', aud: 'scoped:*' })).fetch('/');
    const asked = issuers[1]!.seen.map(({ body }) => new URLSearchParams(body).get('scope'));
    expect(asked).toEqual(['stock:read a', 'stock:read a']);
  });

  it("refuses a user's token that has none of it, and asks no issuer", async () => {
    const { client, issuer } = await setUp([grant], echoToken, { scope: 'stock:read' });
    const call = client.onBehalfOf(userToken('sam', { scope: 'a', aud: 'scoped:*' })).fetch('/');
    expect([await failureOf(call), issuer.seen]).toMatchObject([{ code: 'forbidden' }, []]);
  });

  it.each([[[]], [''], [['stock:*']], [7]])('refuses %j at once', async (scope: any) => {
    await expect(setUp([grant], echoToken, { scope })).rejects.toThrow('KeymeshClient: scope must');
  });
});

describe('obtaining a token', () => {
  it('makes one request for 100 calls, as RFC 6749 has it', async () => {
    const { client, issuer } = await setUp();
    expect(new Set(await times(100, () => bodyOf(client.fetch('/'))))).toEqual(new Set(['token1']));
    expect(issuer.seen).toMatchObject([
      {
        url: '/oauth/token',
        body: 'grant_type=client_credentials&audience=inventory',
        headers: { authorization: `Basic ${btoa('orders:very%20secret%3A%2B%25')}` },
      },
    ]);
  });

  it('shares a failure, and does not remember it', async () => {
    const { client, issuer } = await setUp([firstThen(reply(500), grant)]);
    const failures = await times(100, () => failureOf(client.fetch('/')));
    expect(failures).toMatchObject(Array(100).fill({ code: 'unavailable' }));
    expect(await bodyOf(client.fetch('/'))).toBe('token2');
    expect(issuer.seen).toHaveLength(2);
  });

  it('lets one caller abort without failing the others', async () => {
    const first = new AbortController();
    const { client } = await setUp([
      (...request) => {
        first.abort('gone');
        grant(...request);
      },
    ]);
    const calls = [failureOf(client.fetch('/', { signal: first.signal })), bodyOf(client.fetch('/'))];
    expect(await Promise.all(calls)).toEqual(['gone', 'token1']);
  });

  it.each([
    ['hangs', hang],
    ['stalls in its body', stall],
    ['drops the connection', reset],
    ['fails', reply(502)],
    ['is something else', reply(200, {}, { access_token: 'a\nb', expires_in: 1 })],
  ])('fails over from an issuer that %s, and does not ask it first again', async (_, broken) => {
    const { client, issuer } = await setUp([broken, grant]);
    expect((await client.fetch('/')).status).toBe(200);
    expect((await client.onBehalfOf(userToken('sam')).fetch('/')).status).toBe(200);
    expect(issuer.seen).toHaveLength(1);
  });

  it('takes a refusal as final, and as no fault of its own caller', async () => {
    const { client, issuers } = await setUp([reply(401, {}, { error: 'invalid_client' }), grant]);
    await expect(client.fetch('/')).rejects.toMatchObject({
      code: 'unavailable',
      message: expect.stringContaining('invalid_client'),
    });
    expect(issuers[1]!.seen).toEqual([]);
  });
});

describe('Retry-After', () => {
  it('is waited out at the issuer', async () => {
    const { client, issuer } = await setUp([firstThen(reply(503, { 'retry-after': 1 }), grant)]);
    await times(10, () => client.fetch('/'));
    expect(issuer.seen).toHaveLength(2);
    expect(issuer.seen[1]!.at - issuer.seen[0]!.at).toBeGreaterThanOrEqual(1000);
  });

  it('is passed on when it is too long, and the issuer is left alone', async () => {
    const { client, issuer } = await setUp([reply(429, { 'retry-after': 50 })]);
    await expect(client.fetch('/')).rejects.toMatchObject({ code: 'unavailable', retryAfter: 50 });
    await expect(client.fetch('/')).rejects.toMatchObject({ code: 'unavailable' });
    expect(issuer.seen).toHaveLength(1);
  });

  it.each([
    ['GET', 1, 200],
    ['GET', 3600, 503],
    ['POST', 1, 503],
  ])('from the service makes a %s told to wait %i s end in %i', async (method, seconds, status) => {
    const { client } = await setUp([grant], firstThen(reply(503, { 'retry-after': seconds }), echoToken));
    expect((await client.fetch('/', { method })).status).toBe(status);
  });
});

describe('a 401', () => {
  it('gets 100 calls one new token, and each its body sent again', async () => {
    const { client, issuer, service } = await setUp([grant], refuseFirstToken);
    const tokens = await times(100, () => bodyOf(client.fetch('/', { method: 'POST', body: 'order' })));
    expect(tokens).toEqual(Array(100).fill('token2'));
    expect(issuer.seen).toHaveLength(2);
    expect(service.seen.map(({ body }) => body)).toEqual(Array(200).fill('order'));
  });

  it.each([
    ['POST', 1],
    ['PATCH', 1],
    ['PUT', 2],
  ])('that does not say that the token was refused lets a %s go %i time(s)', async (method, count) => {
    const { client, service } = await setUp([grant], reply(401, { 'www-authenticate': 'Bearer' }));
    expect((await client.fetch('/', { method, body: 'order' })).status).toBe(401);
    expect(service.seen).toHaveLength(count);
  });

  it('is returned when it comes twice', async () => {
    const { client, service } = await setUp([grant], reply(401));
    expect((await client.fetch('/')).status).toBe(401);
    expect(service.seen).toHaveLength(2);
  });

  it.each<[string, (url: string) => Parameters<KeymeshClient['fetch']>]>([
    ['a stream', (url) => [url, { method: 'POST', body: new Blob(['a']).stream(), duplex: 'half' }]],
    ['a Request', (url) => [new Request(url, { method: 'POST', body: 'a' })]],
  ])('is returned for the body of %s, and the next call has a new token', async (_, request) => {
    const { client, service } = await setUp([grant], refuseFirstToken);
    expect((await client.fetch(...request(service.url))).status).toBe(401);
    expect(await bodyOf(client.fetch('/'))).toBe('token2');
    expect(service.seen.map(({ body }) => body)).toEqual(['a', '']);
  });

  it('after a redirect does not repeat the request', async () => {
    const { client, service } = await setUp(
      [grant],
      firstThen(reply(303, { location: '/done' }), refuseToken),
    );
    expect((await client.fetch('/', { method: 'POST', body: 'a' })).status).toBe(401);
    expect(service.seen).toHaveLength(2);
  });
});

describe('where a token goes', () => {
  it('is never another origin', async () => {
    const { client, issuer, service } = await setUp();
    const other = await serve(echoToken);
    const otherScheme = service.url.replace('http', 'https');
    for (const input of [other.url, new URL(other.url), new Request(other.url), otherScheme]) {
      await expect(client.fetch(input)).rejects.toThrow('only to the origin');
    }
    expect(issuer.seen).toEqual([]);

    const { host } = new URL(other.url);
    for (const path of [`//${host}`, `\\\\${host}`, `@${host}`]) await client.fetch(path);
    expect(service.seen).toHaveLength(3);
    expect(other.seen).toEqual([]);
  });

  it('is under the base URL, with the headers that were given', async () => {
    const { client, service } = await setUp();
    await client.fetch('/stock?a=1', { headers: { Authorization: 'Basic x', 'x-trace': '1' } });
    await client.fetch(new Request(`${service.url}/whole`, { headers: { 'x-trace': '2' } }));
    expect(service.seen).toMatchObject([
      { url: '/base/stock?a=1', headers: { authorization: 'Bearer token1', 'x-trace': '1' } },
      { url: '/whole', headers: { authorization: 'Bearer token1', 'x-trace': '2' } },
    ]);
  });

  it('follows a redirect within the origin', async () => {
    const { client } = await setUp([grant], firstThen(reply(307, { location: '/moved' }), echoToken));
    expect(await bodyOf(client.fetch('/'))).toBe('token1');
  });

  it.each([301, 302, 303, 307, 308])('does not follow a %i out of it', async (status) => {
    const other = await serve(reply(401));
    const { client, issuer } = await setUp([grant], reply(status, { location: other.url }));
    await client.fetch('/');
    await client.fetch('/');
    expect(other.seen.map(({ headers }) => headers.authorization)).toEqual([undefined, undefined]);
    expect(issuer.seen).toHaveLength(1);
  });

  it("does not follow an issuer's redirect", async () => {
    const other = await serve(grant);
    const { client } = await setUp([reply(307, { location: other.url })]);
    await expect(client.onBehalfOf(userToken('sam')).fetch('/')).rejects.toThrow('HTTP 307');
    expect(other.seen).toEqual([]);
  });
});

describe('on behalf of a user', () => {
  it('exchanges each token once and never mixes them, even with the same claims', async () => {
    const { client, issuer } = await setUp();
    const sam = userToken('sam');
    const users = [sam, `${sam.slice(0, -1)}Q`, userToken('kim')];
    await times(60, async (index) => {
      const user = users[index % 3]!;
      expect(await bodyOf(client.onBehalfOf(index % 2 ? user : `bearer ${user}`).fetch('/'))).toBe(
        `for.${user}`,
      );
    });
    expect(issuer.seen).toHaveLength(3);
    expect(await bodyOf(client.fetch('/'))).toBe('token4');
  });

  it.each([
    [undefined, 'missing_token'],
    ['', 'missing_token'],
    ['nonsense', 'invalid_token'],
    [userToken('service:billing'), 'forbidden'],
  ])('never falls back on its own rights (%#)', async (token, code) => {
    const { client, issuer } = await setUp();
    await expect(client.onBehalfOf(token).fetch('/')).rejects.toMatchObject({ code });
    expect(issuer.seen).toEqual([]);
  });

  it('reports a token that the issuer refuses', async () => {
    const { client } = await setUp([reply(400, {}, { error: 'invalid_request' })]);
    await expect(client.onBehalfOf(userToken('sam')).fetch('/')).rejects.toMatchObject({
      code: 'invalid_token',
    });
  });
});

describe('a service that fails', () => {
  it.each([
    ['hangs', hang],
    ['stalls in its body', stall],
    ['drops the connection', reset],
  ])('is unavailable when it %s', async (_, broken) => {
    const { client } = await setUp([grant], broken, { timeout: 1.5 });
    await expect(bodyOf(client.fetch('/'))).rejects.toMatchObject({ code: 'unavailable' });
  });
});

it('shows no secret or token in itself or in an error', async () => {
  const user = userToken('sam');
  const echo = { error: SECRET, error_description: `${SECRET} ${user}` };
  const garble: Handler = (response, { headers }) => response.socket!.end(`${headers.authorization}\r\n\r\n`);
  const { client } = await setUp([firstThen(grant, reply(400, {}, echo))], garble);
  const errors = [await failureOf(client.fetch('/')), await failureOf(client.onBehalfOf(user).fetch('/'))];
  expect(errors).toMatchObject([{ code: 'unavailable' }, { code: 'unavailable' }]);

  const shown = [client, client.onBehalfOf(user), errors];
  const output = inspect(shown, { depth: null, showHidden: true, getters: true }) + JSON.stringify(shown);
  for (const hidden of [SECRET, 'token1', user]) expect(output).not.toContain(hidden);
});
