import { Operation, OptionalAuth, Public, Roles, RouteCatalog, StepUp } from '@keymesh/guard';
import { applyDecorators, Controller, Get, Injectable, UseGuards } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { Field, ObjectType } from '@nestjs/graphql';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { request } from '../../support/index.js';
import { type AppOptions, startNestApp } from './nest-app.js';

const none: any = () => undefined;

function jobs(onMethod: any, onClass = none) {
  @onClass
  @Injectable()
  class Jobs {
    @onMethod
    purge() {
      return 'purged';
    }
  }
  return Jobs;
}

const overriding = (Base: any) =>
  class Jobs extends Base {
    purge() {
      return super.purge();
    }
  };

describe('a rule that no guard sees', () => {
  test.each<[string, () => AppOptions]>([
    ["a provider's method", () => ({ providers: [jobs(Roles('admin'))] })],
    ['an operation', () => ({ providers: [jobs(Operation('purge'))] })],
    ['a step-up', () => ({ providers: [jobs(StepUp({ maxAge: 60 }))] })],
    ["a provider's class", () => ({ providers: [jobs(none, Roles('admin'))] })],
    [
      'a provider from a factory',
      () => ({ providers: [{ provide: 'jobs', useFactory: () => new (jobs(Roles('admin')))() }] }),
    ],
    [
      'a provider that is a value',
      () => ({ providers: [{ provide: 'jobs', useValue: new (jobs(Roles('admin')))() }] }),
    ],
    ['an inherited method', () => ({ providers: [class Jobs extends jobs(Roles('admin')) {}] })],
    ['an overridden method', () => ({ providers: [overriding(jobs(Roles('admin')))] })],
    [
      "a controller's method that has no route",
      () => ({ controllers: [jobs(Roles('admin'), Controller())] }),
    ],
    [
      "a gateway's method that has no message",
      () => ({ providers: [jobs(Roles('admin'), WebSocketGateway())] }),
    ],
    [
      'a message outside a gateway',
      () => ({
        providers: [
          jobs((...at: [any, any, any]) => [Roles('admin')(...at), SubscribeMessage('purge')(...at)][1]),
        ],
      }),
    ],
    [
      'a static method',
      () => {
        @Injectable()
        class Jobs {
          @Roles('admin')
          static purge() {
            return 'purged';
          }
        }
        return { providers: [Jobs] };
      },
    ],
    [
      "a guard's method",
      () => {
        const Jobs = Object.assign(jobs(Roles('admin')).prototype, { canActivate: () => true }).constructor;
        return { controllers: [jobs(UseGuards(Jobs), Controller())] };
      },
    ],
  ])('stops start-up: %s', async (_name, options) => {
    await expect(startNestApp(options())).rejects.toThrow(
      /sees Jobs\.purge,.*selfEnforced: \['Jobs\.purge'\]/,
    );
  });

  test('is left to an app that says that it enforces it, and no other is', async () => {
    const Jobs = jobs(Roles('admin'));
    for (const name of [Jobs, 'Jobs', 'Jobs.purge'])
      await startNestApp({ providers: [Jobs], keymesh: { selfEnforced: [name] } });
    await expect(
      startNestApp({ providers: [Jobs], keymesh: { selfEnforced: ['Jobs.other'] } }),
    ).rejects.toThrow('Jobs.purge');
  });

  test('is no fault if it restricts nothing, or if the class is served elsewhere', async () => {
    const Routed = jobs(Get(), applyDecorators(Roles('admin'), Controller()));
    const app = startNestApp({
      controllers: [Routed],
      providers: [Routed, jobs(Public()), jobs(none, OptionalAuth())],
    });
    await expect(app).resolves.toHaveProperty('url');
  });

  test('is no fault if an override has taken its route away', async () => {
    const Routed = jobs(applyDecorators(Roles('admin'), Get()), Controller());
    const { url } = await startNestApp({ controllers: [overriding(Routed)] });
    expect((await request(url)).status).toBe(404);
  });

  test.each([true, false])(
    'depends on whether a library that binds it through Nest runs guards: %s',
    async (guards) => {
      const Jobs = jobs(Roles('admin'));
      let purge: any;
      const library = {
        provide: 'library',
        inject: [ExternalContextCreator, Jobs],
        useFactory: (creator: ExternalContextCreator, instance: any) => ({
          onModuleInit() {
            const callback = instance.purge.bind(instance);
            purge = creator.create(
              instance,
              callback,
              'purge',
              undefined,
              undefined,
              undefined,
              undefined,
              { guards },
              'rpc',
            );
          },
        }),
      };
      const started = startNestApp({ providers: [Jobs, library] });
      if (!guards) return expect(started).rejects.toThrow('Jobs.purge');
      const { issuer } = await started;
      await expect(purge({ authorization: `Bearer ${issuer.token('clerk')}` }, {})).rejects.toThrow(
        'role admin',
      );
      await expect(purge({ authorization: `Bearer ${issuer.token('admin')}` }, {})).resolves.toBe('purged');
    },
  );
});

test.each([
  ['needs a token', none, 1],
  ['has a rule', Roles('admin'), 1],
  ['is public', Public(), 0],
])(
  'a handler of an unknown kind of context gets a warning unless it is public: it %s',
  async (_name, onMethod, warnings) => {
    const Jobs = jobs(onMethod);
    const library = {
      provide: 'library',
      inject: [ExternalContextCreator, Jobs],
      useFactory: (creator: any, instance: any) => ({
        onModuleInit() {
          for (let queue = 0; queue < 2; queue++)
            creator.create(instance, instance.purge, 'purge', ...Array(5), 'rmq');
        },
      }),
    };
    const warn = jest.fn();
    await startNestApp({ providers: [Jobs, library], keymesh: { logger: { log: none, warn } } });
    expect(warn.mock.calls.flat()).toEqual(
      Array(warnings).fill(expect.stringMatching(/^Jobs\.purge will refuse every call.*"rmq"/)),
    );
  },
);

describe('a handler that is open through inheritance', () => {
  async function start(onBase: any, onClass = none, onMethod = none) {
    @onBase
    class Base {
      @Get('ping')
      ping() {
        return {};
      }
    }
    @onClass
    @Controller()
    class Invoices extends Base {
      @onMethod
      @Get()
      list() {
        return {};
      }
    }
    const warn = jest.fn();
    const { url } = await startNestApp({ controllers: [Invoices], keymesh: { logger: { log: none, warn } } });
    return [(await request(url)).status, ...(warn.mock.calls.join().match(/Invoices\.\w+/g) ?? [])];
  }

  test('stays open, and is named', async () => {
    expect(await start(Public())).toEqual([200, 'Invoices.list', 'Invoices.ping']);
    expect(await start(OptionalAuth())).toEqual([200, 'Invoices.list', 'Invoices.ping']);
    expect(await start(Public(), none, Public())).toEqual([200, 'Invoices.ping']);
    expect(await start(Roles('admin'), Public())).toEqual([200, 'Invoices.ping']);
  });

  test('is not named when its class says so itself, or when it is closed', async () => {
    expect(await start(Public(), Public())).toEqual([200]);
    expect(await start(Roles('admin'))).toEqual([401]);
    expect(await start(Public(), StepUp({ maxAge: 60 }))).toEqual([401]);
  });
});

test('the catalog lists what a step-up demands', async () => {
  @Roles('admin')
  @StepUp({ secondFactor: true, maxAge: '1h' })
  @Controller()
  class Keys {
    @StepUp({ maxAge: '5m' })
    @Get('keys')
    list() {
      return {};
    }

    @Public()
    @Get('open')
    open() {
      return {};
    }
  }
  const { app } = await startNestApp({ controllers: [Keys] });
  expect(app.get(RouteCatalog).list()).toEqual([
    {
      transport: 'http',
      route: 'GET /keys',
      handler: 'Keys.list',
      access: 'roles',
      roles: ['admin'],
      stepUp: { secondFactor: true, maxAge: 300 },
    },
    { transport: 'http', route: 'GET /open', handler: 'Keys.open', access: 'public' },
  ]);
});

// Last, because GraphQL's types belong to the process and not to one app.
test("a rule on a GraphQL type's own method stops start-up", async () => {
  @ObjectType()
  class Employee {
    @Roles('admin')
    @Field(() => String)
    salary() {
      return '1';
    }
  }
  await expect(startNestApp({})).rejects.toThrow(`${Employee.name}.salary`);
});
