import { randomUUID } from 'node:crypto';
import { parseReport, REPORT_LIMITS } from './format.js';

const heading = { db: 0, service: 'depot', instance: randomUUID() };
const refusal = { sub: 'sam', error: 'forbidden', count: 1, firstAgeMs: 5, lastAgeMs: 0 };
const parse = (value: unknown) => parseReport(Buffer.from(JSON.stringify(value)), 0);
const refusing = (...items: unknown[]) => ({ ...heading, refusals: { batch: 1, items } });

test.each([
  ['null', null],
  ["another database's", { ...heading, db: 1 }],
  ['one with no service', { ...heading, service: '' }],
  ['one whose instance is no UUID', { ...heading, instance: 'a b' }],
  ['an unknown kind of rule', { ...heading, routes: { items: [{ access: 'toString' }], omitted: 0 } }],
  ['a user who is an object', refusing({ ...refusal, sub: {} })],
  ['a negative count', refusing({ ...refusal, count: -1 })],
  ['a refusal from the future', refusing({ ...refusal, firstAgeMs: -1 })],
  ['one that is too large', { ...heading, padding: 'x'.repeat(REPORT_LIMITS.bytes) }],
])('ignores %s', (_name, value) => {
  expect(parse(value)).toBeUndefined();
});

test('counts text in bytes, and keeps no control character', () => {
  const items = parse(refusing({ ...refusal, sub: 'é'.repeat(200), role: '\u001b[2J' }))?.refusals?.items;
  expect(items).toMatchObject([{ sub: 'é'.repeat(REPORT_LIMITS.text / 2), role: '\ufffd[2J' }]);
});

test('cuts what is over a limit, and drops what it does not know', () => {
  const sub = `${'x'.repeat(REPORT_LIMITS.text - 1)}😀`;
  const large = { ...refusal, sub, count: 1e12, firstAgeMs: 1e12, lastAgeMs: 1e13, token: 'secret' };
  const items = parse(refusing(...Array<unknown>(300).fill(large)))?.refusals?.items;
  expect(items).toHaveLength(REPORT_LIMITS.refusals);
  expect(items?.[0]).toEqual({
    sub: sub.replace('😀', '\ufffd'),
    error: 'forbidden',
    count: REPORT_LIMITS.count,
    firstAgeMs: REPORT_LIMITS.ageMs,
    lastAgeMs: REPORT_LIMITS.ageMs,
  });
});
