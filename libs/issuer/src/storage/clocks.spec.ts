import { TimeWatch } from '@keymesh/registry/time';
import { Clocks } from './clocks.js';

const START = 1_800_000_000_000;
const HOUR = 3_600_000;

/** `own` and `redis` are how far each clock is ahead of the true time. */
function setUp(own = 0, redis = 0) {
  const state = { own, redis, elapsed: 0, slept: 0 };
  const clock = {
    now: () => START + state.elapsed + state.own,
    monotonic: () => state.elapsed - state.slept,
  };
  const warnings: string[] = [];
  const log = { log() {}, error() {}, audit() {}, warn: (line: string) => warnings.push(line) };
  const time = new TimeWatch(clock);
  const clocks = new Clocks({ clock, clockSkew: 10, log }, time);
  /** What a heartbeat does. `peers` are ahead of the true time too. */
  function beat(...peers: number[]) {
    clocks.observe(START + state.elapsed + state.redis, time.look());
    const agrees = (one: number) => (other: number) => Math.abs(one - other) <= clocks.toleranceMs;
    const others = peers.filter((peer) => !agrees(state.own)(peer));
    const votes = {
      slowestMs: Math.min(...peers) - state.redis,
      withUs: peers.length - others.length,
      withRedis: others.filter(agrees(state.redis)).length,
    };
    clocks.judge(peers.length > 0 ? votes : undefined);
    return clocks.standing();
  }
  return { state, clocks, beat, warnings };
}

test.each<[string, number, number, number[], string]>([
  ['within the skew of Redis, whatever the others say', 9000, 0, [HOUR, HOUR], 'sound'],
  ['alone with Redis', 0, HOUR, [], 'sound'],
  ['with another issuer against Redis', 0, HOUR, [0], 'sound'],
  ['against Redis and another issuer', -11_000, 0, [0], 'wrong'],
  ['with one issuer against Redis and another', HOUR, 0, [HOUR, 0], 'wrong'],
  ['where no two agree', 0, HOUR, [-HOUR], 'wrong'],
])('a clock %s', (_, own, redis, peers, standing) => {
  expect(setUp(own, redis).beat(...peers)).toBe(standing);
});

test('an outvoted clock says why, tells the time by Redis, and stays wrong until it is set right', () => {
  const { state, clocks, beat, warnings } = setUp(-HOUR);
  expect([beat(0), beat()]).toEqual(['wrong', 'wrong']);
  expect(warnings).toEqual([expect.stringContaining("3600 s behind Redis's, so it signs no tokens")]);
  expect([clocks.now(), clocks.trustedNow()]).toEqual([START, undefined]);
  state.own = 0;
  expect([clocks.standing(), clocks.problem()]).toEqual(['sound', undefined]);
});

test('a lone issuer tells its own step from that of Redis, and from a sleep', () => {
  const [own, redis, sleep] = [setUp(), setUp(), setUp()];
  for (const { beat } of [own, redis, sleep]) beat();
  own.state.own = redis.state.redis = sleep.state.elapsed = sleep.state.slept = HOUR;

  expect([own.clocks.standing(), own.clocks.trustedNow()]).toEqual(['unjudged', undefined]);
  expect([own.beat(), redis.beat(), sleep.beat()]).toEqual(['wrong', 'sound', 'sound']);
  expect(redis.warnings).toEqual([expect.stringContaining("Redis's clock is 3600 s ahead")]);
  expect(redis.clocks.trustedNow()).toBe(START);
});

test.each<[string, number, number, number[]]>([
  ['Redis', 0, HOUR, []],
  ['this issuer', HOUR, 0, []],
  ['both, and not another issuer', HOUR, HOUR, [0]],
])('no time has passed by the word of %s', (_, own, redis, peers) => {
  const { clocks, beat } = setUp(own, redis);
  beat(...peers);
  expect(clocks.past()).toBe(START);
});

test('a step forward of every clock is believed only after a day', () => {
  const { state, clocks, beat } = setUp();
  state.own = state.redis = HOUR;
  beat();
  state.elapsed = 23 * HOUR;
  expect(clocks.past()).toBe(START + 23 * HOUR);
  state.elapsed = 24 * HOUR;
  expect(clocks.past()).toBe(START + 25 * HOUR);
});
