import { Public, Roles, RouteCatalog } from '@keymesh/guard';
import { Controller, Get, Injectable, Post, Scope, Version, VersioningType } from '@nestjs/common';
import { ClientTCP, MessagePattern } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { freePort, onCleanup, request } from '../../support/index.js';
import { PLATFORMS, startNestApp } from './nest-app.js';
import { bearer } from './socket-clients.js';
import { TRANSPORTS } from './transports/all.js';
import { HANDLERS, issuer, TOKENS } from './transports/cases.js';
import { STOCK } from './transports/hosts.js';

const wrap = (method: any) =>
  function (this: unknown, ...args: unknown[]) {
    return method.apply(this, args);
  };

/** As a tracing decorator does that knows Nest's metadata, and not ours. */
function wrapWithNestMetadata(method: any) {
  const wrapper = wrap(method);
  for (const key of Reflect.getOwnMetadataKeys(method).filter(
    (name) => !String(name).startsWith('keymesh'),
  )) {
    Reflect.defineMetadata(key, Reflect.getOwnMetadata(key, method), wrapper);
  }
  return wrapper;
}

const constructs = (change: (self: any) => any) => (Base: any) =>
  class extends Base {
    constructor() {
      super();
      return change(this);
    }
  };
const wrapsItself = constructs((self) => Object.assign(self, { handle: wrap(self.handle) }));

function mixInto(Source: any) {
  class Target {
    own = true;
  }
  Object.defineProperty(Target.prototype, 'handle', { value: Source.prototype.handle, writable: true });
  // Nest keeps a method's parameter decorators on its class.
  for (const key of Reflect.getMetadataKeys(Source, 'handle')) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, Source, 'handle'), Target, 'handle');
  }
  return Target;
}

const WIRINGS: Record<string, (type: any) => any> = {
  'bound in the constructor': constructs((self) => Object.assign(self, { handle: self.handle.bind(self) })),
  'wrapped in the constructor': wrapsItself,
  'behind a proxy that wraps at each read': constructs(
    (self) => new Proxy(self, { get: (target, key) => (key === 'handle' ? wrap(target[key]) : target[key]) }),
  ),
  'wrapped on the prototype': (type) => {
    type.prototype.handle = wrapWithNestMetadata(type.prototype.handle);
    return type;
  },
  'overridden in a subclass': (Base) => {
    class Traced extends Base {}
    Traced.prototype.handle = wrapWithNestMetadata(Base.prototype.handle);
    return Traced;
  },
  'mixed in': mixInto,
};

const { adminClass, adminInPublic, write } = HANDLERS;
const handlers = { adminClass, adminInPublic, write };

describe.each(TRANSPORTS)('$name', ({ name, start }) => {
  const wirings = Object.entries(WIRINGS);
  if (/Express|TCP|query/.test(name)) {
    wirings.push([
      'wrapped anew for each request',
      (Base) => {
        const type = wrapsItself(Base);
        Injectable({ scope: Scope.REQUEST })(type);
        return type;
      },
    ]);
  }

  test.each(wirings)('a handler keeps its rule when %s', async (_wiring, adapt) => {
    const call = await start({ ...STOCK, handlers, adapt });
    for (const handler of Object.keys(handlers)) {
      const answers = [];
      for (const token of [undefined, TOKENS.client(), TOKENS.admin()])
        answers.push(await call(handler, token));
      expect([handler, ...answers]).toEqual([handler, 'missing_token', 'forbidden', 'a-admin']);
    }
  });
});

async function answersOf(...controllers: any[]) {
  const { app, url } = await startNestApp({ issuer, controllers });
  const answers: Record<string, unknown> = {};
  for (const { route, access } of app.get(RouteCatalog).list()) {
    const path = route.replace('GET ', '');
    const ask = async (token?: string) => (await request(url + path, { token })).status;
    answers[path] = [access, await ask(), await ask(TOKENS.client()), await ask(TOKENS.admin())];
  }
  return answers;
}

const FOR_ADMINS = ['roles', 401, 403, 200];
const FOR_ANYONE = ['public', 200, 200, 200];

test('a request-scoped controller that wraps its handlers answers as the catalog says', async () => {
  @Controller({ scope: Scope.REQUEST })
  class Payroll {
    constructor() {
      // Each wrapper even bears the other's name.
      this.salaries = Object.defineProperty(wrap(this.open.bind(this)), 'name', { value: 'open' });
      this.open = Object.defineProperty(wrap(this.open.bind(this)), 'name', { value: 'salaries' });
    }

    @Roles('admin')
    @Get('salaries')
    salaries() {
      return {};
    }

    @Public()
    @Get('open')
    open() {
      return {};
    }
  }
  expect(await answersOf(Payroll)).toEqual({ '/salaries': FOR_ADMINS, '/open': FOR_ANYONE });
});

describe('handlers that get a new function at each read', () => {
  const anonymous = constructs(
    (self) =>
      new Proxy(self, {
        get: (target, key) => (/^on[A-Z]$/.test(String(key)) ? wrap(target[key]) : target[key]),
      }),
  );

  test.each(PLATFORMS)('are told apart by their routes on %s', async (platform) => {
    class Payroll {
      @Public()
      @Get('files/open')
      onA() {
        return {};
      }

      @Roles('admin')
      @Get('files/*')
      onB() {
        return {};
      }

      @Roles('client')
      @Post('files/open')
      onC() {
        return {};
      }
    }
    const type = anonymous(Payroll);
    Controller()(type);
    const { url } = await startNestApp({ issuer, platform, controllers: [type] });
    const answers = (path: string, method: string) =>
      Promise.all(
        [undefined, TOKENS.client(), TOKENS.admin()].map(
          async (token) => (await fetch(url + path, { method, headers: bearer(token) })).status,
        ),
      );
    expect(await answers('/files/open', 'GET')).toEqual([200, 200, 200]);
    expect(await answers('/files/a/b', 'GET')).toEqual([401, 403, 200]);
    expect(await answers('/files/a/b', 'HEAD')).toEqual([401, 403, 200]);
    expect(await answers('/files/open', 'POST')).toEqual([401, 201, 403]);
  });

  test('need all the rules of a route that they share', async () => {
    class Payroll {
      @Public()
      @Version('1')
      @Get()
      onA() {
        return {};
      }

      @Roles('admin')
      @Version('2')
      @Get()
      onB() {
        return {};
      }
    }
    const type = anonymous(Payroll);
    Controller()(type);
    const { url } = await startNestApp({
      issuer,
      controllers: [type],
      prepare: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'version' }),
    });
    const ask = async (version: string, token?: string) =>
      (await request(url, { token, headers: { version } })).status;
    expect([await ask('1'), await ask('2', TOKENS.client()), await ask('2', TOKENS.admin())]).toEqual([
      401, 403, 200,
    ]);
  });

  test("are told apart by a microservice's patterns", async () => {
    class Payroll {
      @Public()
      @MessagePattern('open')
      onA() {
        return 'open';
      }

      @Roles('admin')
      @MessagePattern({ cmd: 'salaries' })
      onB() {
        return 'salaries';
      }
    }
    const type = anonymous(Payroll);
    Controller({ scope: Scope.REQUEST })(type);
    const options = { host: '127.0.0.1', port: await freePort() };
    await startNestApp({
      issuer,
      controllers: [type],
      prepare: (app) => {
        app.connectMicroservice({ options });
        return app.startAllMicroservices();
      },
    });
    const client = new ClientTCP(options);
    onCleanup(() => client.close());
    const ask = (pattern: unknown, token?: string) =>
      firstValueFrom(client.send(pattern, bearer(token))).catch((error: unknown) => (error as any).error);
    const salaries = { cmd: 'salaries' };
    expect([
      await ask('open'),
      await ask(salaries, TOKENS.client()),
      await ask(salaries, TOKENS.admin()),
    ]).toEqual(['open', 'forbidden', 'salaries']);
  });
});

test('a handler keeps its rule behind a proxy that also wraps `constructor`', async () => {
  @Controller()
  class Payroll {
    constructor() {
      return new Proxy(this, {
        get: (self: any, key) => (typeof self[key] === 'function' ? wrap(self[key]) : self[key]),
      });
    }

    @Roles('admin')
    @Get('salaries')
    salaries() {
      return {};
    }

    @Public()
    @Get('open')
    open() {
      return {};
    }
  }
  expect(await answersOf(Payroll)).toEqual({ '/salaries': FOR_ADMINS, '/open': FOR_ANYONE });
});

test('a class keeps its rule behind a decorator that makes it a proxy', async () => {
  const Proxied = (type: any) => new Proxy(type, {});
  @Controller()
  @Proxied
  @Roles('admin')
  class Payroll {
    @Get('salaries')
    salaries() {
      return {};
    }
  }
  expect(await answersOf(Payroll)).toEqual({ '/salaries': FOR_ADMINS });
});

test("a public mixin that overwrites `constructor` does not open the class's own handlers", async () => {
  @Public()
  class Ping {
    ping() {
      return {};
    }
  }
  @Roles('admin')
  @Controller()
  class Payroll {
    @Get('salaries')
    salaries() {
      return {};
    }
  }
  Object.defineProperties(Payroll.prototype, Object.getOwnPropertyDescriptors(Ping.prototype));
  expect(await answersOf(Payroll)).toEqual({ '/salaries': FOR_ADMINS });
});

test('an override that is routed anew keeps the rule of the method that it overrides', async () => {
  class Base {
    @Roles('admin')
    @Get('salaries')
    salaries() {
      return {};
    }
  }
  @Public()
  @Controller()
  class Payroll extends Base {
    @Get('salaries')
    override salaries() {
      return super.salaries();
    }
  }
  expect(await answersOf(Payroll)).toEqual({ '/salaries': FOR_ADMINS });

  @Roles('client')
  @Controller()
  class Unclear extends Base {
    @Get('salaries')
    override salaries() {
      return super.salaries();
    }
  }
  await expect(answersOf(Unclear)).rejects.toThrow('Unclear.salaries overrides a method that has a rule');
});
