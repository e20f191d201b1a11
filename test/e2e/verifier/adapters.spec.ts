import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { serve } from '@hono/node-server';
import { Roles, StepUp, TokenVerifier } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { revoke } from '@keymesh/registry';
import {
  createVerifier,
  principalOf,
  type RouteRule,
  type Verifier,
  type VerifierOptions,
} from '@keymesh/verifier';
import { requireToken as forExpress } from '@keymesh/verifier/express';
import { requireToken as forFastify } from '@keymesh/verifier/fastify';
import { requireToken as forFetch } from '@keymesh/verifier/fetch';
import { Controller, Get } from '@nestjs/common';
import express from 'express';
import fastify from 'fastify';
import { type Context, Hono, type Next } from 'hono';
import { Counter, Gauge, Registry } from 'prom-client';
import {
  eventually,
  nowSeconds,
  onCleanup,
  publishForeignKey,
  request,
  startHeartbeat,
  startRedis,
} from '../../support/index.js';
import { startNestApp } from '../guard/nest-app.js';

const issuer = new TestIssuer();
let handled = 0;

function show(incoming: any) {
  handled++;
  return { user: incoming.user ?? null, sub: principalOf(incoming)?.sub ?? null };
}

async function urlOf(server: Server) {
  onCleanup(() => server.close().closeAllConnections());
  if (!server.listening) await once(server, 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

const SERVERS: Record<string, (verifier: Verifier, rule: RouteRule) => Promise<string>> = {
  Express: (verifier, rule) =>
    urlOf(
      express()
        .get('/', forExpress(verifier, rule), (incoming, response) => response.json(show(incoming)))
        .listen(0, '127.0.0.1'),
    ),
  async Fastify(verifier, rule) {
    const app = fastify().get('/', { onRequest: forFastify(verifier, rule) }, show);
    // The handler must not run while a refusal is still on its way out.
    app.addHook('onSend', () => new Promise((resolve) => setTimeout(resolve, 1)));
    await app.listen({ port: 0, host: '127.0.0.1' });
    return urlOf(app.server);
  },
  Hono(verifier, rule) {
    const guarded = forFetch(verifier, rule, (_incoming, c: Context, next: Next) => next().then(() => c.res));
    const app = new Hono()
      .use((c, next) => guarded(c.req.raw, c, next))
      .get('/', (c) => c.json(show(c.req.raw)))
      .onError((_error, c) => c.body(null, 500));
    return urlOf(
      serve({ fetch: app.fetch, port: 0, hostname: '127.0.0.1', overrideGlobalObjects: false }) as Server,
    );
  },
};

const STRICT = { roles: ['staff'], stepUp: { secondFactor: true } };
let guardUrl: string;

beforeAll(async () => {
  @Controller()
  class Reports {
    @Roles('staff')
    @StepUp(STRICT.stepUp)
    @Get()
    list() {
      return {};
    }
  }
  ({ url: guardUrl } = await startNestApp({ issuer, controllers: [Reports] }));
});
afterEach(() => issuer.setAvailable(true));

describe.each(Object.entries(SERVERS))('%s', (_name, serveWith) => {
  const start = async (rule: RouteRule, options: VerifierOptions = {}) =>
    serveWith(await createVerifier({ source: issuer.source, audience: 'shop', ...options }), rule);

  test('refuses exactly as the guard does, and never runs the handler', async () => {
    const url = await start(STRICT);
    const answer = async (at: string, token?: string) => {
      const { status, body, headers } = await request(at, { token });
      return [status, body, headers.get('www-authenticate'), headers.get('retry-after')];
    };
    const before = handled;
    const statuses = [];
    for (const token of [
      undefined,
      'a.b.c',
      issuer.expiredToken('staff'),
      issuer.revokedToken('staff'),
      issuer.steppedUpToken('staff', { aud: 'bänk' }),
      issuer.steppedUpToken('clerk'),
      issuer.token('staff'),
      'in an outage',
    ]) {
      issuer.setAvailable(token !== 'in an outage');
      const sent = token === 'in an outage' ? issuer.steppedUpToken('staff') : token;
      const ours = await answer(url, sent);
      expect(ours).toEqual(await answer(guardUrl, sent));
      statuses.push(ours[0]);
    }
    expect(statuses).toEqual([401, 401, 401, 401, 401, 403, 401, 503]);
    expect(handled).toBe(before);
  });

  test('sets request.user', async () => {
    const { body } = await request(await start(STRICT), {
      token: issuer.steppedUpToken('staff', { sub: 'ann' }),
    });
    expect(body).toMatchObject({ user: { sub: 'ann', role: 'staff' }, sub: 'ann' });
  });

  test('an optional route takes no token, but no bad one', async () => {
    const url = await start({ optional: true });
    expect((await request(url)).body).toEqual({ user: null, sub: null });
    expect((await request(url, { token: issuer.revokedToken('staff') })).status).toBe(401);
  });

  test("has the guard's policy, realm and hooks", async () => {
    const url = await start(
      { operation: 'read' },
      {
        realm: 'shop',
        policy: { staff: ['read'] },
        jwtFromRequest: ({ url: path }) => new URL(path, 'http://localhost').searchParams.get('key'),
        resolveUser: (id) => Promise.resolve(id === '1' ? { id } : null),
        fallback: (_request, token) => (token === 'own' ? { sub: 'shop:1', role: 'staff' } : undefined),
      },
    );
    const ask = async (key: string) => {
      const { body } = await request(`${url}/?key=${key}`);
      return body.error ?? body;
    };
    const known = { user: { id: '1' }, sub: 'shop:1' };
    expect([await ask(issuer.token('staff', { sub: 'shop:1' })), await ask('own')]).toEqual([known, known]);
    expect(await ask(issuer.token('clerk', { sub: 'shop:1' }))).toBe('forbidden');
    expect(await ask(issuer.token('staff', { sub: 'shop:2' }))).toBe('invalid_token');
    expect(await ask(issuer.token('staff', { sub: 'bank:1' }))).toBe('invalid_token');
  });

  test.each([new Error('down'), undefined, 'route'])(
    'a hook that fails with %p lets nobody in',
    async (reason) => {
      const url = await start({}, { resolveUser: jest.fn().mockRejectedValue(reason) });
      const before = handled;
      expect([(await request(url, { token: issuer.token('staff') })).status, handled]).toEqual([500, before]);
    },
  );

  test('a mistake in a rule shows while the app starts', async () => {
    await expect(start({ role: 'staff' } as any)).rejects.toThrow('no field "role"');
    await expect(start({ operation: 'raed' })).rejects.toThrow('"raed"');
    const forgotAwait: any = createVerifier({ source: issuer.source });
    await expect((async () => serveWith(forgotAwait, {}))()).rejects.toThrow('await createVerifier');
  });
});

test("takes a Nest app's verifier, for routes that Nest does not serve", async () => {
  const { app } = await startNestApp({ issuer, keymesh: { policy: { staff: ['read'] } } });
  const url = await SERVERS.Express!(app.get(TokenVerifier), { operation: 'read' });
  const ask = async (role: string) => (await request(url, { token: issuer.token(role) })).status;
  expect([await ask('staff'), await ask('clerk')]).toEqual([200, 403]);
});

test('on Redis, it hears a revocation, counts its decisions, and leaves when it is closed', async () => {
  const redis = await startRedis();
  await startHeartbeat(redis.client);
  const key = await publishForeignKey(redis.client);
  const register = new Registry();
  const logger = { log: () => undefined, warn: () => undefined };
  const verifier = await createVerifier({ redis: redis.url, logger, metrics: { Counter, Gauge, register } });
  onCleanup(() => verifier.close());
  await eventually(() => verifier.health().ready);
  const url = await SERVERS.Express!(verifier, {});
  const token = key.sign({ sid: 'mine' });
  expect((await request(url, { token })).status).toBe(200);
  expect(await register.metrics()).toContain('keymesh_guard_decisions_total{outcome="allowed"} 1');

  await revoke(redis.client, ['mine'], nowSeconds() + 900);
  await eventually(async () => (await request(url, { token })).body.error === 'revoked_token');

  await verifier.close();
  await eventually(async () => expect(await redis.client.pubsub('CHANNELS')).toEqual([]));
});
