import { eventually } from '../../support/index.js';
import { report } from './timing.js';
import type { Traffic } from './traffic.js';

/** Holds an outage that began at `start` for ten logins, each of which must get 503 within 2 s. */
export async function expectQuickRefusals(fault: string, traffic: Traffic, start: number) {
  await eventually(() => traffic.sent('login', start).length >= 10);
  const logins = traffic.sent('login', start);
  expect(logins.filter(({ status }) => status !== 503)).toEqual([]);
  report(fault, 'Slowest 503 to a login', Math.max(...logins.map(({ ms }) => ms)), 2000);
}
