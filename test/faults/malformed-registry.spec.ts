import { randomUUID } from 'node:crypto';
import { type App, eventually, foreignIssuer, nowSeconds } from '../support/index.js';
import { isReady, present, startFleet } from './harness/fleet.js';
import { startTraffic } from './harness/traffic.js';
import { PREFIX, startServer } from './topologies/server.js';

const EVENTS = [
  'not json',
  'null',
  '{"type":7}',
  '{"type":"key","iss":"../x"}',
  '{"type":"revoked","ids":"all","until":1}',
  '{"type":"revoked","ids":[null],"until":1}',
  '{"type":"revoked","ids":["x"]}',
];

const count = ({ output }: App, warning: string) => output.split(warning).length - 1;

test('malformed entries and events are skipped with a warning, and harm nothing', async () => {
  const redis = await startServer();
  const fleet = await startFleet(redis.url, { serviceUrl: redis.serviceUrl });
  const traffic = await startTraffic(fleet);
  const stranger = foreignIssuer();
  const { jwk } = stranger;
  const expiresAt = nowSeconds() + 3600;
  const entries = [
    'not json',
    'null',
    '[]',
    JSON.stringify({ jwk }),
    JSON.stringify({ jwk, expiresAt: String(expiresAt) }),
    JSON.stringify({ jwk: { ...jwk, y: jwk.x }, expiresAt }),
    JSON.stringify({ jwk: stranger.privateKey.export({ format: 'jwk' }), expiresAt }),
    // Python writes these, and Redis's Lua reads them.
    `{"jwk":${JSON.stringify(jwk)},"expiresAt":NaN}`,
    `{"jwk":${JSON.stringify(jwk)},"expiresAt":Infinity}`,
  ].map((entry) => ({ iss: randomUUID(), entry }));

  for (const event of [...EVENTS, '{"type":"from-a-later-version"}']) {
    await redis.client.publish(`${PREFIX}events`, event);
  }
  for (const { iss, entry } of entries) {
    await redis.client.hset(`${PREFIX}keys`, iss, entry);
    await redis.client.publish(`${PREFIX}events`, JSON.stringify({ type: 'key', iss }));
  }
  await redis.client.hset(`${PREFIX}keys`, Buffer.of(0xff, 0x0a), JSON.stringify({ jwk, expiresAt }));
  await redis.client.zadd(`${PREFIX}revoked`, '+inf', Buffer.of(0xff), '-inf', '');

  // A new issuer is ready only after a heartbeat, which reads every entry.
  const [issuer, later] = await Promise.all([fleet.startIssuer(), fleet.startService()]);
  for (const service of [fleet.inventory, later]) {
    for (const { iss } of entries) {
      await eventually(() => expect(service.output).toContain(`Skipped the key ${iss}`));
      expect((await present(service, stranger.sign({ iss }))).body.error).toBe('invalid_token');
    }
  }
  for (const app of [fleet.inventory, fleet.issuer])
    expect(count(app, 'Skipped an event')).toBe(EVENTS.length);
  expect((await issuer.request('/.well-known/jwks.json')).text).not.toContain(jwk.x);
  expect((await fleet.api.asAdmin('/api/v1/issuers')).status).toBe(200);
  expect(await isReady(fleet.issuer)).toBe(true);
  await traffic.finish([fleet.inventory, later]);
});
