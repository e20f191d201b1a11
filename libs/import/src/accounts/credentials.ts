import { BadRecord } from '../errors/errors.js';
import { respellFbscrypt } from '../hashes/firebase.js';
import { isNamedHash, isUnusable, mayBeHash } from '../hashes/hash-text.js';
import { prepared } from '../hashes/spelling.js';
import {
  type Account,
  asHash,
  type Credential,
  NO_PASSWORD,
  type ReadingOptions,
  type StoredSecret,
} from './account.js';

/** Spring's, nginx's and Werkzeug's ways to say that a password is not hashed. */
const MARKED_PLAIN = /^(\{noop\}|\{PLAIN\}|plain\$\$)/;
const SAY_HOW = 'Say how it was made with --hash-format';

/** `hashes` is a column that is named so. `suspect` is named `password`, in a system or a file that hashes. */
export type SecretColumn = 'hashes' | 'suspect' | 'passwords';

/** Taken as a password, a hash would itself log in, for whoever has the old dump. So doubt is an error. */
export function readCredential(
  { text, salt }: StoredSecret,
  column: SecretColumn,
  options: ReadingOptions,
): Credential {
  const bare = text.trim();
  if (bare.startsWith('$fbscrypt$')) return asHash(respellFbscrypt(bare));
  if (isNamedHash(bare)) return asHash(bare);
  if (column !== 'passwords' && MARKED_PLAIN.test(text))
    return { kind: 'password', text: text.replace(MARKED_PLAIN, '') };
  if (isUnusable(bare, column === 'hashes' || (column === 'suspect' && !options.plainPasswords)))
    return NO_PASSWORD;
  if (options.recipe) return asHash(options.recipe(bare, salt));

  if (column === 'hashes') {
    if (/^[${]/.test(bare) || !mayBeHash(bare)) return asHash(bare);
    throw new BadRecord(`the hash does not name a known algorithm. ${SAY_HOW}.`);
  }
  if (!options.plainPasswords && mayBeHash(text)) {
    throw new BadRecord(
      `the password looks like a hash, but not a whole one of a known kind. ${SAY_HOW}, or give --plain-passwords if it is a password.`,
    );
  }
  if (!options.plainPasswords && column === 'suspect') {
    throw new BadRecord(
      `the password column holds hashes, and this is none of a known kind. ${SAY_HOW}, or give --plain-passwords if it is a password.`,
    );
  }
  if (/[\r\n]/.test(text)) throw new BadRecord('the password holds a line break.');
  return { kind: 'password', text };
}

/** A hash that names its algorithm does not say what was done to the password first, such as adding a salt column. */
export function withPreparation(
  account: Account,
  credential: Credential,
  { text, salt }: StoredSecret,
  { preparation }: ReadingOptions,
): Credential {
  if (credential.kind !== 'hash' || !isNamedHash(text.trim())) return credential;
  if (preparation) return asHash(prepared(preparation(salt), credential.text));
  if (salt !== undefined && !text.includes(salt)) account.remarks.push('unused_salt');
  return credential;
}

export function withPepper(credential: Credential, { pepper }: ReadingOptions): Credential {
  return pepper && credential.kind === 'hash' ? asHash(prepared([], credential.text, pepper)) : credential;
}
