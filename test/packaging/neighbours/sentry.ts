import { KeymeshModule, Public, Roles } from '@keymesh/guard';
import { Controller, Get } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { getActiveSpan, SentryTraced } from '@sentry/nestjs';
import { SentryGlobalFilter, SentryModule } from '@sentry/nestjs/setup';
import { ended, errors } from './sentry-set-up.js';
import { contextFrom, OPTIONS, serve } from './service.js';

@Controller()
class TracedController {
  @Get('traced')
  @SentryTraced()
  @Roles('local_admin')
  traced() {
    return {};
  }

  @Public()
  @Get('broken')
  broken() {
    throw new Error('The handler failed.');
  }
}

serve({
  imports: [SentryModule.forRoot(), KeymeshModule.forRoot(OPTIONS)],
  controllers: [TracedController],
  providers: [
    { provide: APP_FILTER, useClass: SentryGlobalFilter },
    contextFrom(() => ({ active: getActiveSpan()?.spanContext().traceId, ended, errors })),
  ],
});
