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
