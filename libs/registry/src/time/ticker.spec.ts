import { onTick } from './ticker.js';

function nextTick() {
  return new Promise<void>((resolve) => {
    const stop = onTick(() => {
      stop();
      resolve();
    });
  });
}

test('a listener that has stopped hears no more, and the others go on', async () => {
  const [stopped, kept] = [jest.fn(), jest.fn()];
  const stopKept = onTick(kept);
  onTick(stopped)();
  await nextTick();
  await nextTick();
  stopKept();
  expect([stopped.mock.calls.length, kept.mock.calls.length]).toEqual([0, 2]);
});

test('ticks start again after the last listener has stopped', async () => {
  onTick(jest.fn())();
  await expect(nextTick()).resolves.toBeUndefined();
});

test("a listener that was added under a test's fake timers holds up no other", async () => {
  jest.useFakeTimers();
  const stop = onTick(jest.fn());
  jest.useRealTimers();
  await expect(nextTick()).resolves.toBeUndefined();
  stop();
});
