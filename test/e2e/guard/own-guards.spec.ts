import {
  CurrentPrincipal,
  CurrentToken,
  CurrentUser,
  KeymeshModule,
  type KeymeshOptions,
  Public,
  Roles,
} from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import {
  Controller,
  Get,
  HttpException,
  Module,
  Req,
  SetMetadata,
  Sse,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, NestFactory, Reflector } from '@nestjs/core';
import { EMPTY, interval, map, merge, NEVER } from 'rxjs';
import { eventually, onCleanup, request } from '../../support/index.js';
import { PLATFORMS, startNestApp } from './nest-app.js';
import { bearer } from './socket-clients.js';

const issuer = new TestIssuer();
const requestOf = (context: any) => context.switchToHttp().getRequest();

@Controller()
class Projects {
  @Roles('admin')
  @Get()
  list() {
    return [];
  }

  @Public()
  @Get('open')
  open() {
    return [];
  }

  @SetMetadata('roles', ['owner'])
  @Get('owners')
  owners() {
    return [];
  }
}

@Module({})
class Root {}
@Module({})
class Feature {}

const LAYOUTS: Record<string, (keymesh: any, own: any) => object> = {
  'the root module': (keymesh, own) => ({ imports: [keymesh], providers: [own] }),
  'an earlier module': (keymesh, own) => ({ imports: [{ module: Feature, providers: [own] }, keymesh] }),
  'a later module': (keymesh, own) => ({ imports: [keymesh, { module: Feature, providers: [own] }] }),
};

async function start(layout: string, canActivate: (context: any) => unknown, options: KeymeshOptions = {}) {
  const keymesh = KeymeshModule.forRoot({ source: issuer.source, ...options });
  const parts = LAYOUTS[layout]!(keymesh, { provide: APP_GUARD, useValue: { canActivate } });
  const app = await NestFactory.create(
    { module: Root, controllers: [Projects], ...parts },
    { logger: false, abortOnError: false },
  );
  onCleanup(() => app.close());
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return async (path: string, token?: string, headers = {}) =>
    (await request(url + path, { token, headers })).status;
}

describe.each(Object.keys(LAYOUTS))("the app's global guard in %s", (layout) => {
  test('sees the user, and sees refused requests if it comes first', async () => {
    const seen: unknown[] = [];
    const get = await start(layout, (context) => seen.push(requestOf(context).user?.sub) > 0);
    const admin = issuer.token('admin', { sub: 'ann' });
    const statuses = [await get('/', admin), await get('/', admin), await get('/open', admin)];
    for (const token of [issuer.token('clerk', { sub: 'bo' }), issuer.revokedToken('admin'), undefined]) {
      statuses.push(await get('/', token));
    }
    expect(statuses).toEqual([200, 200, 200, 403, 401, 401]);
    const refused = layout === 'a later module' ? [] : ['bo', undefined, undefined];
    expect(seen).toEqual(['ann', 'ann', undefined, ...refused]);
  });

  test("can enforce the app's own role decorator on the app's own user, who is loaded once", async () => {
    const resolveUser = jest.fn((id: string) => ({ kind: id }));
    const ownRoles = (context: any) =>
      new Reflector().get('roles', context.getHandler()).includes(requestOf(context).user.kind);
    const get = await start(layout, ownRoles, { realm: 'shop', resolveUser });
    expect(await get('/owners', issuer.token('user', { sub: 'shop:owner' }))).toBe(200);
    expect(await get('/owners', issuer.token('user', { sub: 'shop:guest' }))).toBe(403);
    expect(resolveUser).toHaveBeenCalledTimes(2);
  });
});

describe('a guard that comes first', () => {
  test('can throttle callers who have no token', async () => {
    let count = 0;
    const get = await start(
      'the root module',
      () => ++count < 2 || Promise.reject(new HttpException('Slow down', 429)),
    );
    expect([await get('/'), await get('/')]).toEqual([401, 429]);
  });

  test('can move a token into place', async () => {
    const get = await start('the root module', (context) => {
      const { headers } = requestOf(context);
      return Boolean(Object.assign(headers, bearer(headers['x-token'])));
    });
    expect(await get('/', undefined, { 'x-token': issuer.token('admin') })).toBe(200);
    expect(await get('/', issuer.token('admin'), { 'x-token': issuer.token('clerk') })).toBe(403);
  });

  test('cannot outlast a revocation', async () => {
    const token = issuer.token('admin');
    const get = await start('the root module', () => {
      issuer.revoke(token);
      return true;
    });
    expect(await get('/', token)).toBe(401);
  });
});

test.each(PLATFORMS)(
  'on %s, a global interceptor cannot hold a stream open past its token',
  async (platform) => {
    @Controller()
    class Feed {
      @Sse()
      events() {
        return NEVER;
      }

      @Sse('done')
      done() {
        return EMPTY;
      }
    }
    const intercept = (_context: unknown, next: any) =>
      merge(next.handle(), interval(5).pipe(map(() => ({ data: 'alive' }))));
    const prepare = (app: any) => app.useGlobalInterceptors({ intercept });
    const { url } = await startNestApp({ issuer, platform, controllers: [Feed], prepare });
    const token = issuer.token('clerk');
    const responses = await Promise.all(
      [url, `${url}/done`].map((at) => fetch(at, { headers: bearer(token) })),
    );
    issuer.revoke(token);
    for (const response of responses) expect(await response.text()).toContain('alive');
  },
);

describe.each(PLATFORMS)('on %s, when the app replaces request.user', (platform) => {
  const replace = (context: any) => Boolean((requestOf(context).user = { id: 7 }));
  const keepAlive = interval(20).pipe(map(() => ({ data: 'alive' })));

  @UseGuards({ canActivate: replace })
  @UseInterceptors({
    intercept: (context: any, next: any) =>
      context.getHandler().name === 'events' ? merge(next.handle(), keepAlive) : next.handle(),
  })
  @Controller()
  class Feed {
    @Get()
    me(
      @CurrentUser() user: any,
      @CurrentPrincipal() principal: any,
      @CurrentToken() token: string,
      @Req() { user: row }: any,
    ) {
      return { user: user.sub, tenant: principal.tenant, token, row };
    }

    @Sse('events')
    events() {
      return interval(20).pipe(map(() => ({ data: 'news' })));
    }
  }

  test('the decorators still work, and a stream still ends with its token', async () => {
    const { url } = await startNestApp({ issuer, platform, controllers: [Feed] });
    const tenant = { ids: [], rate: 0.1, name: 'zoë' };
    const token = issuer.token('clerk', { tenant });
    expect((await request(url, { token })).body).toEqual({
      user: 'test-user',
      tenant,
      token,
      row: { id: 7 },
    });

    const { body } = await fetch(`${url}/events`, { headers: bearer(token) });
    let text = '';
    const ended = body!
      .pipeThrough(new TextDecoderStream())
      .pipeTo(new WritableStream({ write: (part) => void (text += part) }));
    await eventually(() => text.includes('news') && text.includes('alive'));
    issuer.revoke(token);
    await expect(ended).resolves.toBeUndefined();
  });
});
