import { Engine, SEALED_KINDS } from '@keymesh/issuer/engine';
import { Module } from '@nestjs/common';
import { collectDefaultMetrics, Counter, Registry } from 'prom-client';
import { addGauge } from '../../base/metrics.js';
import { DataLossController } from './data-loss.controller.js';
import { MonitoringController } from './monitoring.controller.js';
import { Readiness } from './readiness.js';

@Module({ controllers: [MonitoringController, DataLossController], providers: [Readiness] })
export class MonitoringModule {
  constructor(
    metrics: Registry,
    readiness: Readiness,
    { eviction, losses, store, alarms, brokenSeals, options }: Engine,
  ) {
    collectDefaultMetrics({ register: metrics });
    addGauge(metrics, 'keymesh_issuer_ready', '1 if the issuer can issue tokens.', () =>
      readiness.problem() ? 0 : 1,
    );
    addGauge(
      metrics,
      'keymesh_data_loss',
      '1 from when Redis loses data until an admin acknowledges it.',
      () => Number(losses.isOpen),
    );
    addGauge(
      metrics,
      'keymesh_stored_changes',
      'Changes that Redis has ever recorded. It falls only with a loss.',
      () =>
        // An issuer that is cut off has an old count, which would look like a fall.
        store.connected ? (losses.changes ?? NaN) : NaN,
    );
    addGauge(
      metrics,
      'keymesh_issuer_identity_seconds_left',
      "Time until this issuer's identity expires; +Inf with none.",
      () => (options.identity?.certificate.expiresAt ?? Infinity) - options.clock.now() / 1000,
    );
    new Counter({
      name: 'keymesh_trust_alarms_total',
      help: 'Keys and policies that were written to Redis without the word of a trusted identity.',
      labelNames: ['event'],
      registers: [metrics],
      collect() {
        this.reset();
        for (const [event, count] of Object.entries(alarms.counts)) this.inc({ event }, count);
      },
    });
    const broken = new Counter({
      name: 'keymesh_broken_seals_total',
      help: 'Refusals of a record whose seal is missing or wrong, by the kind of record.',
      labelNames: ['kind'],
      registers: [metrics],
    });
    for (const kind of SEALED_KINDS) broken.inc({ kind }, 0);
    brokenSeals.onReport((kind) => broken.inc({ kind }));
    new Counter({
      name: 'keymesh_redis_evictions_total',
      help: 'Keys that Redis has evicted, by whether its policy takes any key or only expiring ones.',
      labelNames: ['scope'],
      registers: [metrics],
      collect() {
        this.reset();
        for (const [scope, count] of Object.entries(eviction.evicted)) this.inc({ scope }, count);
      },
    });
  }
}
