import {
  Access,
  CurrentPrincipal,
  type KeymeshOptions,
  Operation,
  type Principal,
  Public,
  Roles,
  RouteCatalog,
  StepUp,
} from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, type ExecutionContext, Get, Param, Post, Req, Sse } from '@nestjs/common';
import { GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { ClientTCP, EventPattern, MessagePattern } from '@nestjs/microservices';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { firstValueFrom, NEVER, startWith } from 'rxjs';
import { io } from 'socket.io-client';
import { eventually, freePort, onCleanup, request } from '../../support/index.js';
import { type AppOptions, startNestApp } from './nest-app.js';
import { bearer, connectSocketIo, connectWs, type Listener, subscribe } from './socket-clients.js';

const OWN_SITE = { operation: 'stock:write', where: { site: 'site' } };
const ROLES = {
  clerk: { allow: ['stock:read'] },
  keeper: { includes: ['clerk'], allow: [OWN_SITE] },
  chief: { allow: ['stock:*'] },
};

const issuer = new TestIssuer();
const keeper = issuer.token('keeper', { site: 'north' });
const chief = issuer.token('chief');
const warnings: string[] = [];
const keymesh: KeymeshOptions = {
  policy: 'fleet',
  logger: { log: () => undefined, warn: (warning) => warnings.push(warning) },
  fallback: (_request, token) =>
    token === 'old-key' ? { sub: 'robot', role: 'keeper', claims: { site: 'north' } } : undefined,
};
const start = (options: AppOptions) =>
  startNestApp({ issuer, ...options, keymesh: { ...keymesh, ...options.keymesh } });
const writes = (site: string) => Operation('stock:write', { site });

beforeEach(() => issuer.setPolicy({ roles: ROLES }));

@Controller()
class StockController {
  constructor(private readonly access: Access) {}

  @writes('params.site')
  @Post('params/:site')
  byParams(@Req() { user }: any) {
    return user;
  }

  @writes('query.site')
  @Post('query')
  byQuery() {}

  @writes('body.item.site')
  @Post('body')
  byBody() {}

  @Operation('stock:write', { site: (request) => request.body.item.site })
  @Post('function')
  byFunction() {}

  @Operation('stock:write', (_request, context: ExecutionContext) => context.getArgByIndex(0).query)
  @Post('context')
  byContext() {}

  @Operation('stock:write', { site: () => Promise.reject(new Error('too late')) })
  @Post('promise')
  byPromise() {}

  @Roles('clerk')
  @Post('record/:site')
  record(@Param('site') site: string, @CurrentPrincipal() principal: Principal) {
    this.access.assert(principal, 'stock:write', { site });
  }

  @writes('params.site')
  @Sse('events/:site')
  events(@Req() { params }: any) {
    params.site = 'changed by the handler';
    return NEVER.pipe(startWith({ data: 'hello' }));
  }

  @writes('body.site')
  @MessagePattern('put')
  put() {
    return 'done';
  }
}

@Resolver()
class StockResolver {
  @writes('args.site')
  @Query('put')
  put() {
    return 'done';
  }

  @writes('query.site')
  @Query('byQuery')
  byQuery() {
    return 'done';
  }

  @writes('args.site')
  @Subscription('news', { resolve: (text: string) => text })
  async *news() {
    yield 'hello';
    await new Promise(() => undefined);
  }
}

@writes('query.site')
@WebSocketGateway({ path: '/stock' })
class StockGateway {
  @writes('body.site')
  @SubscribeMessage('put')
  put() {
    return { event: 'answer', data: 'done' };
  }
}

async function serverSentEvents(url: string, token: string): Promise<Listener> {
  const { status, body } = await fetch(url, { headers: bearer(token) });
  const state: Listener = { open: status === 200, received: [] };
  const end = () => Object.assign(state, { open: false, ended: 'the end' });
  body!.pipeTo(new WritableStream()).then(end, end);
  return state;
}

describe.each(['Express', 'Fastify'] as const)('on %s', (platform) => {
  let app: Awaited<ReturnType<typeof start>>;
  let tcp: ClientTCP;

  beforeAll(async () => {
    const options = { host: '127.0.0.1', port: await freePort() };
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      typeDefs:
        'type Query { put(site: String): String byQuery: String } type Subscription { news(site: String): String }',
      subscriptions: { 'graphql-ws': true },
    });
    app = await start({
      platform,
      controllers: [StockController],
      ...(platform === 'Express'
        ? { imports: [graphql], providers: [StockResolver] }
        : { providers: [StockGateway] }),
      prepare: (nest) => {
        nest.connectMicroservice({ options });
        return nest.startAllMicroservices();
      },
    });
    tcp = new ClientTCP(options);
    onCleanup(() => tcp.close());
  });

  const post = async (path: string, token: string, json?: object) =>
    (await request(app.url + path, { method: 'POST', token, json })).status;

  test.each<[string, (site: string) => [string, object?]]>([
    ['the path', (site) => [`/params/${site}`]],
    ['the query', (site) => [`/query?site=${site}`]],
    ['the body', (site) => ['/body', { item: { site } }]],
    ['a function', (site) => ['/function', { item: { site } }]],
    ['one function for all', (site) => [`/context?site=${site}`]],
  ])('an attribute from %s', async (_name, callFor) => {
    const ask = (site: string, token: string) => post(callFor(site)[0], token, callFor(site)[1]);
    expect([await ask('north', keeper), await ask('south', keeper), await ask('south', chief)]).toEqual([
      201, 403, 201,
    ]);
  });

  test('an attribute that is missing, a list, a promise or an error refuses only where there is a condition', async () => {
    for (const path of ['/query', '/query?site=north&site=north', '/body', '/function', '/promise']) {
      expect([path, await post(path, keeper), await post(path, chief)]).toEqual([path, 403, 201]);
    }
    expect(warnings.join()).toContain('their function failed');
  });

  test('@Roles lets in a role that includes it, and Access refuses as the guard does', async () => {
    expect([await post('/record/north', keeper), await post('/record/north', chief)]).toEqual([201, 403]);
    expect(await request(`${app.url}/record/south`, { method: 'POST', token: keeper })).toMatchObject({
      status: 403,
      body: { error: 'forbidden', message: expect.stringContaining('its own site') },
    });
  });

  test("a microservice's attribute is in the payload", async () => {
    const put = (site: string) =>
      firstValueFrom(tcp.send('put', { ...bearer(keeper), site })).catch(
        (error: unknown) => (error as any).error,
      );
    expect([await put('north'), await put('south')]).toEqual(['done', 'forbidden']);
  });

  test('a stream is judged again, by the attributes that it was opened with', async () => {
    const open = (site: string, token: string) => serverSentEvents(`${app.url}/events/${site}`, token);
    const [north, south, robot] = await Promise.all([
      open('north', issuer.token('chief', { site: 'north' })),
      open('south', issuer.token('chief', { site: 'north' })),
      open('north', 'old-key'),
    ]);
    expect([north.open, south.open, robot.open]).toEqual([true, true, true]);
    issuer.setPolicy({ roles: { chief: { allow: [OWN_SITE] } } });
    await eventually(() => !south.open && !robot.open);
    await post('/query', chief);
    expect(north.open).toBe(true);
  });

  if (platform === 'Express') {
    test("GraphQL's attribute is an argument, and never a part of the HTTP request", async () => {
      const ask = async (query: string) => {
        const { body } = await request(`${app.url}/graphql?site=north`, { token: keeper, json: { query } });
        return body.data;
      };
      expect(await ask('{ own: put(site: "north") other: put(site: "south") byQuery }')).toEqual({
        own: 'done',
        other: null,
        byQuery: null,
      });
    });

    test('a subscription ends with its grant', async () => {
      const news = subscribe(`${app.wsUrl}/graphql`, 'news(site: "north")', keeper);
      await eventually(() => news.received.length > 0);
      issuer.setPolicy({ roles: { ...ROLES, keeper: {} } });
      await eventually(() => news.ended === 'forbidden');
    });

    test('the list of routes is plain data', () => {
      expect(app.app.get(RouteCatalog).list()).toContainEqual({
        transport: 'http',
        route: 'POST /function',
        handler: 'StockController.byFunction',
        access: 'operation',
        operation: 'stock:write',
      });
    });
  } else {
    test("a gateway's message has its own attributes", async () => {
      const options = {
        path: '/stock',
        query: { site: 'north' },
        auth: { token: keeper },
        reconnection: false,
      };
      const socket = io(app.url, { ...options, transports: ['websocket'] });
      onCleanup(() => void socket.close());
      const received: any[] = [];
      socket.onAny((_event, data) => received.push(data.error ?? data));
      socket.emit('put', { site: 'north' }).emit('put', { site: 'south' });
      await eventually(() => expect(received.toSorted()).toEqual(['done', 'forbidden']));
    });
  }
});

test.each(['Socket.IO', 'ws'])('a %s connection is closed when its grant is withdrawn', async (library) => {
  const { url, wsUrl } = await start({
    providers: [StockGateway],
    prepare: (app) => library === 'ws' && app.useWebSocketAdapter(new WsAdapter(app)),
  });
  const connect = (site: string, token: string) =>
    library === 'ws'
      ? connectWs(`${wsUrl}/stock?site=${site}`, token)
      : connectSocketIo(url, token, { path: '/stock', query: { site } });
  const [own, other, unlimited] = [
    connect('north', keeper),
    connect('south', keeper),
    connect('south', chief),
  ];
  await eventually(() => own.open && unlimited.open && other.ended === 'forbidden');
  issuer.setPolicy({ roles: { ...ROLES, keeper: { includes: ['clerk'] } } });
  await eventually(() => own.ended === 'forbidden');
  unlimited.send('put');
  await eventually(() => unlimited.received.includes('done'));
});

test("an earlier guard finds the app's user on a route with a condition", async () => {
  const seen: unknown[] = [];
  const { url } = await start({
    controllers: [StockController],
    keymesh: { resolveUser: (name) => ({ name }) },
    globalGuard: { canActivate: (context) => seen.push(context.getArgByIndex(0).user) > 0 },
  });
  const post = (site: string) => request(`${url}/params/${site}`, { method: 'POST', token: keeper });
  expect([(await post('north')).body, seen]).toEqual([{ name: 'test-user' }, [{ name: 'test-user' }]]);
  expect((await post('south')).status).toBe(403);
});

test('an event with no token is reported as refused, though an earlier guard turns it away', async () => {
  @Controller()
  class Events {
    @writes('body.site')
    @EventPattern('moved')
    moved() {}
  }
  const [refused, options] = [[] as string[], { host: '127.0.0.1', port: await freePort() }];
  await start({
    controllers: [Events],
    keymesh: { onRefusedEvent: ({ error }) => void refused.push(error) },
    globalGuard: { canActivate: (context) => context.getArgByIndex(1).user !== undefined },
    prepare: (nest) => {
      nest.connectMicroservice({ options }, { inheritAppConfig: true });
      return nest.startAllMicroservices();
    },
  });
  const tcp = new ClientTCP(options);
  onCleanup(() => tcp.close());
  tcp.emit('moved', { site: 'north' });
  await eventually(() => expect(refused).toEqual(['missing_token']));
});

describe('start-up', () => {
  test('warns of an operation that no role has', async () => {
    issuer.setPolicy({ roles: {} });
    @Controller()
    class Typo {
      @Operation('stock:raed')
      @Get()
      list() {}
    }
    const { url } = await start({ controllers: [Typo] });
    await eventually(() => warnings.join().includes('"stock:raed" to no role'));
    expect((await request(url, { token: chief })).status).toBe(403);
  });

  test('stops for attributes beside a literal policy', async () => {
    const options = { controllers: [StockController], keymesh: { policy: { chief: ['stock:write'] } } };
    await expect(start(options)).rejects.toThrow(/StockController\.\w+ has attributes/);
  });

  test('stops for an operation on a field resolver that no guard sees', async () => {
    @Resolver('Shelf')
    class ShelfResolver {
      @Operation('stock:read')
      @ResolveField('count')
      count() {}
    }
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      typeDefs: 'type Query { shelf: Shelf } type Shelf { count: Int }',
    });
    await expect(start({ imports: [graphql], providers: [ShelfResolver] })).rejects.toThrow(
      'ShelfResolver.count',
    );
  });

  test("with requireRule, stops for a subgraph's field resolvers that _entities would reach", async () => {
    @Resolver('Shelf')
    class ShelfResolver {
      @ResolveField('count')
      count() {}
    }
    // The guard knows a subgraph by this field.
    const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
      driver: ApolloDriver,
      typeDefs: 'type Query { _entities: [Shelf] } type Shelf { count: Int }',
    });
    const options = { imports: [graphql], providers: [ShelfResolver], keymesh: { requireRule: true } };
    await expect(start(options)).rejects.toThrow('through _entities');
  });

  test('with requireRule, stops for each handler and gateway that has none', async () => {
    @Controller()
    class Loose {
      @Get('bare')
      bare() {}

      @StepUp({ secondFactor: true })
      @Get('anyone')
      anyone() {}

      @Public()
      @Get('open')
      open() {}
    }
    @WebSocketGateway()
    class Lobby {}

    await expect(
      start({ controllers: [Loose], providers: [Lobby], keymesh: { requireRule: true } }),
    ).rejects.toThrow('have no rule: Lobby, Loose.bare, Loose.anyone.');
    await start({ controllers: [StockController], keymesh: { requireRule: true } });
  });
});

test('a misspelt place throws where it is written', () => {
  expect(() => writes('param.site')).toThrow('@Operation needs the attribute "site"');
});
