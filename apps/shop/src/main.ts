import { listenSettings, Settings } from '@keymesh/guard/settings';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { ShopModule } from './shop.module.js';

const settings = Settings.load();
const { host, port } = listenSettings(settings);
const app = await NestFactory.create<NestExpressApplication>(ShopModule.register(settings), {
  bodyParser: false,
});
// JSON alone, which no other site can make a browser send: a form could log a visitor in as someone else.
app.useBodyParser('json');
// Without this, every visitor behind a proxy has its address, and they share one limit on wrong passwords.
app.set('trust proxy', settings.list('TRUSTED_PROXIES') ?? false);
await app.enableShutdownHooks().listen(port, host);
