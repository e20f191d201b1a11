// A global guard of the app's that runs before Keymesh's must find the user, and keep the context that it opens.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { json } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type KeymeshOptions, Operation, Public, Roles } from '@keymesh/guard';
import {
  Controller,
  type ExecutionContext,
  Get,
  HttpException,
  UseGuards,
  Version,
  VersioningType,
} from '@nestjs/common';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { GraphQLModule, Query, ResolveField, Resolver } from '@nestjs/graphql';
import { onCleanup, request } from '../../support/index.js';
import { type AppOptions, PLATFORMS, startNestApp } from './nest-app.js';
import { bearer } from './socket-clients.js';
import { TRANSPORTS } from './transports/all.js';
import { issuer } from './transports/cases.js';

const NEST = Number(process.env.TEST_NEST_VERSION ?? 12);
const storage = new AsyncLocalStorage<string>();
const userOf = (context: ExecutionContext) =>
  context
    .getArgs()
    .map((part) => part?.user ?? part?.req?.user)
    .find(Boolean);
const slowly = async (name: string) => nextTurn({ name });

/** As nestjs-cls's guard does. */
function contextOpener() {
  const opener = {
    calls: 0,
    canActivate(context: ExecutionContext) {
      const user = userOf(context);
      storage.enterWith(`call ${++opener.calls} by ${user?.name ?? user?.sub}`);
      return true;
    },
  };
  return opener;
}

// Nest runs no global guard on the others.
const REACHED = TRANSPORTS.filter(
  ({ name, isSocket }) => name !== "a hybrid app's microservice" && (!isSocket || NEST >= 12),
);

describe.each(REACHED)('$name', ({ start }) => {
  test.each<[string, KeymeshOptions]>([
    ['no resolveUser', {}],
    ['a resolveUser that takes its time', { resolveUser: slowly }],
  ])('with %s, each call keeps its own user and context', async (_name, keymesh) => {
    const globalGuard = contextOpener();
    const handlers = {
      staff: { onMethod: Roles('staff') },
      inPublic: { onClass: Public(), onMethod: Roles('staff') },
    };
    const call = await start({
      handlers: { ...handlers, read: { onClass: Operation('read') } },
      keymesh: { ...keymesh, policy: { staff: ['read'] } },
      globalGuard,
      describe: () => storage.getStore() ?? 'none',
    });
    for (const handler of Object.keys(handlers)) {
      const [ann, bo] = ['ann', 'bo'].map((sub) => issuer.token('staff', { sub }));
      for (const [name, token] of [
        ['ann', ann],
        ['ann', ann],
        ['bo', bo],
      ]) {
        const answer = await call(handler, token);
        expect(answer).toBe(`call ${globalGuard.calls} by ${name!}`);
      }
      expect(await call(handler, issuer.token('clerk'))).toBe('forbidden');
    }
    const narrow = issuer.token('staff', { sub: 'agent', scope: 'read' });
    expect(await call('read', narrow)).toBe(`call ${globalGuard.calls} by agent`);
  });
});

test("a GraphQL query's context reaches field resolvers that have no guards", async () => {
  @Resolver('Shelf')
  class Shelf {
    @Query('shelf')
    shelf() {
      return {};
    }

    @ResolveField('context')
    context() {
      return storage.getStore();
    }
  }
  const typeDefs = 'type Query { shelf: Shelf } type Shelf { context: String }';
  const resolveUser = jest.fn(slowly);
  const { url } = await startNestApp({
    issuer,
    keymesh: { resolveUser },
    imports: [GraphQLModule.forRoot<ApolloDriverConfig>({ driver: ApolloDriver, typeDefs })],
    providers: [Shelf],
    globalGuard: contextOpener(),
  });
  const token = issuer.token('staff', { sub: 'ann' });
  const { body } = await request(`${url}/graphql`, { token, json: { query: '{ shelf { context } }' } });
  expect(body.data.shelf.context).toBe('call 1 by ann');
  expect(resolveUser).toHaveBeenCalledTimes(1);
});

@Controller()
class Desk {
  @Roles('staff')
  @Get()
  show() {
    return { context: storage.getStore() };
  }

  @Public()
  @Get('open')
  open() {
    return {};
  }
}

test('a request that Express offers to two versions of a route loads its user once', async () => {
  @Controller()
  class Versions {
    @Version('1')
    @Get()
    first() {
      return 1;
    }

    @Version('2')
    @Get()
    second() {
      return 2;
    }
  }
  const resolveUser = jest.fn(slowly);
  const { url } = await startNestApp({
    issuer,
    controllers: [Versions],
    keymesh: { resolveUser },
    globalGuard: contextOpener(),
    prepare: (app) => app.enableVersioning({ type: VersioningType.HEADER, header: 'version' }),
  });
  const { status } = await request(url, { token: issuer.token('staff'), headers: { version: '2' } });
  expect([status, resolveUser.mock.calls.length]).toEqual([200, 1]);
});

describe.each(PLATFORMS)('on %s', (platform) => {
  const start = async (options: AppOptions) =>
    (await startNestApp({ issuer, platform, controllers: [Desk], ...options })).url;
  const staff = issuer.token('staff', { sub: 'ann' });

  test('the user is loaded once, and neither for a public route nor for a caller who is refused', async () => {
    const resolveUser = jest.fn(slowly);
    const url = await start({ keymesh: { resolveUser }, globalGuard: contextOpener() });
    await request(`${url}/open`, { token: staff });
    await request(url, { token: issuer.token('clerk') });
    await request(url, { token: staff });
    expect(resolveUser.mock.calls.flat().filter((part) => typeof part === 'string')).toEqual(['ann']);
  });

  test("the lookup never runs in an earlier request's context", async () => {
    const seen: unknown[] = [];
    const resolveUser = (name: string) => seen.push(storage.getStore()) && { name };
    const url = await start({ keymesh: { resolveUser }, globalGuard: contextOpener() });
    for (const path of ['/open', '/', '/', '/open', '/']) await request(url + path, { token: staff });
    expect(seen).toEqual([undefined, undefined, undefined]);
  });

  test.each([true, false])(
    "with lookUpEarly: %s, a controller's guard never leaves its context to the next caller",
    async (lookUpEarly) => {
      @UseGuards(contextOpener())
      @Controller()
      class OwnDesk extends Desk {}
      const resolveUser = (name: string) => (name === 'ann' ? { name } : slowly(name));
      const url = await start({ controllers: [OwnDesk], keymesh: { resolveUser, lookUpEarly } });
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      onCleanup(() => agent.destroy());
      const contextOf = async (sub: string) => {
        const [answer] = await once(
          get(url, { agent, headers: bearer(issuer.token('staff', { sub })) }),
          'response',
        );
        return ((await json(answer)) as any).context;
      };
      await contextOf('ann');
      // A guard that runs after another has waited cannot open a context. Nest 10 waits for each.
      expect(await contextOf('bo')).toBe(lookUpEarly && NEST > 10 ? 'call 2 by bo' : undefined);
    },
  );

  // Nest 10 waits for every guard, so there only the first can open a context.
  if (NEST > 10) {
    test('a guard that comes later keeps its context too', async () => {
      const prepare: AppOptions['prepare'] = (app) => app.useGlobalGuards(contextOpener());
      const url = await start({ keymesh: { resolveUser: slowly }, prepare });
      expect((await request(url, { token: staff })).body.context).toBe('call 1 by ann');
    });
  }

  describe('with lookUpEarly: false', () => {
    test('a throttler shields the hooks', async () => {
      const [resolveUser, fallback] = [jest.fn(slowly), jest.fn()];
      const globalGuard = { canActivate: () => Promise.reject(new HttpException('Slow down', 429)) };
      const url = await start({ keymesh: { resolveUser, fallback, lookUpEarly: false }, globalGuard });
      expect([(await request(url, { token: staff })).status, (await request(url)).status]).toEqual([
        429, 429,
      ]);
      expect([resolveUser.mock.calls, fallback.mock.calls]).toEqual([[], []]);
    });

    test('resolveUser sees the context that an earlier guard opened', async () => {
      const seen: unknown[] = [];
      const resolveUser = (name: string) => seen.push(storage.getStore()) && slowly(name);
      const url = await start({ keymesh: { resolveUser, lookUpEarly: false }, globalGuard: contextOpener() });
      const { body } = await request(url, { token: staff });
      expect([...seen, body.context]).toEqual(['call 1 by undefined', 'call 1 by undefined']);
    });
  });
});
