import { DuplicateFinder } from './duplicates.js';

const NAMES = Array.from({ length: 500 }, (_, index) => `user-${index}`);

function suspectsAmong(filterBytes?: number) {
  const finder = new DuplicateFinder(filterBytes);
  for (const name of [...NAMES, 'user-7', 'user-499', 'user-7']) finder.survey(name);
  return NAMES.filter((name) => finder.isSuspect(name));
}

test('suspects the repeated names and no others', () => {
  expect(suspectsAmong()).toEqual(['user-7', 'user-499']);
});

test('misses none even when its filter is full', () => {
  expect(suspectsAmong(1)).toEqual(expect.arrayContaining(['user-7', 'user-499']));
});
