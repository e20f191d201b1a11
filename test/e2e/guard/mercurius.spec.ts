import { CurrentUser, Roles } from '@keymesh/guard';
import { GraphQLModule, Query, Resolver, Subscription } from '@nestjs/graphql';
import { MercuriusDriver, type MercuriusDriverConfig } from '@nestjs/mercurius';
import { createClient } from 'graphql-ws';
import { WebSocket } from 'ws';
import { eventually, onCleanup, request } from '../../support/index.js';
import { startNestApp } from './nest-app.js';
import { bearer, subscribe } from './socket-clients.js';
import { issuer } from './transports/cases.js';

@Roles('staff')
@Resolver()
class Desk {
  @Query('me')
  me(@CurrentUser() user: any) {
    return user.name;
  }

  @Subscription('all')
  async *all(@CurrentUser() user: any) {
    yield { all: user.name, some: user.name };
    await new Promise(() => undefined);
  }

  @Subscription('some', { filter: () => true })
  some(@CurrentUser() user: any) {
    return this.all(user);
  }
}

const seenEarly: unknown[] = [];
let url: string;
let wsUrl: string;

beforeAll(async () => {
  const graphql = GraphQLModule.forRoot<MercuriusDriverConfig>({
    driver: MercuriusDriver,
    typeDefs: 'type Query { me: String } type Subscription { all: String some: String }',
    subscription: { fullWsTransport: true },
  });
  const app = await startNestApp({
    issuer,
    platform: 'Fastify',
    keymesh: { resolveUser: (name) => Promise.resolve({ name }) },
    imports: [graphql],
    providers: [Desk],
    globalGuard: {
      canActivate: (context) => seenEarly.push(context.getArgByIndex(2).reply?.request?.user) > 0,
    },
  });
  [url, wsUrl] = [`${app.url}/graphql`, `${app.wsUrl}/graphql`];
});

const ann = () => issuer.token('staff', { sub: 'ann' });
const outcome = ({ data, errors }: any) => data?.me ?? errors[0].extensions.error;

test('a query over HTTP meets its rule', async () => {
  const ask = async (token?: string) =>
    outcome((await request(url, { token, json: { query: '{ me }' } })).body);
  expect([await ask(), await ask(issuer.token('clerk')), await ask(ann())]).toEqual([
    'missing_token',
    'forbidden',
    'ann',
  ]);
  expect(seenEarly.at(-1)).toEqual({ name: 'ann' });
});

test.each<[string, () => Record<string, unknown>, string]>([
  ['authorization', () => bearer(ann()), 'ann'],
  ['Authorization', () => ({ Authorization: `Bearer ${ann()}` }), 'ann'],
  ['token', () => ({ token: ann() }), 'ann'],
  ['headers', () => ({ headers: bearer(ann()) }), 'ann'],
  ['nothing', () => ({}), 'missing_token'],
])('a query on a socket whose parameters hold %s', async (_name, connectionParams, expected) => {
  const client = createClient({ url: wsUrl, webSocketImpl: WebSocket, connectionParams, retryAttempts: 0 });
  onCleanup(() => client.terminate());
  expect(outcome((await client.iterate({ query: '{ me }' }).next()).value)).toBe(expected);
});

test.each(['all', 'some'])(
  'the subscription "%s" ends with its token, and so does its socket',
  async (field) => {
    const token = ann();
    const events = subscribe(wsUrl, field, token);
    await eventually(() => expect(events.received).toEqual(['ann']));
    expect(seenEarly.at(-1)).toEqual({ name: 'ann' });
    issuer.revoke(token);
    await eventually(() => expect(events.ended).toBe('revoked_token'));
  },
);
