import * as Sentry from '@sentry/nestjs';

export const ended: [trace: string, name: string][] = [];
export const errors: string[] = [];

Sentry.init({
  // It needs an address, which this transport never calls.
  dsn: 'http://test@127.0.0.1/1',
  transport: () => ({ send: () => Promise.resolve({}), flush: () => Promise.resolve(true) }),
  tracesSampleRate: 1,
  beforeSend(event: any) {
    errors.push(event.exception?.values[0].value);
    return null;
  },
}).on('spanEnd', (span: any) => ended.push([span.spanContext().traceId, Sentry.spanToJSON(span).name]));
