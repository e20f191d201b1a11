import { judgeClocks } from './clock-checks.js';

test.each([
  [200, -300, 'ok'],
  [6000, 0, 'warning'],
  [0, -11_000, 'failed'],
  // Each is near enough to Redis, but not to the other.
  [6000, -6000, 'failed'],
])('clocks %i ms and %i ms from Redis: %s', (a, b, status) => {
  expect(
    judgeClocks(
      [
        ['a', a],
        ['b', b],
      ],
      10,
    ).status,
  ).toBe(status);
});

test('names the two clocks that are furthest apart', () => {
  expect(judgeClocks([['a', -12_000]], 10).message).toMatch(/Redis is 12\.0 s ahead of that of a/);
});
