// The guard beside the real libraries that also hook into Nest. The programs are in ./neighbours.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Agent, createServer, get, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer, json } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import {
  bodyOf,
  type Env,
  eventually,
  freePort,
  onCleanup,
  publishForeignKey,
  request,
  startHeartbeat,
  startRedis,
  TestProcess,
  type TestRedis,
} from '../support/index.js';

/** The statuses for no token, a clerk and an admin. */
const RULES = {
  '/open': [200, 200, 200],
  '/any': [401, 200, 200],
  '/admin': [401, 403, 200],
  '/inherited': [401, 200, 200],
  '/overridden': [401, 403, 200],
};

/** `app` gives a folder in which the neighbours are installed and written, and the Node to run them with. */
export function testBesideNeighbours(nest: number, app: () => { folder: string; node: string }) {
  let redis: TestRedis;
  let issuer: Awaited<ReturnType<typeof publishForeignKey>>;
  let service: TestProcess;
  let url: string;

  beforeAll(async () => {
    redis = await startRedis();
    issuer = await publishForeignKey(redis.client);
    await startHeartbeat(redis.client);
  });
  afterEach(() => service.kill());

  const newToken = (role = 'local_client', sub = 'sam') => issuer.sign({ role, sub, jti: randomUUID() });
  const callers = () => [undefined, newToken('local_client'), newToken('local_admin')];
  const statusOf = async (path: string, token?: string, headers?: Record<string, string>) =>
    (await request(url + path, { token, headers })).status;
  const contextAt = async (path: string, token?: string) =>
    (await bodyOf(request(url + path, { token }), 200)).context;

  /** Gives the reason if the app refuses to start. */
  async function tryToStart(program: string, env: Env = {}, flags: string[] = []) {
    const port = await freePort();
    url = `http://127.0.0.1:${port}`;
    service = new TestProcess(app().node, [...flags, `neighbours/${program}.js`], {
      cwd: app().folder,
      env: { PORT: String(port), KEYMESH_REDIS_URL: redis.url, ...env },
    });
    await service.waitForOutput(/^(Listening\.|Stopped: .*)\n/m, 180_000);
    if (!service.stdout.includes('Listening.')) return service.exited.then(() => service.stderr);
    // Once its mirror has loaded, a service no longer answers 503.
    const headers = { 'x-address': randomUUID() };
    await service.waitUntil(
      async () => (await statusOf('/inherited', newToken('x', 'early'), headers)) !== 503,
    );
    return undefined;
  }

  async function start(...args: Parameters<typeof tryToStart>) {
    expect(await tryToStart(...args)).toBeUndefined();
  }

  async function expectRules(rules: Record<string, number[]> = RULES) {
    const found: typeof rules = {};
    const again: typeof rules = {};
    for (const path of Object.keys(rules)) {
      const tokens = callers();
      found[path] = await Promise.all(tokens.map((token) => statusOf(path, token)));
      again[path] = await Promise.all(tokens.map((token) => statusOf(path, token)));
    }
    expect({ new: found, seen: again }).toEqual({ new: rules, seen: rules });
  }

  describe.each(['express', 'fastify'])('nestjs-cls on %s', (PLATFORM) => {
    async function tenantSeenBy(agent: Agent, tenant: string, token: string) {
      const headers = { authorization: `Bearer ${token}`, 'x-tenant': tenant };
      const [answer] = await once(get(`${url}/any`, { agent, headers }), 'response');
      return ((await json(answer as IncomingMessage)) as any).context;
    }

    it.each(['middleware', 'interceptor', 'guard, imported first', 'guard, imported last'])(
      'as %s: each request has its own tenant',
      async (SET_UP) => {
        await start('cls', { PLATFORM, SET_UP });
        await expectRules();
        for (const maxSockets of [1, 8]) {
          const agent = new Agent({ keepAlive: true, maxSockets });
          const seen = newToken();
          const tenants = Array.from({ length: 48 }, (_, at) => `tenant ${at}`);
          const answers = tenants.map((tenant, at) =>
            tenantSeenBy(agent, tenant, at % 3 ? seen : newToken()),
          );
          const found = await Promise.all(answers);
          // Nest 10 awaits every guard, so there a context is lost unless its guard is the app's first.
          const mayBeLost = nest === 10 && SET_UP === 'guard, imported last';
          expect(mayBeLost ? found.map((tenant, at) => tenant ?? tenants[at]) : found).toEqual(tenants);
          agent.destroy();
        }
      },
    );
  });

  describe('@nestjs/throttler', () => {
    const LIMITED = [200, 200, 200, 429, 429];

    async function fiveTimes(token?: string, headers: Record<string, string> = {}) {
      const statuses: number[] = [];
      while (statuses.length < 5) statuses.push(await statusOf('/any', token, headers));
      return statuses;
    }

    async function expectLimitForEachUser() {
      expect(await fiveTimes(newToken('local_client', 'ann'))).toEqual(LIMITED);
      expect(await fiveTimes(newToken('local_client', 'bob'))).toEqual(LIMITED);
      expect(await statusOf('/admin', newToken('local_client', 'cy'))).toBe(403);
    }

    it.each(['express', 'fastify'])(
      'before Keymesh on %s, finds the user, and limits strangers too',
      async (PLATFORM) => {
        await start('throttler', { PLATFORM, SET_UP: 'before' });
        await expectLimitForEachUser();
        expect(await fiveTimes()).toEqual([401, 401, 401, 429, 429]);
      },
    );

    it('after Keymesh, finds the user, and never sees strangers', async () => {
      await start('throttler', { SET_UP: 'after' });
      await expectLimitForEachUser();
      expect(await fiveTimes()).toEqual([401, 401, 401, 401, 401]);
    });

    it('with lookUpEarly off, shields resolveUser and fallback', async () => {
      await start('throttler', { SET_UP: 'shield' });
      const before = await contextAt('/open');
      expect(await fiveTimes(newToken(), { 'x-address': 'one' })).toEqual(LIMITED);
      expect((await contextAt('/open')).resolveUser - before.resolveUser).toBe(3);
      expect(await fiveTimes(undefined, { 'x-address': 'two', 'x-api-key': 'key' })).toEqual(LIMITED);
      expect((await contextAt('/open')).fallback).toBe(3);
    });
  });

  /** A guarded handler runs inside a trace of its own, which ends with a span of that name. */
  async function expectSpan(name: RegExp) {
    const token = newToken('local_admin');
    const traces = [(await contextAt('/admin', token)).active, (await contextAt('/admin', token)).active];
    expect(new Set(traces).size).toBe(2);
    await eventually(async () => {
      const { ended } = await contextAt('/open');
      for (const trace of traces) expect(ended).toContainEqual([trace, expect.stringMatching(name)]);
    });
  }

  if (nest < 12) {
    it('OpenTelemetry: the rules hold, and a handler has its span', async () => {
      await start('opentelemetry');
      await expectRules();
      await expectSpan(/^DeskController\.admin$/);
    });

    it("OpenTelemetry: the issuer's calls have spans in the request's trace, which hold no secret", async () => {
      await start('opentelemetry-issuer');
      const { trace, secrets, spans } = await eventually(() => bodyOf(request(`${url}/day`), 200));
      const inTrace = spans.filter((span: any) => span.trace === trace);
      const nameOf = (id: string) => inTrace.find((span: any) => span.id === id)?.name;
      const described = inTrace.map(({ name, parent, attributes, status }: any) => [
        ...[nameOf(parent), name].filter(Boolean),
        attributes,
        status.code,
      ]);
      const event = (name: string) => ({ 'keymesh.event': name });
      expect(described).toEqual([
        ['keymesh session.start', 'keymesh change', event('login.succeeded'), 0],
        ['keymesh session.start', {}, 0],
        ['keymesh session.refresh', 'keymesh change', {}, 0],
        ['keymesh session.refresh', {}, 0],
        ['keymesh api_key.create', 'keymesh change', event('api_key.created'), 0],
        ['keymesh api_key.create', {}, 0],
        ['keymesh change', event('one_time_token.issued'), 0],
        ['keymesh session.end_all', 'keymesh change', event('session.ended'), 0],
        ['keymesh session.end_all', {}, 0],
        ['keymesh session.refresh', 'keymesh change', {}, 0],
        ['keymesh session.refresh', { 'error.type': 'invalid_token' }, 0],
      ]);
      for (const secret of secrets) expect(JSON.stringify(spans)).not.toContain(secret);
      // The heartbeats of its start made none.
      expect(spans.filter((span: any) => !span.parent)).toEqual([]);
    });
  }

  it('Sentry: the rules hold, a handler has its span, and a refusal is no error', async () => {
    await start('sentry', {}, ['--import', './neighbours/sentry-set-up.js']);
    await expectRules({ ...RULES, '/traced': [401, 403, 200] });
    await expectSpan(/^(DeskController\.)?admin$/);
    expect(await statusOf('/broken')).toBe(500);
    await eventually(async () => expect((await contextAt('/open')).errors).toEqual(['The handler failed.']));
  });

  if (nest > 10) {
    it('@nestjs/observe: the rules hold, and the trace of a handler is collected', async () => {
      let collected = '';
      const collector = createServer((message, response) => {
        void buffer(message).then((body) => {
          collected += gunzipSync(body).toString();
          response.end('{}');
        });
      });
      await once(collector.listen(0, '127.0.0.1'), 'listening');
      onCleanup(() => collector.close());
      await start('observe', {
        COLLECTOR_URL: `http://127.0.0.1:${(collector.address() as AddressInfo).port}`,
      });

      await expectRules();
      const trace = await contextAt('/admin', newToken('local_admin'));
      expect(trace).toEqual(expect.any(String));
      await eventually(() => expect(collected).toContain(trace), { timeout: 30_000 });
      expect(collected).toContain('DeskController');
    });
  }

  describe('GraphQL', () => {
    /** For no token, a clerk and an admin: `secret` if they got it, or else the error's code. */
    const outcomes = (query: string) =>
      Promise.all(
        callers().map(async (token) => {
          const { text, body } = await request(`${url}/graphql`, { token, json: { query } });
          return text.includes('"secret"') ? 'secret' : (body.errors?.[0].extensions?.error ?? text);
        }),
      );
    const ANY_TOKEN = ['missing_token', 'secret', 'secret'];
    const ADMINS = ['missing_token', 'forbidden', 'secret'];
    const entity = (type: string, field: string) =>
      `{ _entities(representations: [{ __typename: "${type}", id: "1" }]) { ... on ${type} { ${field} } } }`;

    it('a subgraph with guards on its fields applies the rules to _entities', async () => {
      await start('federation', { SET_UP: 'field guards' });
      expect(await outcomes(entity('Customer', 'debt'))).toEqual(ANY_TOKEN);
      expect(await outcomes(entity('Invoice', 'total'))).toEqual(ADMINS);
    });

    it('a subgraph without them needs a token for _entities, or names the resolver at start-up', async () => {
      const reason = await tryToStart('federation');
      if (reason) expect(reason).toContain('CustomerResolver.debt');
      else expect(await outcomes(entity('Customer', 'debt'))).toEqual(ANY_TOKEN);
    });

    it('Mercurius applies the rules to queries', async () => {
      await start('graphql', { PLATFORM: 'fastify' });
      expect(await outcomes('{ any }')).toEqual(ANY_TOKEN);
      expect(await outcomes('{ admin }')).toEqual(ADMINS);
      const open = await request(`${url}/graphql`, { json: { query: '{ open }' } });
      expect(open.body).toEqual({ data: { open: 'open' } });
    });

    it.each([
      ['Apollo', 'express'],
      ['Mercurius', 'fastify'],
    ])('%s: a subscription posted over HTTP meets its rule, or is named at start-up', async (_, PLATFORM) => {
      const reason = await tryToStart('graphql', { PLATFORM, SET_UP: 'subscription' });
      if (reason) {
        expect(reason).toContain('AlarmResolver.alarms');
        return;
      }
      expect(await outcomes('{ admin }')).toEqual(ADMINS);
      const [stranger, clerk] = await outcomes('subscription { alarms }');
      expect([stranger, clerk]).not.toContain('secret');
    });
  });

  it('a request-scoped provider in the options stops start-up, or opens no route', async () => {
    const reason = await tryToStart('request-scoped');
    if (reason) expect(reason).toMatch(/request.scoped/i);
    else await expectRules();
  });
}
