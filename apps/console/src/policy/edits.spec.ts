import { changeRole, readGrants, removeRole, setGrants } from './edits.js';

test('a grant is replaced where it stands, and its neighbours stay', () => {
  const conditional = { operation: 'b', where: { site: 'site' } };
  const document = { realms: ['shop'], roles: { clerk: { allow: ['a', conditional, 'c', 'b'] }, other: {} } };
  expect(setGrants('clerk', 'b', ['b'])(document)).toEqual({
    realms: ['shop'],
    roles: { clerk: { allow: ['a', 'b', 'c'] }, other: {} },
  });
  expect(setGrants('other', 'b', [])(document)).toEqual(document);
});

test.each(['constructor', '__proto__'])('a role named %s is a role like any other', (name) => {
  const added = setGrants(name, 'a', ['a'])({ roles: {} });
  expect(JSON.stringify(added)).toBe(`{"roles":{"${name}":{"allow":["a"]}}}`);
  const included = changeRole('boss', () => ({ includes: [name] }))(added);
  expect(removeRole(name)(included)).toEqual({ roles: { boss: { includes: [] } } });
});

test('conditions are read as people type them, and a mistake is named', () => {
  expect(readGrants('a', ' \r\n')).toEqual(['a']);
  expect(readGrants('a', ' site=site AND team = teams \r\n\r\nowner = sub')).toEqual([
    { operation: 'a', where: { site: 'site', team: 'teams' } },
    { operation: 'a', where: { owner: 'sub' } },
  ]);
  expect(() => readGrants('a', 'site')).toThrow('“site”');
  expect(() => readGrants('a', 'site = a and site = b')).toThrow('twice');
});
