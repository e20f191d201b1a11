import { changesBetween } from './changes.js';
import { CompiledPolicy } from './compiled-policy.js';
import { readPolicy } from './read-policy.js';

const between = (before: object, after: object) =>
  changesBetween(new CompiledPolicy(readPolicy(before)), new CompiledPolicy(readPolicy(after)));

test('a change reaches the roles that include the one that was edited', () => {
  const others = { lead: { includes: ['clerk'] }, chief: { includes: ['lead'], allow: ['*'] }, guest: {} };
  const before = { roles: { clerk: { allow: ['a:read'] }, ...others } };
  const after = { roles: { clerk: { allow: ['b:read'] }, ...others } };
  const change = { change: 'changed', gains: ['b:read'], loses: ['a:read'] };
  expect(between(before, after).changes).toEqual([
    { role: 'clerk', ...change },
    { role: 'lead', ...change },
  ]);
});

test.each<[object, object, string[], string[]]>([
  [{ allow: ['a:read'] }, { allow: ['a:*'] }, ['a:*'], []],
  [{ allow: ['*'] }, { allow: ['a:*', 'keymesh:audit:read'] }, ['keymesh:audit:read'], ['*']],
  [
    { allow: ['a'] },
    { allow: [{ operation: 'a', where: { site: 'home' } }] },
    ['a where site matches the claim home'],
    ['a'],
  ],
  [
    {},
    { allow: [{ operation: 'a', where: { y: 'b', x: 'c' } }] },
    ['a where x matches the claim c and y matches the claim b'],
    [],
  ],
  [{ manages: ['a'] }, { realms: ['shop'] }, ['realm shop'], ['manages a']],
])('from %j to %j', (before, after, gains, loses) => {
  expect(between({ roles: { r: before } }, { roles: { r: after } }).changes).toEqual([
    { role: 'r', change: 'changed', gains, loses },
  ]);
});

test("another order is no change, and the document's realms concern every role", () => {
  const roles = { constructor: { allow: ['a', 'b'] } };
  expect(
    between({ roles }, { roles: { constructor: { allow: ['b', { operation: 'a' }] } } }).changes,
  ).toEqual([]);
  expect(between({ roles }, { roles, realms: ['shop'] }).changes).toMatchObject([{ gains: ['realm shop'] }]);
  expect(between({ roles }, { roles: {} }).changes).toMatchObject([{ change: 'removed', loses: ['a', 'b'] }]);
});

test('a long chain of includes is not followed for each of its roles', () => {
  const chain = (allow: string[]) => ({
    roles: Object.fromEntries(
      Array.from({ length: 5000 }, (_, at) => [
        `r${at}`,
        at === 0 ? { allow } : { includes: [`r${at - 1}`] },
      ]),
    ),
  });
  expect(between(chain([]), chain(['a']))).toEqual({
    isAbridged: true,
    changes: [{ role: 'r0', change: 'changed', gains: ['a'], loses: [] }],
  });
});
