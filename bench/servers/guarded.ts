import { KeymeshModule, TokenVerifier } from '@keymesh/guard';
import type { INestApplication } from '@nestjs/common';
import { Counter, Gauge, register } from 'prom-client';
import type { Probe } from '../lab/services.js';
import { serve } from './route.js';

async function probe(app: INestApplication): Promise<Probe> {
  const lookups = await register.getSingleMetric('keymesh_guard_cache_lookups_total')?.get();
  const count = (result: string): number =>
    lookups?.values.find((v) => v.labels.result === result)?.value ?? 0;
  return { ...app.get(TokenVerifier).health(), hits: count('hit'), misses: count('miss') };
}

const redis = process.env.KEYMESH_REDIS_URL;
// The guard counts with or without `metrics`, which only lets the counts be read.
const keymesh = KeymeshModule.forRoot({
  redis,
  audience: 'inventory',
  metrics: { Counter, Gauge, register },
});
await serve({ imports: [keymesh] }, probe);
