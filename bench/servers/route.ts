import 'reflect-metadata';
import { Controller, Get, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';

/** Does next to nothing, so that a guard's cost is as large a share as it can be. */
@Controller('api/v1/stock')
export class StockController {
  @Get()
  list(): object {
    return { items: [{ item: 'widget', quantity: 100 }] };
  }
}

/** The same Nest and Fastify app for every contender. */
export async function serve({ controllers = [], ...rest }: ModuleMetadata): Promise<void> {
  @Module({ ...rest, controllers: [StockController, ...controllers] })
  class AppModule {}

  const adapter = new FastifyAdapter();
  adapter.getInstance().get('/readyz', () => 'ready');
  const app = await NestFactory.create<NestFastifyApplication>(AppModule, adapter, { logger: ['error'] });
  // A CPU profile is written only on an orderly exit.
  process.on('SIGTERM', () => process.exit());
  await app.listen(Number(process.env.KEYMESH_PORT), '127.0.0.1');
}
