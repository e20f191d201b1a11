import { covers } from '@keymesh/token/policy';
import { findingsOf } from './findings.js';

const GRANTS = ['*', 'a', 'a:*', 'a:b', 'a:b:*', 'ab:*'];
const OPERATIONS = ['a', 'a:', 'a:b', 'a:b:c', 'ab', 'ab:c', 'b:a:c', 'keymesh:x', `a${':'.repeat(255)}`];

test.each(GRANTS)('the grant %s counts as used exactly where the verifier would apply it', (grant) => {
  for (const operation of OPERATIONS) {
    const found = findingsOf({ roles: { clerk: { allow: [grant] } } }, [
      { service: 'depot', access: 'operation', operation },
    ]);
    const count = covers(grant, operation) ? 0 : 1;
    expect([operation, found.ungranted_operations.count, found.unused_grants.count]).toEqual([
      operation,
      count,
      count,
    ]);
  }
});

test("a condition that no route can meet is found, and so is a misspelt operation of the server's", () => {
  const allow = ['a', 'b', 'c', 'd'].map((operation) => ({ operation, where: { site: 'site' } }));
  const route = (operation: string, attributes?: string[]) => ({
    service: 'depot',
    access: 'operation' as const,
    operation,
    attributes,
  });
  const found = findingsOf(
    { roles: { clerk: { allow: [...allow, 'keymesh:users:unlok', 'keymesh:users:read'] } } },
    [route('a', ['place']), route('b', []), route('b', ['site']), route('c')],
  );
  expect(found.unmet_conditions.items).toEqual([{ operation: 'a', attributes: ['site'], roles: ['clerk'] }]);
  expect(found.unused_grants.items.map(({ operation }) => operation)).toEqual(['d', 'keymesh:users:unlok']);
});
