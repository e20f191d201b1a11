import fc from 'fast-check';
import { RevocationTable } from './revocation-table.js';

const ids = fc.oneof(
  fc.nat(150).map(String),
  // One byte for each character would confuse some of these with others.
  fc.constantFrom('', '\0', '\0a\0', 'a', 'a\0', 'š', 'é', '\ud800', '\ufffd', 'x'.repeat(500)),
  fc.string({ unit: 'binary', maxLength: 3 }),
);
const times = fc.oneof({ arbitrary: fc.nat(100), weight: 9 }, fc.constantFrom(Infinity, -Infinity, 0.5));
const steps = fc.array(
  fc.oneof({ arbitrary: fc.record({ id: ids, until: times }), weight: 15 }, fc.record({ now: fc.nat(110) })),
  { maxLength: 300, size: 'max' },
);

test.each<[string, ((id: string) => number) | undefined]>([
  ['spread out', undefined],
  ['all in one slot', () => -1],
  ['in a few slots of one shard', (id) => id.length % 3],
])('holds what a Map would, with ids %s', (_name, hash) => {
  const holds = fc.property(steps, fc.array(ids), (all, others) => {
    // Small shards, so that a few steps make them grow and shrink.
    const [table, model] = [new RevocationTable(hash, 2), new Map<string, number>()];
    for (const step of all) {
      if ('id' in step) {
        expect(table.add(step.id, step.until)).toBe(!model.has(step.id));
        model.set(step.id, Math.max(step.until, model.get(step.id) ?? -Infinity));
        continue;
      }
      const over = new Map([...model].filter(([, until]) => until < step.now));
      const last = table.dropBefore(step.now);
      const latest = over.size > 0 ? Math.max(...over.values()) : undefined;
      expect([last?.until, last && over.get(last.id)]).toEqual([latest, latest]);
      for (const id of over.keys()) model.delete(id);
    }
    const asked = [...others, ...all.flatMap((step) => ('id' in step ? [step.id] : []))];
    expect(asked.map((id) => table.get(id))).toEqual(asked.map((id) => model.get(id)));
    expect([...table].sort()).toEqual([...model].sort());
    expect(table.countFrom(50)).toBe([...model.values()].filter((until) => until >= 50).length);
    expect(table.size).toBe(model.size);
  });
  fc.assert(holds, { seed: 17, numRuns: 40 });
});

test('loses nothing as it grows and shrinks', () => {
  const table = new RevocationTable();
  const all = Array.from({ length: 20_000 }, (_, at) => `session-${at}`);
  all.forEach((id, at) => table.add(id, at));
  expect(all.every((id) => table.has(id))).toBe(true);
  for (let prunes = 0; prunes < 10; prunes++) table.dropBefore(19_900);
  expect(all.filter((id) => table.has(id))).toEqual(all.slice(19_900));
});

test('keeps for ever an id whose time is no number', () => {
  const table = new RevocationTable();
  table.add('session', NaN);
  table.dropBefore(Number.MAX_VALUE);
  expect(table.has('session')).toBe(true);
});

test('tells what a load did not find, and what may be of another database, as it grows', () => {
  const table = new RevocationTable(undefined, 2);
  for (const id of ['found', 'lost', 'shortened']) table.add(id, 50);
  for (const id of ['foreign', 'confirmed']) table.add(id, 50, false);
  table.markAllMissing();
  for (const id of ['found', 'confirmed']) table.add(id, 50);
  table.add('shortened', 40);
  for (let at = 0; at < 1000; at++) table.add(`later-${at}`, 1);

  expect(Object.fromEntries(table.missing())).toEqual({ lost: 50, shortened: 50 });
  expect([table.has('foreign'), new Map(table.own()).has('foreign')]).toEqual([true, false]);
  expect(table.countFrom(50)).toBe(4);
});
