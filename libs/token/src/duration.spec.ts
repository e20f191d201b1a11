import { parseDuration } from './duration.js';

test.each([
  ['3600', 3600],
  ['1h', 3600],
  [' 1 H ', 3600],
  ['90s', 90],
  ['10m', 600],
  ['14d', 1_209_600],
  ['30 days', 2_592_000],
  ['2w', 1_209_600],
  ['15min', 900],
  ['1.1h', 3960],
  ['.5 Hours', 1800],
  ['1y', 31_557_600],
  ['2000ms', 2],
  ['0', 0],
  [1.5, 1.5],
])('%j is %d seconds', (duration, seconds) => expect(parseDuration(duration)).toBe(seconds));

test.each([
  '',
  'abc',
  'h',
  '-1',
  '1.5',
  '1.5s',
  '1 month',
  '1,000',
  '1e3',
  '100ms',
  '1h30m',
  -1,
  NaN,
  Infinity,
])('%p is not a duration', (duration) => expect(parseDuration(duration)).toBeUndefined());
