import { canonicalRecoveryCode } from './recovery-codes.js';
import { normalizeCode } from './typed-code.js';

// Intl's tables are independent of the rule under test. `hanidec` has ideographs, which Unicode does not class as digits.
const SYSTEMS = Intl.supportedValuesOf('numberingSystem').filter((name) => name !== 'hanidec');

test('the digits of every script are read', () => {
  expect(SYSTEMS).toEqual(expect.arrayContaining(['arab', 'arabext', 'deva', 'thai', 'adlm']));
  for (const numberingSystem of SYSTEMS) {
    const typed = new Intl.NumberFormat('en', { numberingSystem, useGrouping: false }).format(9876543210);
    expect([numberingSystem, normalizeCode(typed)]).toEqual([numberingSystem, '9876543210']);
  }
});

test('scripts may be mixed, and the marks of right-to-left text are dropped', () => {
  expect(normalizeCode('\u200f۱٢3\u00a0४-５๖\u200e')).toBe('123456');
  expect(canonicalRecoveryCode('A۲c٤-O۹Lz')).toBe('a2c4091z');
});
