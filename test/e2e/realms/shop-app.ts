import { CurrentUser, KeymeshModule, type Principal, Public, TokenVerifier } from '@keymesh/guard';
import {
  ApiKeys,
  KeymeshIssuerModule,
  type KeymeshIssuerOptions,
  OneTimeTokens,
  Sessions,
} from '@keymesh/issuer';
import { Body, Controller, Get, Module, type ModuleMetadata, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { onCleanup } from '../../support/index.js';

export const SHOP = { realm: 'shop', roles: ['customer', 'staff'] };

@Controller()
export class ShopController {
  constructor(private readonly sessions: Sessions) {}

  @Post('login')
  @Public()
  logIn(@Body() body: any) {
    return this.sessions.start(body);
  }

  @Post('refresh')
  @Public()
  refresh(@Body() body: any) {
    return this.sessions.refresh(body.refresh_token);
  }

  @Post('logout')
  logOut(@CurrentUser() principal: Principal) {
    return this.sessions.end(principal);
  }

  @Get('me')
  me(@CurrentUser() principal: Principal) {
    return principal;
  }
}

@Module({})
export class ShopModule {}

export function shopModule(
  options: Partial<KeymeshIssuerOptions> & { redis: string },
  more: ModuleMetadata = {},
) {
  const { redis, prefix, trust } = options;
  return {
    module: ShopModule,
    imports: [
      KeymeshIssuerModule.forRoot({ ...SHOP, ...options }),
      KeymeshModule.forRoot({ redis, prefix, trust }),
    ],
    controllers: [ShopController],
    ...more,
  };
}

/** An app with an embedded issuer and a guard, in this process. */
export async function startShop(
  options: Partial<KeymeshIssuerOptions> & { redis: string },
  { platform = 'Fastify', ...more }: ModuleMetadata & { platform?: string } = {},
) {
  const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter();
  const app = await NestFactory.create(shopModule(options, more), adapter, {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
  });
  let closed: Promise<void> | undefined;
  const close = () => (closed ??= app.close());
  onCleanup(close);
  await app.listen(0, '127.0.0.1');
  return {
    app,
    close,
    url: await app.getUrl(),
    sessions: app.get(Sessions),
    get oneTimeTokens() {
      return app.get(OneTimeTokens);
    },
    get apiKeys() {
      return app.get(ApiKeys);
    },
    verifier: app.get(TokenVerifier),
  };
}

/** `ok`, or the code of the refusal. */
export const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'ok',
    (error: unknown) => (error as { code?: string }).code ?? String(error),
  );
