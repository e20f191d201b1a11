import { BadRecord, ImportError } from '../errors/errors.js';
import { asHash, type System } from '../accounts/account.js';
import { isConfirmation, keywordOf, readFlag, readRoles } from '../accounts/values.js';
import { firebaseConfig, spellFirebaseHash, WHERE_FIREBASE_CONFIG_IS } from '../hashes/firebase.js';
import { isNamedHash } from '../hashes/hash-text.js';
import {
  decodeBytes,
  decodeDigest,
  digestHash,
  pbkdf2Hash,
  prepared,
  saltStep,
  scryptHash,
  wholeNumber,
} from '../hashes/spelling.js';

/** "REDACTED", which Firebase gives to a caller who may not read hashes. */
const REDACTED = 'UkVEQUNURUQ=';

export const firebase: System = {
  id: 'firebase',
  title: 'a Firebase Authentication export',
  recognises: (has) => has('localid') || (has('uid') && (has('providerdata') || has('tokensvalidaftertime'))),
  passwordsOptional: true,
  caveats: (has) => (has('mfainfo') || has('multifactor') ? [] : ['It may not say who had a second factor.']),

  credential(row, stored, options) {
    if (!stored) return undefined;
    if (stored.text === REDACTED) {
      throw new BadRecord(
        'Firebase has redacted the hash. Export with the permission firebaseauth.configs.getHashConfig.',
      );
    }
    // The emulator hashes nothing. The cell is read again, since a password's spaces count.
    const [cell, emulated] = [row.get('passwordhash'), `fakeHash:salt=${stored.salt ?? ''}:password=`];
    if (typeof cell === 'string' && cell.startsWith(emulated))
      return { kind: 'password', text: cell.slice(emulated.length) };
    if (stored.text.startsWith('fakeHash:'))
      throw new BadRecord("the hash is the Firebase emulator's, but does not have the user's salt.");
    if (options.recipe) return undefined;
    if (!options.firebase) {
      throw new ImportError(
        `Firebase's hashes need the project's parameters: give --hash-config FILE. ${WHERE_FIREBASE_CONFIG_IS}`,
      );
    }
    return asHash(spellFirebaseHash(stored.text, stored.salt, options.firebase));
  },
};

export const supabase: System = {
  id: 'supabase',
  title: "Supabase's auth.users",
  recognises: (has) =>
    ['rawappmetadata', 'rawusermetadata', 'isssouser'].some(has) ||
    (has('encryptedpassword') && ['banneduntil', 'aud', 'emailconfirmedat'].some(has)),
  reads: { emailconfirmedat: 'confirmed', phoneconfirmedat: 'confirmed', confirmedat: 'confirmed' },
  caveats: () => ['It does not say who had a second factor: that is in auth.mfa_factors.'],

  refine(account, row) {
    // A confirmed phone does not let anyone in under the address. Such a user has no name yet.
    const own = account.username === '' ? 'phoneconfirmedat' : 'emailconfirmedat';
    const column = [own, 'confirmedat'].find((name) => row.has(name));
    if (column && !isConfirmation(row.get(column))) account.remarks.push('unconfirmed');
    if (readFlag(row.get('isanonymous'))) account.leftOut = 'anonymous';
  },
};

/** Clerk keeps the hashes that it once imported, and a spelling alone does not tell its hashers apart. */
function spellClerkHash(hasher: string, text: string): string {
  const parts = text.split('$');
  const [, iterations, salt = '', key = ''] = parts;
  const pbkdf2 = (digest: string, saltEncoding: string): string =>
    pbkdf2Hash(
      digest,
      wholeNumber(iterations, 'iterations'),
      decodeBytes(salt, saltEncoding, 'salt'),
      decodeDigest(key),
    );
  switch (hasher) {
    case 'md5':
    case 'sha256':
      return digestHash(hasher, decodeDigest(text));
    case 'pbkdf2_sha1':
      return pbkdf2('sha1', /^([\da-f]{2})+$/i.test(salt) ? 'hex' : 'utf8');
    case 'pbkdf2_sha256':
      return pbkdf2('sha256', 'base64');
    case 'pbkdf2_sha512':
      return pbkdf2('sha512', 'utf8');
    case 'pbkdf2_sha512_hex':
      return pbkdf2('sha512', 'hex');
    case 'bcrypt_peppered':
      return prepared(saltStep('after', Buffer.from(parts.slice(4).join('$'))), parts.slice(0, 4).join('$'));
    case 'scrypt_firebase':
      return spellFirebaseHash(parts[0], parts[1], firebaseConfig(parts[2], parts[3], parts[4], parts[5]));
    case 'scrypt_werkzeug': {
      const [, n, r, p, textSalt = '', digest = ''] =
        /^\$?scrypt:(\d+):(\d+):(\d+)\$([^$]+)\$(.+)$/.exec(text) ?? [];
      return scryptHash(
        wholeNumber(n, 'cost'),
        Number(r),
        Number(p),
        Buffer.from(textSalt),
        decodeDigest(digest),
      );
    }
    default:
      if (isNamedHash(text)) return text;
      throw new BadRecord('the password_hasher is not supported, or the digest is not in its form.');
  }
}

export const clerk: System = {
  id: 'clerk',
  title: 'a Clerk export',
  recognises: (has) => has('passwordhasher') || has('primaryemailaddress'),
  reads: { passwordhasher: 'password_hash' },
  caveats: (has) =>
    has('banned') ? [] : ['It does not say who is banned or locked. Disable them afterwards.'],

  credential(row, stored) {
    const hasher = keywordOf(row.get('passwordhasher'));
    return stored && hasher ? asHash(spellClerkHash(hasher, stored.text.trim())) : undefined;
  },

  refine(account, row) {
    if (readRoles(row.get('unverifiedemailaddresses')).includes(account.username))
      account.remarks.push('unconfirmed');
  },
};
