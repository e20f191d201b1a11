import { parseDuration } from './duration.js';

test.each([
  ['3600', 3600],
  ['1h', 3600],
  [' 1 H ', 3600],
  ['90s', 90],
  ['10m', 600],
  ['14d', 1_209_600],
  ['0', 0],
  [1.5, 1.5],
])('%j is %d seconds', (duration, seconds) => expect(parseDuration(duration)).toBe(seconds));

test.each(['', 'abc', 'h', '-1', '1.5h', '1,000', '1e3', '100ms', '1h30m', -1, NaN, Infinity])(
  '%p is not a duration',
  (duration) => expect(parseDuration(duration)).toBeUndefined(),
);
