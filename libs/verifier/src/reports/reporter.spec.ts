import { parseReport, PRESENCE_MS, type Report, REPORT_LIMITS } from '@keymesh/registry/reports';
import { Reporter } from './reporter.js';

/** A running reporter, whose reports are read as an issuer reads them. */
async function startReporter() {
  const sent: Report[] = [];
  const issuer = { listens: true, callRoll: (() => undefined) as (instance?: string) => void };
  const reporter = new Reporter(
    {
      isOpen: true,
      send(report) {
        sent.push(parseReport(Buffer.from(JSON.stringify({ ...report, db: 0 })), 0)!);
        return Promise.resolve(issuer.listens);
      },
      onRollCall(listener) {
        issuer.callRoll = listener;
        return () => undefined;
      },
    },
    { name: 'depot', policy: () => ({ policy: 'none' }) },
  );
  reporter.start();
  await jest.advanceTimersByTimeAsync(0);
  const refuse = (sub: string, route = 'GET /') => reporter.refused({ sub, error: 'forbidden', route });
  const refusals = () => sent.flatMap((report) => report.refusals?.items ?? []);
  return { reporter, issuer, sent, refuse, refusals };
}

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

test('an idle service sends one small report every half minute', async () => {
  const { sent } = await startReporter();
  await jest.advanceTimersByTimeAsync(3 * PRESENCE_MS);
  expect(sent.map(({ routes, refusals }) => routes ?? refusals)).toEqual(Array(4).fill(undefined));
});

test('a flood is counted in full in one report a second, and hides no other caller', async () => {
  const { sent, refuse, refusals } = await startReporter();
  for (let i = 0; i < 5000; i++) refuse('noisy', `GET /${i}`);
  refuse('quiet');
  for (let i = 0; i < 5000; i++) refuse(`crowd-${i}`);
  await jest.advanceTimersByTimeAsync(2000);
  expect(sent).toHaveLength(3);
  await jest.advanceTimersByTimeAsync(10_000);
  expect(refusals().reduce((sum, { count }) => sum + count, 0)).toBe(10_001);
  expect(refusals().filter(({ sub }) => sub === 'noisy')).toHaveLength(21);
  expect(refusals()).toContainEqual(expect.objectContaining({ sub: 'quiet', route: 'GET /' }));
});

test('a batch that nobody heard waits for a roll call, and keeps its number', async () => {
  const { issuer, sent, refuse } = await startReporter();
  issuer.listens = false;
  refuse('sam');
  await jest.advanceTimersByTimeAsync(10_000);
  expect(sent).toHaveLength(2);
  issuer.listens = true;
  issuer.callRoll();
  await jest.advanceTimersByTimeAsync(5000);
  expect(sent.slice(1).map(({ refusals }) => [refusals?.batch, refusals?.items[0]?.firstAgeMs])).toEqual([
    [1, 1000],
    [1, 10_000],
  ]);
});

test('routes go only to an issuer that asks, within the limit on size and not twice in a row', async () => {
  const { reporter, issuer, sent } = await startReporter();
  for (let i = 0; i < 6000; i++)
    reporter.routes.add({ access: 'token', route: `GET /${i}/${'é'.repeat(300)}` });
  for (let i = 0; i < 100; i++) issuer.callRoll(sent[0]?.instance);
  await jest.advanceTimersByTimeAsync(1000);
  const lists = sent.flatMap(({ routes }) => routes ?? []);
  expect(lists.map(({ items, omitted }) => items.length + omitted)).toEqual([6000]);
  expect(lists[0]?.items.length).toBeLessThan(REPORT_LIMITS.bytes / REPORT_LIMITS.text);
});
