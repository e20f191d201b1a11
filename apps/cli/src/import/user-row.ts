import { GUESSED_ENCODING, looksMisdecoded } from './decoding.js';
import type { FileRecord } from './record.js';

/** A user as the import route takes it. */
export interface UserRow {
  readonly username: string;
  readonly role: string;
  readonly password?: string;
  readonly password_hash?: string;
  readonly disabled?: boolean;
}

/** With the words that spreadsheets in the commonest languages save for their TRUE and FALSE. */
const YES = /^(true|t|yes|y|on|1|1\.0|x|disabled|wahr|vrai|verdadero|verdadeiro|vero|waar)$/i;
const NO = /^(false|f|no|n|off|0|0\.0||enabled|falsch|faux|falso|onwaar)$/i;

/** The crypt and PHC spelling, Django's, and that of Spring and LDAP. */
const HASH =
  /^(\$(argon2\w+|2[abxy]?|[1567]|y|apr1|[bs]crypt[\w-]*|pbkdf2[\w-]*|P|H)\$|(pbkdf2_\w+|argon2|[bs]crypt\w*)\$|\{(bcrypt|argon2|S?SHA\d*)\})/;
/** What a spreadsheet leaves of a long number, or of text that it took for a formula. */
const SPREADSHEET_DAMAGE = /^(\d([.,]\d+)?E\+\d\d|#(NAME\?|VALUE!|REF!|DIV\/0!|N\/A))$/;
/** UTF-8 that was opened as Windows-1252 and saved again. */
const TWICE_ENCODED = /[ÃÂ][\u00a1-\u00bf]/;
const INVISIBLE_EDGES = /^[\s\u200b\u2060]+|[\s\u200b\u2060]+$/g;
const MAX_VALUE_LENGTH = 1024;

/** The name under which the issuer files a user. */
export function canonicalUsername(username: string): string {
  return username.trim().normalize('NFC').toLowerCase().normalize('NFC');
}

/** Null if the value is neither yes nor no. */
function readFlag(value: unknown): boolean | undefined | null {
  if (value === undefined || value === null) return undefined;
  if (typeof value === 'boolean') return value;
  if (typeof value !== 'string' && typeof value !== 'number') return null;
  const text = String(value).trim();
  if (YES.test(text)) return true;
  return NO.test(text) ? false : null;
}

function checkText(field: string, value: unknown): string | undefined {
  if (typeof value !== 'string') return `the ${field} must be text, in quotes.`;
  if (value.length > MAX_VALUE_LENGTH) return `the ${field} is longer than ${MAX_VALUE_LENGTH} characters.`;
  if (value.includes('\ufffd')) {
    return `the ${field} has a character that is damaged, or not in the encoding of the rest of the file. Mend it, or give --encoding.`;
  }
  if (value.includes('\0')) return `the ${field} holds a NUL character.`;
  if (SPREADSHEET_DAMAGE.test(value)) {
    return `a spreadsheet has turned the ${field} into a rounded number or an error. Format the column as text, and enter it again.`;
  }
  return undefined;
}

/**
 * A record as a user, or what is wrong with it. These are the faults that only a file can have: the rules for
 * names, roles, passwords and hashes are the issuer's to check.
 */
export function toUserRow(values: FileRecord['values'], encodingGuessed: boolean): UserRow | string {
  const text = { username: '', role: '', password: '', password_hash: '' };
  for (const field of ['username', 'role', 'password', 'password_hash'] as const) {
    const value = values[field] ?? '';
    const problem = checkText(field, value);
    if (problem !== undefined) return problem;
    text[field] = field === 'password' ? (value as string) : (value as string).replace(INVISIBLE_EDGES, '');
  }
  const { username, role, password, password_hash } = text;
  const disabled = readFlag(values.disabled);

  if (username === '') return 'the username is missing.';
  if (encodingGuessed && looksMisdecoded(username)) {
    return `the username is not UTF-8, and does not look like ${GUESSED_ENCODING}. Save the file as UTF-8, or give --encoding.`;
  }
  if (TWICE_ENCODED.test(username))
    return 'the username is garbled: UTF-8 was once opened as another encoding.';
  if (role === '') return 'the role is missing.';
  if (password === '' && password_hash === '') return 'the password or password_hash is missing.';
  if (password !== '' && password_hash !== '')
    return 'there is both a password and a password_hash. Keep one.';
  // Taken as a password, the hash itself would log in, and the real password would not.
  if (HASH.test(password)) return 'the password looks like a hash. Put hashes under password_hash.';
  if (/[\r\n]/.test(password)) return 'the password holds a line break.';
  if (disabled === null) return 'disabled must be true or false (or yes or no, 1 or 0).';
  return { username, role, ...(password ? { password } : { password_hash }), disabled };
}
