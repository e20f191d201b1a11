import { KeymeshError } from '@keymesh/token';
import type * as OpenTelemetry from '@opentelemetry/api';

type Call = (...args: never[]) => Promise<unknown>;
type CallsOf<Part> = { [Name in keyof Part]: Part[Name] extends Call ? Name : never }[keyof Part];

/**
 * Makes spans if the app has OpenTelemetry, and otherwise nothing. A span holds fixed words alone: no argument, result
 * or error message, since any of them may hold a token or a name.
 */
export class Tracing {
  // The types stay out of the declarations, which must compile without the package.
  #loaded: { readonly api: typeof OpenTelemetry; readonly tracer: OpenTelemetry.Tracer } | undefined;

  async load(): Promise<void> {
    // Bundlers take an import in a `try` as optional.
    try {
      const api = await import('@opentelemetry/api');
      this.#loaded = { api, tracer: api.trace.getTracer('keymesh') };
    } catch {
      // It is not installed.
    }
  }

  span<Result>(name: string, call: () => Promise<Result>): Promise<Result> {
    if (!this.#loaded) return call();
    const { api, tracer } = this.#loaded;
    return tracer.startActiveSpan(`keymesh ${name}`, (span) => {
      // With no SDK, as where another library has brought the package, or when the trace is not sampled.
      if (!span.isRecording()) return call();
      return (async () => {
        try {
          return await call();
        } catch (error) {
          const code = error instanceof KeymeshError ? error.code : 'internal_error';
          span.setAttribute('error.type', code);
          // A refusal is the engine at work.
          if (code === 'unavailable' || code === 'internal_error')
            span.setStatus({ code: api.SpanStatusCode.ERROR });
          throw error;
        } finally {
          span.end();
        }
      })();
    });
  }

  /** Adds to the span of the call that is under way. */
  annotate(name: string, value: string): void {
    this.#loaded?.api.trace.getActiveSpan()?.setAttribute(`keymesh.${name}`, value);
  }

  /** Gives each of these methods of a part of the engine a span of that name. */
  cover<Part extends object>(part: Part, spans: Partial<Record<CallsOf<Part>, string>>): Part {
    const methods = part as Record<string, Call>;
    for (const [method, name] of Object.entries(spans) as [string, string][]) {
      const call = (methods[method] as Call).bind(part);
      methods[method] = (...args) => this.span(name, () => call(...args));
    }
    return part;
  }
}
