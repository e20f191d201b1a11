// Whatever the app does to its providers, the guard is there, or the app does not start.
import { KeymeshModule, Public, Roles, StepUp, TokenVerifier } from '@keymesh/guard';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Controller, Get, Injectable, Module, Scope } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { GuardsConsumer, GuardsContextCreator } from '@nestjs/core/guards/index.js';
import { ExternalContextCreator } from '@nestjs/core/helpers/external-context-creator.js';
import { RouterExecutionContext } from '@nestjs/core/router/router-execution-context.js';
import { GraphQLModule, Query, ResolveField, Resolver, Subscription } from '@nestjs/graphql';
import { ClientTCP, MessagePattern } from '@nestjs/microservices';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Test } from '@nestjs/testing';
import { firstValueFrom } from 'rxjs';
import { eventually, freePort, onCleanup, request } from '../../support/index.js';
import { startNestApp } from './nest-app.js';
import { bearer, subscribe } from './socket-clients.js';
import { issuer } from './transports/cases.js';

const NEST = Number(process.env.TEST_NEST_VERSION ?? 12);
const QUIET = { logger: false, abortOnError: false } as const;
const SHARED = [
  GuardsConsumer,
  GuardsContextCreator,
  ExternalContextCreator,
  RouterExecutionContext,
  ExpressAdapter,
];
const methods = () => SHARED.map(({ prototype }) => Object.getOwnPropertyDescriptors(prototype));
const untouched = methods();

@Module({})
class Root {}

@Controller()
class Payroll {
  @Roles('admin')
  @Get('salaries')
  @MessagePattern('salaries')
  salaries() {
    return 'salaries';
  }

  @Get('any')
  any() {
    return 'any';
  }
}

/** A hybrid app whose microservice listens before the app is initialised, as Nest's manual has it. */
async function startHybrid(imports: any[]) {
  const app = await NestFactory.create({ module: Root, imports, controllers: [Payroll] }, QUIET);
  onCleanup(() => app.close());
  const options = { host: '127.0.0.1', port: await freePort() };
  app.connectMicroservice({ options });
  await app.startAllMicroservices();
  const client = new ClientTCP(options);
  onCleanup(() => client.close());
  const ask = (token?: string) =>
    firstValueFrom(client.send('salaries', bearer(token))).catch(
      (error: unknown) => (error as any).error ?? 'refused',
    );
  return { app, ask };
}

describe('options that depend on a request-scoped provider', () => {
  @Injectable({ scope: Scope.REQUEST })
  class Users {
    find(id: string) {
      return { id };
    }
  }
  @Module({ providers: [Users], exports: [Users] })
  class UsersModule {}
  const keymesh = () =>
    KeymeshModule.forRootAsync({
      imports: [UsersModule],
      inject: [Users],
      useFactory: (users: Users) => ({ source: issuer.source, resolveUser: (id) => users.find(id) }),
    });

  test('stop start-up', async () => {
    const started = NestFactory.create({ module: Root, imports: [keymesh()], controllers: [Payroll] }, QUIET);
    await expect(started.then((app) => app.init())).rejects.toThrow('request-scoped provider');
  });

  test('leave no microservice open until then', async () => {
    const { ask } = await startHybrid([keymesh()]);
    expect([await ask(), await ask(issuer.token('admin'))]).toEqual(['refused', 'refused']);
  });
});

test('apps in one process that share a class each keep their own guard, or their lack of one', async () => {
  const guarded = (audience: string) =>
    startHybrid([KeymeshModule.forRoot({ source: issuer.source, audience })]);
  const apps = [await guarded('a'), await startHybrid([]), await guarded('b')];
  const token = issuer.token('admin', { aud: 'b' });
  expect(await Promise.all(apps.map(({ ask }) => ask(token)))).toEqual([
    'invalid_token',
    'salaries',
    'salaries',
  ]);
  expect(await Promise.all(apps.map(({ ask }) => ask()))).toEqual([
    'missing_token',
    'salaries',
    'missing_token',
  ]);
});

test("start-up stops if the guard is taken out of Nest's list", async () => {
  const prepare = (app: any) => void (app.config.getGlobalGuards().length = 0);
  await expect(startNestApp({ controllers: [Payroll], prepare })).rejects.toThrow(
    'not among the global guards',
  );
});

// Nest 10 cannot instrument.
if (NEST > 10) {
  test('rules hold where a tracing library puts a proxy around every provider', async () => {
    const instanceDecorator = (instance: any) => {
      if (typeof instance !== 'object' || instance === null) return instance;
      return new Proxy(instance, {
        get(target, key) {
          const member = target[key];
          if (typeof member !== 'function' || key === 'constructor' || /^class\b/.test(String(member)))
            return member;
          const span = (...args: unknown[]) => member.apply(target, args);
          for (const name of Reflect.getMetadataKeys(member)) {
            Reflect.defineMetadata(name, Reflect.getMetadata(name, member), span);
          }
          return span;
        },
      });
    };
    @Controller('recent')
    class Recent extends Payroll {
      @StepUp({ maxAge: '5m' })
      @Get('salaries')
      override salaries() {
        return 'salaries';
      }
    }
    const app = await NestFactory.create(
      {
        module: Root,
        imports: [KeymeshModule.forRoot({ source: issuer.source })],
        controllers: [Payroll, Recent],
        providers: [{ provide: APP_GUARD, useValue: { canActivate: () => true } }],
      },
      { ...QUIET, instrument: { instanceDecorator } },
    );
    onCleanup(() => app.close());
    await app.listen(0, '127.0.0.1');
    const url = await app.getUrl();
    const tokens = [
      undefined,
      issuer.steppedUpToken('clerk'),
      issuer.token('admin'),
      issuer.steppedUpToken('admin'),
    ];
    const answers = (path: string) =>
      Promise.all(tokens.map(async (token) => (await request(url + path, { token })).status));
    expect(await answers('/any')).toEqual([401, 200, 200, 200]);
    expect(await answers('/salaries')).toEqual([401, 403, 200, 200]);
    expect(await answers('/recent/salaries')).toEqual([401, 403, 401, 200]);
  });
}

test("a subscription's resolve option runs for its events, and not for a request over HTTP", async () => {
  @Resolver()
  class Orders {
    @Roles('admin')
    @Subscription('order', { resolve: () => 'secret' })
    async *order() {
      yield await Promise.resolve({});
    }
  }
  const graphql = GraphQLModule.forRoot<ApolloDriverConfig>({
    driver: ApolloDriver,
    typeDefs: 'type Query { ping: String } type Subscription { order: String }',
    subscriptions: { 'graphql-ws': true },
  });
  const { url, wsUrl } = await startNestApp({ issuer, imports: [graphql], providers: [Orders] });
  const events = subscribe(`${wsUrl}/graphql`, 'order', issuer.token('admin'));
  await eventually(() => expect(events.received).toEqual(['secret']));
  const { body } = await request(`${url}/graphql`, { json: { query: 'subscription { order }' } });
  expect([body.data?.order ?? null, body.errors.length]).toEqual([null, 1]);
});

describe('GraphQL', () => {
  const serve = (options: Partial<ApolloDriverConfig>, providers: any[], keymesh = {}) =>
    startNestApp({
      issuer,
      keymesh,
      providers,
      imports: [GraphQLModule.forRoot({ driver: ApolloDriver, ...options })],
    });

  const shared = { db: 'db' };
  test.each([
    ['is one object', { db: 'db' }],
    ['gives one object', () => shared],
  ])('judges each request by its own token where `context` %s', async (_name, context) => {
    @Resolver()
    class Vault {
      @Roles('admin')
      @Query('secret')
      secret(_root: unknown, _args: unknown, { db }: any) {
        return db;
      }
    }
    const { url } = await serve({ typeDefs: 'type Query { secret: String }', context }, [Vault]);
    const ask = async (token?: string) => {
      const { data, errors } = (await request(`${url}/graphql`, { token, json: { query: '{ secret }' } }))
        .body;
      return data.secret ?? errors[0].extensions.error;
    };
    const admin = issuer.token('admin');
    const answers = [await ask(admin), await ask(), await ask(issuer.token('clerk')), await ask(admin)];
    expect(answers).toEqual(['db', 'missing_token', 'forbidden', 'db']);
  });

  test('does not start with a root type of another name whose resolvers meet no guard', async () => {
    @Resolver('Root')
    class Vault {
      @ResolveField('secret')
      secret() {
        return 'secret';
      }
    }
    const typeDefs = 'schema { query: Root } type Root { secret: String }';
    await expect(serve({ typeDefs }, [Vault])).rejects.toThrow('no guard on Vault.secret');
    const { url } = await serve({ typeDefs, fieldResolverEnhancers: ['guards'] }, [Vault]);
    const { body } = await request(`${url}/graphql`, { json: { query: '{ secret }' } });
    expect(body.errors[0].extensions.error).toBe('missing_token');
  });

  test("names a root field whose resolver is not Nest's", async () => {
    @Resolver()
    class Vault {
      @Query('secret')
      read() {
        return 'secret';
      }
    }
    const warn = jest.fn();
    const typeDefs = 'type Query { secret: String plain: String unused: String }';
    await serve({ typeDefs, resolvers: { Query: { plain: () => 'plain' } } }, [Vault], {
      logger: { log: warn, warn },
    });
    expect(warn.mock.calls).toEqual([[expect.stringContaining('No token is needed for Query.plain:')]]);
  });
});

test('a test that mocks the verifier still starts, and the mock lets nobody in', async () => {
  const imports = [KeymeshModule.forRoot({ redis: 'redis://127.0.0.1:1' })];
  const module = await Test.createTestingModule({ imports, controllers: [Payroll] })
    .overrideProvider(TokenVerifier)
    .useValue({ verify: () => ({ role: 'admin' }) })
    .compile();
  const app = module.createNestApplication();
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  expect((await request(`${await app.getUrl()}/any`, { token: issuer.token('admin') })).status).toBe(503);
});

test("serving calls has changed none of the classes that Nest's apps share", async () => {
  @Public()
  @Controller()
  class Open {
    @Get()
    show() {
      return {};
    }
  }
  const { url } = await startNestApp({ controllers: [Open], globalGuard: { canActivate: () => true } });
  expect((await request(url)).status).toBe(200);
  expect(methods()).toEqual(untouched);
});
