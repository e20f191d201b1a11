import { KeymeshModule, Roles, TokenVerifier } from '@keymesh/guard';
import type { INestApplication } from '@nestjs/common';
import { Counter, Gauge, register } from 'prom-client';
import type { Probe } from '../lab/services.js';
import { serve, StockController } from './route.js';
import { ALLOWED_ROLE, otherGuards, resolveUser } from './set-up.js';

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
  resolveUser,
});
Roles(ALLOWED_ROLE)(StockController);
await serve({ imports: [keymesh], providers: otherGuards }, probe);
