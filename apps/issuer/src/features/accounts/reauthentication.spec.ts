import { StepUpError } from '@keymesh/token';
import { Reauthentication } from './reauthentication.js';
import { UNMATCHABLE_HASH } from './user-record.js';

const NOW = 1_800_000_000;
const clock = { now: () => NOW * 1000, monotonic: () => 0 };
const reauthentication = new Reauthentication({ registry: { clockSkew: 5 } } as any, {} as any, clock);

const ACCOUNTS = {
  'a password': { hash: '$argon2id$…' },
  'no password': { hash: UNMATCHABLE_HASH },
  'a factor': { hash: UNMATCHABLE_HASH, realHash: '$argon2id$…', factors: {} },
};

const judge = (kind: keyof typeof ACCOUNTS, amr: string[], age: number) => () =>
  reauthentication.assertRecentLogin({ sub: 'ann', amr, auth_time: NOW - age }, ACCOUNTS[kind] as any);

test('a login may be old only where the password is the whole proof', () => {
  expect(judge('a password', ['pwd'], 86_400)).not.toThrow();
  expect(judge('no password', ['fed'], 300)).not.toThrow();
  expect(judge('no password', ['fed'], 301)).toThrow(StepUpError);
});

test('an account with a factor needs a recent login that used it', () => {
  expect(judge('a factor', ['pwd', 'otp', 'mfa'], 300)).not.toThrow();
  expect(judge('a factor', ['pwd', 'otp', 'mfa'], 301)).toThrow(StepUpError);
  expect(judge('a factor', ['pwd'], 0)).toThrow(StepUpError);
});
