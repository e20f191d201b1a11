import fc from 'fast-check';
import { waitMs, withMiss } from '../accounts/guess-limit.js';
import { otp } from './proofs.schemas.js';
import { stepsWithCode, useSteps } from './totp.js';

const SECRET = Buffer.from('12345678901234567890');

// RFC 6238, appendix B, for SHA-1. A code of six digits is the end of the one of eight.
describe.each([
  [59, '94287082'],
  [1111111109, '07081804'],
  [1111111111, '14050471'],
  [1234567890, '89005924'],
  [2000000000, '69279037'],
  [20000000000, '65353130'],
])('at %d s the code is %s', (seconds, eight) => {
  const step = Math.floor(seconds / 30);
  const stepsAt = (atSeconds: number) => stepsWithCode(SECRET, eight.slice(2), atSeconds * 1000);

  test('in its own step and one on either side', async () => {
    for (const at of [seconds, (step - 1) * 30, (step + 2) * 30 - 0.001])
      expect(await stepsAt(at)).toEqual([step]);
  });

  test('and in no other', async () => {
    for (const at of [(step - 1) * 30 - 0.001, (step + 2) * 30]) expect(await stepsAt(at)).toEqual([]);
  });
});

test('no step is used twice, in whatever order the clocks bring them', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(30), { maxLength: 100, size: 'max' }), (steps) => {
      let used: number[] = [];
      const accepted = steps.filter((step) => {
        const next = useSteps(used, [step]);
        used = next ?? used;
        return next;
      });
      expect(new Set(accepted).size).toBe(accepted.length);
      expect(used.length).toBeLessThanOrEqual(8);
    }),
    { seed: 6238 },
  );
});

test('a code from a clock far ahead voids no other', () => {
  expect(useSteps([1, 2, 3, 4, 5, 6, 7, 1_000_000], [8])).toEqual([2, 3, 4, 5, 6, 7, 8, 1_000_000]);
});

test.each([81804, '081 804', '081-804', '０８１８０４', '\u200e081804\n'])(
  '%j is the code 081804',
  (typed) => {
    expect(otp.parse(typed)).toBe('081804');
  },
);

describe('the limit on guesses', () => {
  test('allows 384 in a year', () => {
    let misses = withMiss(undefined, 0);
    for (let now = 0; (now += waitMs(misses, now)) < 365 * 86_400_000;) misses = withMiss(misses, now);
    expect(misses.count).toBe(384);
  });

  test('does not last for years because a clock was set back', () => {
    const misses = { count: 10, at: 1e12 };
    expect([waitMs(misses, 1e12 - 1000), waitMs(misses, 0)]).toEqual([61_000, 0]);
  });
});
