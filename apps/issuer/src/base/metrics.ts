import { Counter, Gauge, type Registry } from 'prom-client';

/** Counts by outcome, from a fixed list that starts at zero, so that labels are bounded and rates are whole. */
export function outcomeCounter<const Outcome extends string>(
  registry: Registry,
  name: string,
  help: string,
  outcomes: readonly Outcome[],
): (outcome: Outcome) => void {
  // Handed over at a scrape, since prom-client checks and hashes the labels at every call.
  const unreported = Object.fromEntries(outcomes.map((outcome) => [outcome, 0])) as Record<Outcome, number>;
  new Counter({
    name,
    help,
    labelNames: ['outcome'],
    registers: [registry],
    collect() {
      for (const outcome of outcomes) {
        this.inc({ outcome }, unreported[outcome]);
        unreported[outcome] = 0;
      }
    },
  });
  return (outcome) => {
    unreported[outcome]++;
  };
}

export function addGauge(registry: Registry, name: string, help: string, read: () => number): void {
  new Gauge({
    name,
    help,
    registers: [registry],
    collect() {
      this.set(read());
    },
  });
}
