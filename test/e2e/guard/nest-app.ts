import { KeymeshModule, type KeymeshOptions } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import {
  type CanActivate,
  type DynamicModule,
  type INestApplication,
  Module,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { onCleanup } from '../../support/index.js';

export const PLATFORMS = ['Express', 'Fastify'] as const;

export interface AppOptions extends ModuleMetadata {
  platform?: (typeof PLATFORMS)[number];
  issuer?: TestIssuer;
  keymesh?: KeymeshOptions;
  /** The app's own, which Nest runs before Keymesh's. */
  globalGuard?: CanActivate;
  /** Runs before the app starts. */
  prepare?: (app: INestApplication) => unknown;
}

@Module({})
class AppModule {}

export function guardedModule(
  issuer: TestIssuer,
  { keymesh, imports = [], controllers, providers = [], globalGuard }: AppOptions,
): DynamicModule {
  const options = { source: issuer.source, audience: 'shop', ...keymesh };
  return {
    module: AppModule,
    imports: [...imports, KeymeshModule.forRoot(options)],
    controllers,
    providers: globalGuard ? [...providers, { provide: APP_GUARD, useValue: globalGuard }] : providers,
  };
}

/** A guarded app in this process, on a free port. */
export async function startNestApp(options: AppOptions) {
  const { issuer = new TestIssuer(), platform = 'Express' } = options;
  const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create(guardedModule(issuer, options), adapter, {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
  });
  let closed: Promise<void> | undefined;
  const close = () => (closed ??= app.close());
  onCleanup(close);
  await options.prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  return { app, issuer, url, wsUrl: url.replace('http', 'ws'), close };
}
