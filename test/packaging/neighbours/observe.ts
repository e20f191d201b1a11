import { KeymeshModule } from '@keymesh/guard';
import { createObserveModule, TracerService } from '@nestjs/observe';
import { CONTEXT, OPTIONS, serve } from './service.js';

const { ObserveModule, ObserveInstrument } = createObserveModule();
const endpoint = process.env.COLLECTOR_URL;
if (!endpoint) throw new Error('Without COLLECTOR_URL, the traces would leave this machine.');

serve(
  {
    imports: [
      ObserveModule.forRoot({
        endpoint,
        appKey: 'test',
        appSecret: 'test',
        serviceId: 'desk',
        flushInterval: 1000,
        runtimeMetrics: false,
      }),
      KeymeshModule.forRoot(OPTIONS),
    ],
    providers: [
      {
        provide: CONTEXT,
        inject: [TracerService],
        useFactory: (tracer: any) => ({ read: () => tracer.currentTraceId() }),
      },
    ],
  },
  { instrument: ObserveInstrument },
);
