import type { Round } from '../load/rounds.js';

export type Target = { readonly atLeast: number } | { readonly atMost: number };

export interface Figure {
  readonly name: string;
  readonly unit: string;
  /** The median of the samples, unless the name says otherwise. */
  readonly value: number;
  readonly samples: readonly number[];
  readonly target?: Target;
}

/** By nearest rank, so the result is always one of the samples. */
export function percentile(samples: readonly number[], percent: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil((samples.length * percent) / 100) - 1] ?? NaN;
}

export const median = (samples: readonly number[]): number => percentile(samples, 50);

export function meetsTarget({ value, target }: Figure): boolean {
  return !target || ('atLeast' in target ? value >= target.atLeast : value <= target.atMost);
}

const rounded = (value: number): number => Number(value.toPrecision(5));

/** What one scenario found. */
export class Figures {
  readonly all: Figure[] = [];

  add(name: string, unit: string, samples: readonly number[], target?: Target, summary = median): void {
    if (samples.length === 0 || !samples.every(Number.isFinite)) throw new Error(`"${name}" has no value.`);
    this.all.push({ name, unit, value: rounded(summary(samples)), samples: samples.map(rounded), target });
  }

  /** For a limit that no single round may pass. */
  worst(name: string, unit: string, samples: readonly number[], target?: Target): void {
    this.add(`${name}, worst`, unit, samples, target, (all) => Math.max(...all));
  }

  rate(name: string, rounds: readonly Round[], target?: Target): void {
    const of = (field: keyof Round): number[] => rounds.flatMap((round) => round[field] ?? []);
    this.add(name, '/s', of('perSecond'), target);
    this.add(`${name}: server CPU`, 'µs', of('serverMicros'));
    if (of('redisMicros').length > 0) this.add(`${name}: Redis CPU`, 'µs', of('redisMicros'));
  }

  /** Round by round, so that a slow spell of the machine falls on both sides. */
  ratio(name: string, ours: readonly Round[], theirs: readonly Round[], target?: Target): void {
    const ratios = ours.map(({ perSecond }, round) => perSecond / (theirs[round]?.perSecond ?? NaN));
    this.add(name, '×', ratios, target);
  }
}
