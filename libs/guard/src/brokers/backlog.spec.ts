import { KeymeshError } from '@keymesh/token';
import { TestIssuer } from '../testing/index.js';
import { Backlog } from './backlog.js';
import { Delivery } from './delivery.js';

test('keeps 10,000 events of a transport that cannot be paused, and any number of one that can', async () => {
  const issuer = new TestIssuer();
  const backlog = new Backlog(
    () => issuer.source.health(),
    () => undefined,
  );
  const unavailable = new KeymeshError('unavailable', 'Not now.');
  const judged: number[] = [];
  const hold = (id: number, delivery = new Delivery(true)) =>
    backlog.untilJudged(delivery, () => {
      if (!issuer.source.health().ready) throw unavailable;
      return judged.push(id);
    });
  issuer.setAvailable(false);
  const ids = Array.from({ length: 10_000 }, (_, id) => id);
  const held = ids.map((id) => hold(id));
  held.push(hold(10_000, Object.assign(new Delivery(true), { hasBackpressure: true })));
  expect(() => hold(-1)).toThrow(unavailable);
  expect(backlog.size).toBe(10_001);

  issuer.setAvailable(true);
  await Promise.all([...held, hold(10_001), hold(10_002)].map(async (one) => one));
  expect(judged).toEqual([...ids, 10_000, 10_001, 10_002]);
  expect(backlog.size).toBe(0);
});
