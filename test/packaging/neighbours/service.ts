// What the programs in this folder share. Each adds one neighbour, and the tests pick its variant by SET_UP.
import 'reflect-metadata';
import { CurrentPrincipal, type KeymeshOptions, type Principal, Public, Roles } from '@keymesh/guard';
import { Controller, Get, Inject, Module, type ModuleMetadata, type Provider } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';

export const SET_UP = process.env.SET_UP;
export const OPTIONS: KeymeshOptions = { redis: process.env.KEYMESH_REDIS_URL };

/** A provider of a function that tells what the neighbour knows of the current request. */
export const CONTEXT = Symbol('context');
export const contextFrom = (read: () => unknown): Provider => ({ provide: CONTEXT, useValue: { read } });

@Controller()
export class DeskController {
  constructor(@Inject(CONTEXT) private readonly context: { read(): unknown }) {}

  @Public()
  @Get('open')
  async open() {
    return { context: await this.context.read() };
  }

  @Get('any')
  async any(@CurrentPrincipal() { sub }: Principal) {
    return { sub, context: await this.context.read() };
  }

  @Roles('local_admin')
  @Get('admin')
  async admin(@CurrentPrincipal() { sub }: Principal) {
    return { sub, context: await this.context.read() };
  }
}

class Ledger {
  @Get('inherited')
  inherited() {
    return {};
  }

  @Roles('local_admin')
  @Get('overridden')
  overridden() {
    return {};
  }
}

/** Its rules are written elsewhere than on the functions that run. */
@Controller()
class LedgerController extends Ledger {
  @Get('overridden')
  override overridden() {
    return { overridden: true };
  }
}

export function serve({ controllers = [], providers = [], ...rest }: ModuleMetadata, options: object = {}) {
  @Module({
    ...rest,
    controllers: [DeskController, LedgerController, ...controllers],
    providers: [contextFrom(() => undefined), ...providers],
  })
  class AppModule {}

  const adapter = process.env.PLATFORM === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  NestFactory.create(AppModule, adapter, { logger: ['error'], abortOnError: false, ...options })
    .then((app) => app.listen(Number(process.env.PORT), '127.0.0.1'))
    .then(() => console.log('Listening.'))
    .catch((error: unknown) => {
      console.error(`Stopped: ${String(error)}`);
      process.exit(1);
    });
}
