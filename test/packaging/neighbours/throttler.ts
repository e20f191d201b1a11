import { KeymeshModule } from '@keymesh/guard';
import { Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { contextFrom, OPTIONS, serve, SET_UP } from './service.js';

const calls = { resolveUser: 0, fallback: 0 };

const keymesh = KeymeshModule.forRoot({
  ...OPTIONS,
  ...(SET_UP === 'shield' && { lookUpEarly: false }),
  resolveUser(name) {
    calls.resolveUser++;
    return Promise.resolve({ name });
  },
  fallback(request) {
    if (!request.headers['x-api-key']) return undefined;
    calls.fallback++;
    return Promise.resolve({ sub: 'script', role: 'local_client' });
  },
});

const throttler = ThrottlerModule.forRoot({
  throttlers: [{ limit: 3, ttl: 600_000 }],
  getTracker: (request: any) => request.user?.name ?? `address ${String(request.headers['x-address'])}`,
  skipIf: (context: any) => context.switchToHttp().getRequest().url === '/open',
});
const guard = { provide: APP_GUARD, useClass: ThrottlerGuard };

@Module({ providers: [guard] })
class LaterModule {}

// The root module's guards run before those of its imports.
serve({
  imports: [throttler, keymesh, ...(SET_UP === 'after' ? [LaterModule] : [])],
  providers: [contextFrom(() => calls), ...(SET_UP === 'after' ? [] : [guard])],
});
