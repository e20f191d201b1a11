// First, so that it sees Nest being loaded.
import { exporter } from './opentelemetry-set-up.js';
import { KeymeshModule } from '@keymesh/guard';
import { trace } from '@opentelemetry/api';
import { contextFrom, OPTIONS, serve } from './service.js';

const spans = () => ({
  active: trace.getActiveSpan()?.spanContext().traceId,
  ended: exporter.getFinishedSpans().map((span: any) => [span.spanContext().traceId, span.name]),
});

serve({ imports: [KeymeshModule.forRoot(OPTIONS)], providers: [contextFrom(spans)] });
