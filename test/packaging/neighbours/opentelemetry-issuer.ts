// First, so that it sees Nest being loaded.
import { exporter } from './opentelemetry-set-up.js';
import { KeymeshModule, Public } from '@keymesh/guard';
import { ApiKeys, KeymeshIssuerModule, OneTimeTokens, Sessions } from '@keymesh/issuer';
import { Controller, Get } from '@nestjs/common';
import { trace } from '@opentelemetry/api';
import { OPTIONS, serve } from './service.js';

@Controller()
class DayController {
  constructor(
    private readonly sessions: Sessions,
    private readonly apiKeys: ApiKeys,
    private readonly oneTimeTokens: OneTimeTokens,
  ) {}

  /** A user's whole day, and every span of Keymesh's so far. */
  @Public()
  @Get('day')
  async day() {
    const subject = 'ann@example.com';
    const first = await this.sessions.start({ subject });
    const second = await this.sessions.refresh(first.refresh_token);
    const { key } = await this.apiKeys.create({ subject, name: 'CI' });
    const link = await this.oneTimeTokens.issue({ subject, purpose: 'reset', ttl: '30m' });
    await this.sessions.endAll(subject);
    await this.sessions.refresh(second.refresh_token).catch(() => undefined);
    const own = exporter.getFinishedSpans().filter((span: any) => span.name.startsWith('keymesh'));
    return {
      trace: trace.getActiveSpan()?.spanContext().traceId,
      secrets: [subject, first.token, first.refresh_token, second.token, second.refresh_token, key, link],
      spans: own.map((span: any) => ({
        trace: span.spanContext().traceId,
        id: span.spanContext().spanId,
        parent: span.parentSpanContext?.spanId,
        name: span.name,
        attributes: span.attributes,
        events: span.events,
        status: span.status,
      })),
    };
  }
}

serve({
  imports: [
    KeymeshModule.forRoot(OPTIONS),
    KeymeshIssuerModule.forRoot({ redis: OPTIONS.redis!, realm: 'shop' }),
  ],
  controllers: [DayController],
});
