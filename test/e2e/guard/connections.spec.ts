import { EventEmitter, on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Operation, Public, Roles, StepUp } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, Sse } from '@nestjs/common';
import { GraphQLModule, Resolver, Subscription } from '@nestjs/graphql';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { fromEvent, map, startWith } from 'rxjs';
import { eventually, nowSeconds } from '../../support/index.js';
import { type AppOptions, startNestApp } from './nest-app.js';
import { bearer, connectSocketIo, connectWs, type Listener, subscribe } from './socket-clients.js';
import { apiKeys, keyFor } from './transports/cases.js';

const issuer = new TestIssuer();
const news = new EventEmitter().setMaxListeners(0);
const fallback = (_request: unknown, token?: string) =>
  token === 'an-api-key' ? { sub: 'robot', role: 'clerk' } : undefined;
const start = (options: AppOptions) =>
  startNestApp({
    issuer,
    keymesh: { clockSkew: 0, fallback, apiKeys, policy: { clerk: ['news:read'] } },
    ...options,
  });

/** Sends all news to a socket, whether or not it is still connected. */
function feed(socket: any) {
  const send = (data: string) =>
    socket.nsp ? socket.emit('news', data) : socket.send(JSON.stringify({ data }), () => undefined);
  news.on('news', send);
}

@WebSocketGateway()
class NewsGateway {
  handleConnection = feed;
}

@Public()
@WebSocketGateway()
class LobbyGateway {
  @Roles('clerk')
  @SubscribeMessage('join')
  join(socket: unknown) {
    feed(socket);
  }
}

async function* newsEvents() {
  for await (const [text] of on(news, 'news')) yield { news: text };
}

@Resolver()
class NewsResolver {
  @Subscription('news')
  news() {
    return newsEvents();
  }
}

@Resolver()
class FilteredResolver {
  @Subscription('news', { filter: () => true })
  news() {
    return newsEvents();
  }
}

@Controller()
class NewsController {
  @Sse('news')
  news() {
    return fromEvent(news, 'news').pipe(
      startWith('hello'),
      map((data) => ({ data })),
    );
  }
}

type Connect = (token: string) => Listener;

const useWs: AppOptions['prepare'] = (app) => app.useWebSocketAdapter(new WsAdapter(app));

async function sockets(gateway: any, library: 'socket.io' | 'ws'): Promise<Connect> {
  const { url, wsUrl } = await start({ providers: [gateway], prepare: library === 'ws' ? useWs : undefined });
  return (token) => {
    const socket = library === 'ws' ? connectWs(wsUrl, token) : connectSocketIo(url, token);
    if (gateway === LobbyGateway) void eventually(() => socket.open).then(() => socket.send('join'));
    return socket;
  };
}

async function subscriptions(resolver: any): Promise<Connect> {
  const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
    driver: ApolloDriver,
    typeDefs: 'type Query { none: String } type Subscription { news: String }',
    subscriptions: { 'graphql-ws': true },
  });
  const { wsUrl } = await start({ imports: [graphql], providers: [resolver] });
  return (token) => subscribe(`${wsUrl}/graphql`, 'news', token);
}

async function serverSentEvents(
  platform: AppOptions['platform'],
  controller: any = NewsController,
): Promise<Connect> {
  const { url } = await start({ platform, controllers: [controller] });
  return (token) => {
    const state: Listener = { open: true, received: [] };
    const read = async () => {
      const { body } = await fetch(`${url}/news`, { headers: bearer(token) });
      for await (const text of body!.pipeThrough(new TextDecoderStream())) {
        state.received.push(...[...text.matchAll(/^data: (.*)$/gm)].map((match) => match[1]));
      }
      state.open = false;
    };
    read().catch(() => undefined);
    return state;
  };
}

const hears = (listener: Listener, text: string) =>
  eventually(() => {
    news.emit('news', text);
    return listener.received.includes(text);
  });

describe.each([
  { name: 'a Socket.IO socket', start: () => sockets(NewsGateway, 'socket.io') },
  { name: 'a ws socket', start: () => sockets(NewsGateway, 'ws') },
  { name: 'a Socket.IO socket of a public gateway', start: () => sockets(LobbyGateway, 'socket.io') },
  { name: 'a ws socket of a public gateway', start: () => sockets(LobbyGateway, 'ws') },
  { name: 'a subscription', start: () => subscriptions(NewsResolver) },
  { name: 'a filtered subscription', start: () => subscriptions(FilteredResolver) },
  {
    name: 'a subscription whose resolver comes from a factory',
    start: () => {
      @Resolver()
      class Made {
        @Subscription('news')
        news() {
          return newsEvents();
        }
      }
      return subscriptions({ provide: 'made', useFactory: () => new Made() });
    },
  },
  { name: 'server-sent events on Express', start: () => serverSentEvents('Express'), givesNoReason: true },
  { name: 'server-sent events on Fastify', start: () => serverSentEvents('Fastify'), givesNoReason: true },
])('$name', ({ start, givesNoReason }) => {
  let connect: Connect;
  beforeAll(async () => {
    connect = await start();
  });
  afterEach(() => {
    issuer.setAvailable(true);
    jest.restoreAllMocks();
  });

  async function expectEnd(listener: Listener, code: string) {
    await eventually(() => !listener.open);
    expect(listener.ended).toBe(givesNoReason ? undefined : code);
  }

  test('ends when its token is revoked, gets nothing more, and leaves others open', async () => {
    const token = issuer.token('clerk');
    const [revoked, other] = [connect(token), connect(issuer.token('clerk'))];
    await Promise.all([hears(revoked, 'before'), hears(other, 'before')]);
    issuer.revoke(token);
    await hears(other, 'after');
    await expectEnd(revoked, 'revoked_token');
    expect(revoked.received).not.toContain('after');
  });

  test('opened with an API key, ends when the token of that key is revoked', async () => {
    const token = issuer.token('clerk');
    const listener = connect(keyFor(token));
    await hears(listener, 'before');
    issuer.revoke(token);
    await expectEnd(listener, 'revoked_token');
  });

  test('ends when its token expires', async () => {
    // The clock stands just before the expiry for as long as connecting takes.
    const exp = nowSeconds() + 1;
    const clock = jest.spyOn(Date, 'now').mockReturnValue(exp * 1000 - 20);
    const listener = connect(issuer.token('clerk', { exp }));
    await hears(listener, 'before');
    clock.mockRestore();
    await expectEnd(listener, 'expired_token');
  });

  test('ends when the registry goes stale', async () => {
    const listener = connect(issuer.token('clerk'));
    await hears(listener, 'before');
    issuer.setAvailable(false);
    await expectEnd(listener, 'unavailable');
  });
});

function forOperation(Base: any) {
  @Operation('news:read')
  class ForOperation extends Base {}
  return ForOperation;
}

test.each([
  ['a socket', () => sockets(forOperation(NewsGateway), 'ws')],
  ['a subscription', () => subscriptions(forOperation(NewsResolver))],
  ['server-sent events', () => serverSentEvents('Express', forOperation(NewsController))],
])('%s for an operation stays open to a narrow token until that ends', async (_name, start) => {
  const token = issuer.token('clerk', { scope: 'news:read' });
  const listener = (await start())(token);
  await hears(listener, 'before');
  issuer.revokedToken('clerk');
  await hears(listener, 'after');
  issuer.revoke(token);
  await eventually(() => !listener.open);
});

function recent(Base: any) {
  @StepUp({ maxAge: 60 })
  class Recent extends Base {}
  return Recent;
}

test.each([
  ['a Socket.IO socket', () => sockets(recent(NewsGateway), 'socket.io'), 'insufficient_user_authentication'],
  ['a ws socket', () => sockets(recent(NewsGateway), 'ws'), 'insufficient_user_authentication'],
  ['a subscription', () => subscriptions(recent(NewsResolver)), 'insufficient_user_authentication'],
  ['server-sent events', () => serverSentEvents('Express', recent(NewsController)), undefined],
])('%s ends when its login grows too old for @StepUp', async (_name, start, code) => {
  const connect = await start();
  const deadline = nowSeconds() + 1;
  const clock = jest.spyOn(Date, 'now').mockReturnValue(deadline * 1000 - 20);
  const listener = connect(issuer.token('clerk', { auth_time: deadline - 60 }));
  await hears(listener, 'before');
  clock.mockRestore();
  await eventually(() => !listener.open);
  expect(listener.ended).toBe(code);
});

describe.each([
  ['a subscription', () => subscriptions(NewsResolver)],
  ['server-sent events', () => serverSentEvents('Express')],
  ['a socket', () => sockets(NewsGateway, 'socket.io')],
])('%s', (name, start) => {
  test('stays open for a caller whom fallback let in, when tokens cannot be checked', async () => {
    const connect = await start();
    const [byKey, byToken] = [connect('an-api-key'), connect(issuer.token('clerk'))];
    await Promise.all([hears(byKey, 'before'), hears(byToken, 'before')]);
    issuer.setAvailable(false);
    await eventually(() => !byToken.open).finally(() => issuer.setAvailable(true));
    await hears(byKey, 'after');
  });

  if (name === 'a socket') return;
  test('sends nothing after a pause until the revocations of that time are known', async () => {
    const connect = await start();
    const token = issuer.token('clerk');
    const [revoked, other] = [connect(token), connect(issuer.token('clerk'))];
    await Promise.all([hears(revoked, 'before'), hears(other, 'before')]);
    const caughtUp = sleep(50).then(() => {
      issuer.source.catchUp = undefined;
      issuer.revoke(token);
    });
    issuer.source.catchUp = () => caughtUp;
    await hears(other, 'after');
    await eventually(() => !revoked.open);
    expect(revoked.received).not.toContain('after');
  });
});

test('a Socket.IO client may send its token as a header, and over long polling', async () => {
  const { url } = await start({ providers: [NewsGateway] });
  const options = { transports: ['polling'], extraHeaders: bearer(issuer.token('clerk')) };
  await hears(connectSocketIo(url, undefined, options), 'polled');
});

test("a gateway's own afterInit and verifyClient still run", async () => {
  const afterInit = jest.fn();
  @WebSocketGateway({ verifyClient: ({ origin }: any) => origin === 'https://shop.example' })
  class Choosy {
    afterInit = afterInit;
  }
  const { wsUrl } = await start({ providers: [Choosy], prepare: useWs });
  const [welcome, stranger] = ['shop', 'other'].map((site) =>
    connectWs(wsUrl, issuer.token('clerk'), { origin: `https://${site}.example` }),
  );
  await eventually(() => expect([welcome!.open, stranger!.ended]).toEqual([true, 'status 401']));
  expect(afterInit).toHaveBeenCalledTimes(1);
});

test('two apps with the same gateway class each trust their own issuer', async () => {
  const one = await startNestApp({ providers: [LobbyGateway] });
  const two = await startNestApp({ providers: [LobbyGateway] });
  const token = one.issuer.token('clerk');
  const [atOne, atTwo] = [connectSocketIo(one.url, token), connectSocketIo(two.url, token)];
  for (const socket of [atOne, atTwo]) socket.send('join');
  await hears(atOne, 'joined');
  await eventually(() => expect(atTwo.received).toMatchObject([{ error: 'invalid_token' }]));
});
