import { guardSettings, listenSettings, SettingError, Settings } from '@keymesh/guard/settings';
import { ConsoleLogger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestFastifyApplication } from '@nestjs/platform-fastify';
import { createHttpServer } from './http-server.js';
import { inventorySettings } from './inventory-settings.js';
import { OrdersModule } from './orders.module.js';

async function start(): Promise<void> {
  const settings = Settings.load();
  const { host, port } = listenSettings(settings);
  const origins = settings.origins('CORS_ORIGINS');
  const policy = settings.text('POLICY')?.toLowerCase();
  if (policy && policy !== 'fleet') settings.fail('POLICY', 'must be fleet, or not be set.');

  const app = await NestFactory.create<NestFastifyApplication>(
    OrdersModule.register(guardSettings(settings), inventorySettings(settings), policy === 'fleet'),
    createHttpServer(),
    { logger: new ConsoleLogger({ json: true }) },
  );
  if (origins) app.enableCors({ origin: origins, exposedHeaders: ['WWW-Authenticate', 'Retry-After'] });
  app.enableShutdownHooks(['SIGTERM', 'SIGINT'], { useProcessExit: true });
  await app.listen(port, host);
}

start().catch((error: unknown) => {
  console.error(error instanceof SettingError ? error.message : `Orders cannot start. ${String(error)}`);
  process.exit(1);
});
