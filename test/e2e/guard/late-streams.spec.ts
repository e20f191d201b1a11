import { Readable } from 'node:stream';
import {
  Controller,
  Get,
  type NestInterceptor,
  RequestTimeoutException,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { of, throwError, timeout } from 'rxjs';
import { eventually, request } from '../../support/index.js';
import { PLATFORMS, startNestApp } from './nest-app.js';

let produce: (file: StreamableFile) => void;
const whenProduced = () => new Promise<StreamableFile>((resolve) => (produce = resolve));

const impatient = (instead: () => any): NestInterceptor => ({
  intercept: (_context, next) => next.handle().pipe(timeout({ first: 10, with: instead })),
});

@Controller()
class Files {
  @Get('plain')
  plain() {
    return { plain: true };
  }

  @UseInterceptors({ intercept: (_context, next) => next.handle() } satisfies NestInterceptor)
  @Get('in-time')
  inTime() {
    return new StreamableFile(Readable.from(['{"sent":true}']), { type: 'application/json' });
  }

  @UseInterceptors(impatient(() => throwError(() => new RequestTimeoutException())))
  @Get('failed')
  failed() {
    return whenProduced();
  }

  @UseInterceptors(impatient(() => of({ replaced: true })))
  @Get('replaced')
  replaced() {
    return whenProduced();
  }
}

afterEach(() => jest.restoreAllMocks());

describe.each(PLATFORMS)('on %s', (platform) => {
  async function start() {
    const { issuer, url } = await startNestApp({ platform, controllers: [Files] });
    const token = issuer.token('clerk');
    return (path: string) => request(`${url}/${path}`, { token });
  }

  test("an answered request leaves no callback in Nest's WeakMap", async () => {
    const call = await start();
    const set = jest.spyOn(WeakMap.prototype, 'set');
    expect((await call('plain')).body).toEqual({ plain: true });
    const callbacks = set.mock.calls.filter(
      ([key, value]) => Array.isArray(key) && typeof value === 'function',
    );
    expect(callbacks).toEqual([]);
  });

  test('a stream that comes in time is sent', async () => {
    expect((await (await start())('in-time')).body).toEqual({ sent: true });
  });

  test.each([
    ['failed', 408],
    ['replaced', 200],
  ])('a stream that comes after a %s answer is still closed', async (path, status) => {
    expect((await (await start())(path)).status).toBe(status);
    const late = new Readable({ read: () => undefined });
    produce(new StreamableFile(late));
    await eventually(() => expect(late.destroyed).toBe(true), { timeout: 2000 });
  });
});
