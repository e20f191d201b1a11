import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { Readiness } from './readiness.js';

const LOGIN_FAILURES: Partial<Record<string, 'failed' | 'throttled'>> = {
  invalid_credentials: 'failed',
  too_many_requests: 'throttled',
};

/** Counts by outcome, from a fixed list that starts at zero, so that labels are bounded and rates are whole. */
function outcomeCounter<const Outcome extends string>(
  registry: Registry,
  name: string,
  help: string,
  outcomes: Outcome[],
): (outcome: Outcome) => void {
  const counter = new Counter({ name, help, labelNames: ['outcome'], registers: [registry] });
  for (const outcome of outcomes) counter.inc({ outcome }, 0);
  return (outcome) => counter.inc({ outcome });
}

/** The issuer's own metrics. Its guard adds those of decisions and of the mirror to the same registry. */
@Injectable()
export class Metrics {
  readonly countRefresh: (outcome: 'succeeded' | 'unknown' | 'expired' | 'revoked' | 'reused') => void;
  readonly countGrant: (outcome: 'granted' | 'exchanged' | 'refused' | 'unavailable') => void;
  private readonly countLoginOutcome: (outcome: 'succeeded' | 'failed' | 'throttled' | 'unavailable') => void;

  constructor(registry: Registry, hasher: PasswordHasher, readiness: Readiness) {
    collectDefaultMetrics({ register: registry });
    this.countLoginOutcome = outcomeCounter(registry, 'keymesh_logins_total', 'Password logins.', [
      'succeeded',
      'failed',
      'throttled',
      'unavailable',
    ]);
    this.countRefresh = outcomeCounter(registry, 'keymesh_refreshes_total', 'Refreshes that were decided.', [
      'succeeded',
      'unknown',
      'expired',
      'revoked',
      'reused',
    ]);
    this.countGrant = outcomeCounter(registry, 'keymesh_grants_total', 'Requests to /oauth/token.', [
      'granted',
      'exchanged',
      'refused',
      'unavailable',
    ]);

    const gauge = (name: string, help: string, read: () => number): Gauge =>
      new Gauge({
        name,
        help,
        registers: [registry],
        collect() {
          this.set(read());
        },
      });
    gauge('keymesh_hash_queue_waiting', 'Passwords that wait to be hashed.', () => hasher.waiting);
    gauge('keymesh_hash_queue_running', 'Passwords that are being hashed.', () => hasher.running);
    gauge('keymesh_issuer_ready', '1 if the issuer can issue tokens.', () => (readiness.problem() ? 0 : 1));
  }

  async countLogin<Result>(login: Promise<Result>): Promise<Result> {
    try {
      const result = await login;
      this.countLoginOutcome('succeeded');
      return result;
    } catch (error) {
      this.countLoginOutcome((error instanceof KeymeshError && LOGIN_FAILURES[error.code]) || 'unavailable');
      throw error;
    }
  }
}
