import type { IssuerKey } from '@keymesh/api';
import fc from 'fast-check';
import { scaleFor, tickLabel } from './scale.js';

const NOW = 1_800_000_000;
const key = (from: number, to: number, external = false): IssuerKey => ({
  iss: 'iss',
  instance: 'a',
  status: 'signing',
  alive: true,
  external,
  signs_from: NOW + from,
  expires_at: NOW + to,
});

test('any key fits on the axis with now, among a few ticks', () => {
  fc.assert(
    fc.property(fc.integer({ min: -1e8, max: 60 }), fc.integer({ min: 1, max: 1e8 }), (from, life) => {
      const { percent, ticks } = scaleFor([key(from, from + life)], NOW);
      for (const at of [0, from, from + life]) {
        expect(percent(NOW + at)).toBeGreaterThan(0);
        expect(percent(NOW + at)).toBeLessThan(100);
      }
      expect(ticks).toContain(0);
      expect(ticks.length).toBeLessThanOrEqual(7);
    }),
    { seed: 1 },
  );
});

test('an outside key that lives for years does not squeeze the others', () => {
  const scale = scaleFor([key(-600, 3600), key(0, 1e9, true)], NOW);
  expect(scale.percent(NOW + 3600)).toBeGreaterThan(90);
  expect(scale.percent(NOW + 1e9)).toBe(100);
});

test('labels a tick in the largest unit that is exact', () => {
  expect([-86_400, -5400, 0, 45, 7200].map(tickLabel)).toEqual(['−1d', '−90m', 'now', '+45s', '+2h']);
});
