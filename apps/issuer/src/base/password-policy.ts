import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { PasswordRefusal } from '@keymesh/api';

/** The shortest password that may be set, in characters. NIST SP 800-63B allows none under 8. */
export const MIN_LENGTH = { fallback: 12, min: 8, max: 128 };
const MAX_BYTES = 1024;
/** A word this high in the list is guessed with every usual ending too. */
const VERY_COMMON_RANK = 1000;
const RUNS = ['abcdefghijklmnopqrstuvwxyz', '0123456789'.repeat(4), 'qwertyuiopasdfghjklzxcvbnm'];

const load = createRequire(import.meta.url);
let leaked: { readonly all: Buffer; readonly veryCommon: Buffer } | undefined;

/** The list is a JSON array, most common first. It is searched as it is: as strings it would take 10 MB. */
function isLeaked(word: string, among: 'all' | 'veryCommon'): boolean {
  if (!leaked) {
    const all = readFileSync(load.resolve('@zxcvbn-ts/language-common/src/passwords.json'));
    let end = 0;
    for (let rank = 0; rank < VERY_COMMON_RANK; rank++) end = all.indexOf('","', end) + 1;
    leaked = { all, veryCommon: all.subarray(0, end) };
  }
  return leaked[among].includes(JSON.stringify(word));
}

function isRun(text: string): boolean {
  const backwards = Array.from(text).reverse().join('');
  return RUNS.some((run) => run.includes(text) || run.includes(backwards));
}

function whyGuessable(password: string): string | undefined {
  if (isLeaked(password, 'all')) return 'it is on a list of leaked passwords';
  if (isRun(password)) return 'it is a run of neighbouring keys';
  const unit = password.slice(0, (password + password).indexOf(password, 1));
  if (unit !== password && (unit.length <= 4 || isRun(unit) || isLeaked(unit, 'veryCommon'))) {
    return 'it repeats a short or common piece';
  }
  const [, word = '', digits = ''] = /^([a-z]+)(\d*)[!?.*#@$]{0,3}$/.exec(password) ?? [];
  if (isLeaked(word, 'veryCommon') && (digits.length <= 4 || isRun(digits))) {
    return 'it is a common password with a usual ending';
  }
  return undefined;
}

/** Why a password may not be set. The message completes "password …". */
export function passwordRefusal(
  typed: string,
  minLength = MIN_LENGTH.fallback,
): Omit<PasswordRefusal, 'error'> | undefined {
  const password = typed.normalize('NFC');
  if (Array.from(password).length < minLength) {
    return {
      reason: 'too_short',
      min_length: minLength,
      message: `must be at least ${minLength} characters`,
    };
  }
  if (Buffer.byteLength(password) > MAX_BYTES) {
    return { reason: 'too_long', message: `must be at most ${MAX_BYTES} bytes` };
  }
  if (/\p{Cs}/u.test(password)) return { reason: 'malformed', message: 'is not valid Unicode' };
  const why = whyGuessable(password.toLowerCase());
  return why === undefined ? undefined : { reason: 'too_common', message: `is too common: ${why}` };
}
