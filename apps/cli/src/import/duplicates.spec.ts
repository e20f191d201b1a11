import { DuplicateFinder } from './duplicates.js';

test.each([
  ['its usual filter', undefined],
  ['a filter so full that every name is a suspect', 1],
])('finds exactly the repeated names with %s', (_name, filterBytes) => {
  const names = [
    ...Array.from({ length: 500 }, (_, index) => `user-${index}`),
    'user-7',
    'user-499',
    'user-7',
  ];
  const finder = new DuplicateFinder(filterBytes);
  for (const name of names) finder.survey(name);
  const repeats = names.flatMap((name, line) => {
    const first = finder.earlier(name, { line });
    return first ? [[line, first.line]] : [];
  });
  expect(repeats).toEqual([
    [500, 7],
    [501, 499],
    [502, 7],
  ]);
});
