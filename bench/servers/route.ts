import 'reflect-metadata';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { Controller, Get, type INestApplication, Module, type ModuleMetadata } from '@nestjs/common';
import { type AbstractHttpAdapter, NestFactory } from '@nestjs/core';

/** Does next to nothing, so that a guard's cost is as large a share as it can be. */
@Controller('api/v1/stock')
export class StockController {
  @Get()
  list(): object {
    return { items: [{ item: 'widget', quantity: 100 }] };
  }
}

async function createAdapter(): Promise<AbstractHttpAdapter> {
  if (process.env.PLATFORM === 'Express')
    return new (await import('@nestjs/platform-express')).ExpressAdapter();
  return new (await import('@nestjs/platform-fastify')).FastifyAdapter();
}

/** The same Nest app for every contender. `probe` is no Nest route: V8 compiles Nest's router differently for two. */
export async function serve(
  { controllers = [], ...rest }: ModuleMetadata,
  probe?: (app: INestApplication) => Promise<object>,
): Promise<void> {
  @Module({ ...rest, controllers: [StockController, ...controllers] })
  class AppModule {}

  const adapter = await createAdapter();
  const answer = (path: string, body: () => unknown): unknown =>
    adapter.get(path, async (_request: unknown, response: { send(body: string): unknown }) =>
      response.send(JSON.stringify(await body())),
    );
  answer('/readyz', () => 'ready');
  answer('/probe', () => probe?.(app) ?? {});
  // Only on request, since the monitor's timer has a cost.
  const delays = monitorEventLoopDelay({ resolution: 1 });
  answer('/stalls/watch', () => {
    delays.reset();
    return delays.enable();
  });
  answer('/stalls/longest', () => {
    delays.disable();
    return delays.max / 1e6;
  });
  const app = await NestFactory.create(AppModule, adapter, { logger: ['error'] });
  // A CPU profile is written only on an orderly exit.
  process.on('SIGTERM', () => process.exit());
  await app.listen(Number(process.env.KEYMESH_PORT), '127.0.0.1');
}
