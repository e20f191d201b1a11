import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { RemoteApiKeys, RemoteLoginThrottle, RemoteOneTimeTokens } from '@keymesh/client';
import { bodyOf, type Cluster, freePort, onCleanup, startCluster } from '../../support/index.js';
import { outcome, QUICK } from '../issuer/scene.js';
import { remoteOptions } from './implementations.js';
import { codeOf } from './shop-app.js';

const RESET = { subject: 1, purpose: 'reset' };
const KEY = { role: 'staff', name: 'CI' };

let cluster: Cluster;
let options: Awaited<ReturnType<typeof remoteOptions>>;
beforeAll(async () => {
  cluster = await startCluster({ env: QUICK });
  options = await remoteOptions(cluster);
});

/** In front of the issuer. With `losesAnswers` it has each call under /api carried out, and then hangs up. */
async function startFront({ losesAnswers = false } = {}) {
  const paths: string[] = [];
  const server = createServer((request, response) => {
    const { url = '', method, headers } = request;
    if (url.startsWith('/api')) paths.push(url);
    void text(request).then(async (body) => {
      const { authorization, 'content-type': type } = headers;
      const answer = await cluster.issuer.request(url, {
        method,
        body: body || undefined,
        headers: { ...(authorization && { authorization }), ...(type && { 'content-type': type }) },
      });
      if (losesAnswers && url.startsWith('/api')) response.destroy();
      else response.writeHead(answer.status, { 'content-type': 'application/json' }).end(answer.text);
    });
  });
  const port = await freePort();
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  return { paths, options: { ...options, issuers: [`http://127.0.0.1:${port}`, cluster.issuer.url] } };
}

test('a consume or a create whose answer is lost is not repeated, and blames no visitor', async () => {
  const front = await startFront({ losesAnswers: true });
  const [tokens, keys] = [new RemoteOneTimeTokens(front.options), new RemoteApiKeys(front.options)];
  const token = await new RemoteOneTimeTokens(front.options).issue(RESET);
  const lost = { code: 'unavailable', message: expect.stringContaining('may or may not') };
  await expect(tokens.consume('reset', token)).rejects.toMatchObject(lost);
  await expect(keys.create({ subject: 'lost', ...KEY })).rejects.toMatchObject(lost);

  // The next calls go to the other issuer first.
  expect(await codeOf(tokens.consume('reset', token))).toBe('invalid_token');
  expect(await keys.list('lost')).toHaveLength(1);
  expect(front.paths).toHaveLength(3);
});

test('they get past an issuer that was never reached, and past a revoked token of the client', async () => {
  const own = await remoteOptions(cluster);
  own.issuers.unshift(`http://127.0.0.1:${await freePort()}`);
  const [tokens, keys] = [new RemoteOneTimeTokens(own), new RemoteApiKeys(own)];
  const issue = () => new RemoteOneTimeTokens(own).issue(RESET);
  await tokens.consume('reset', await issue());
  const { key } = await keys.create({ subject: 2, ...KEY });

  const change = (json: object) =>
    bodyOf(cluster.asAdmin(`/api/v1/clients/${own.clientId}`, { method: 'PATCH', json }), 200);
  await change({ realm: { name: 'shop', roles: ['customer'] } });
  await tokens.consume('reset', await issue());
  expect(await codeOf(keys.create({ subject: 2, ...KEY }))).toBe('invalid_request');
  expect(await codeOf(keys.exchange(key))).toBe('invalid_token');

  const token = await issue();
  await change({ disabled: true });
  expect(await codeOf(tokens.consume('reset', token))).toBe('unavailable');
});

test('no token, key or typed name is in a URL, the log or the audit trail', async () => {
  const front = await startFront();
  const [tokens, keys] = [new RemoteOneTimeTokens(front.options), new RemoteApiKeys(front.options)];
  const [token, { key }] = [await tokens.issue(RESET), await keys.create({ subject: 3, ...KEY })];
  await tokens.peek('reset', token);
  await tokens.consume('reset', token);
  await codeOf(tokens.consume('reset', token));
  await keys.exchange(key);
  await new RemoteLoginThrottle(front.options).attempt(
    { account: 'hunter2', address: '192.0.2.1' },
    () => false,
  );
  expect(front.paths).toHaveLength(8);

  const trail = (await cluster.asAdmin('/api/v1/audit?limit=1000')).text;
  expect(trail).toContain('one_time_token.consumed');
  for (const secret of [token.slice(-30), key.slice(-30), 'hunter2'])
    expect([...front.paths, trail, cluster.issuer.output].join()).not.toContain(secret);
});

test('only a client with a realm may call the routes, and only for the realm that it names', async () => {
  const plain = await cluster.clientToken(await cluster.createClient({ audiences: ['keymesh'] }));
  const own = await cluster.clientToken({ client_id: options.clientId, client_secret: options.clientSecret });
  const { key } = await new RemoteApiKeys(options).create({ subject: 4, ...KEY });
  const others = [plain, await cluster.adminToken(), (await new RemoteApiKeys(options).exchange(key)).token];
  const presented = { purpose: 'reset', token: 'x' };
  const routes: [string, object?][] = [
    ['POST subjects/1/one-time-tokens', { purpose: 'reset' }],
    ['DELETE subjects/1/one-time-tokens'],
    ['POST one-time-tokens/peek', presented],
    ['POST one-time-tokens/consume', presented],
    ['POST subjects/1/api-keys', KEY],
    ['GET subjects/1/api-keys'],
    ['DELETE subjects/1/api-keys/x'],
    ['POST login-attempts', { account: 'ann' }],
    ['POST login-attempts/close', { account: 'ann', succeeded: true, known_network: false }],
    ['POST login-attempts/unlock', { account: 'ann' }],
  ];
  for (const [route, json] of routes) {
    const [method, path] = route.split(' ');
    const call = async (token?: string, headers = {}) =>
      outcome(await cluster.issuer.request(`/api/v1/${path}`, { method, token, json, headers }));
    const answers = await Promise.all([
      ...others.map((token) => call(token)),
      call(own, { 'keymesh-realm': 'blog' }),
    ]);
    expect([route, await call(), ...answers]).toEqual([
      route,
      '401 missing_token',
      ...Array(4).fill('403 forbidden'),
    ]);
  }
  const refusal = await cluster.issuer.request('/api/v1/one-time-tokens/consume', {
    token: own,
    json: presented,
  });
  expect([refusal.status, refusal.body.reason]).toEqual([404, 'invalid_token']);
});
