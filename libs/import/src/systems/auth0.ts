import { BadRecord } from '../errors/errors.js';
import { asHash, type System } from '../accounts/account.js';
import { keywordOf, objectIn, objectsIn, textOf } from '../accounts/values.js';
import {
  decodeBytes,
  digestHash,
  hmacHash,
  pbkdf2Hash,
  prepared,
  saltStep,
  scryptHash,
  wholeNumber,
} from '../hashes/spelling.js';

const ENCODING_STEPS: Record<string, string[] | undefined> = {
  utf8: [],
  utf16le: ['utf16le'],
  ucs2: ['utf16le'],
  latin1: ['latin1'],
  binary: ['latin1'],
  ascii: ['latin1'],
};

/** Auth0 takes OpenSSL's every name for a digest, and has defaults for the costs. */
function respellPbkdf2(text: string): string {
  const [, name = '', costs = '', salt, key] =
    /^\$pbkdf2-([\w-]+)(?:\$([il]=[^$]+))?\$([^$]+)\$([^$]+)$/.exec(text) ?? [];
  const digest = name
    .toLowerCase()
    .replace(/^(rsa|ssl3)-|withrsa.*|-2$/g, '')
    .replace(/^(ripemd|rmd160)$/, 'ripemd160');
  const iterations = Number(/i=(\d+)/.exec(costs)?.[1] ?? 100_000);
  return pbkdf2Hash(
    digest,
    iterations,
    decodeBytes(salt, 'base64', 'salt'),
    decodeBytes(key, 'base64', 'hash'),
  );
}

/** The `custom_password_hash` of the bulk format. */
function spellCustomHash(custom: Record<string, unknown>): string {
  const [hash, saltField] = [objectIn(custom.hash), objectIn(custom.salt)];
  const bytesOf = ({ value, encoding = 'utf8' }: Record<string, unknown>, what: string): Buffer =>
    decodeBytes(value, encoding, what);
  const text = (): string => decodeBytes(hash.value, 'utf8', 'hash').toString();
  const digest = (): Buffer => bytesOf({ encoding: 'hex', ...hash }, 'hash');
  const salt = bytesOf({ value: '', ...saltField }, 'salt');
  const encoding = ENCODING_STEPS[textOf(objectIn(custom.password).encoding) ?? 'utf8'];
  if (!Array.isArray(encoding)) throw new BadRecord('the password has an unknown encoding.');
  const salted = [...encoding, ...saltStep(saltField.position === 'suffix' ? 'after' : 'before', salt)];

  const algorithm = keywordOf(custom.algorithm) ?? '';
  switch (algorithm) {
    case 'argon2':
    case 'ldap':
    case 'bcrypt':
      return prepared(salted, text());
    case 'pbkdf2':
      return prepared(encoding, respellPbkdf2(text()));
    case 'scrypt': {
      const { cost = 16_384, blockSize = 8, parallelization = 1 } = custom;
      const [n, r, p] = [
        wholeNumber(cost, 'cost'),
        wholeNumber(blockSize, 'blockSize'),
        wholeNumber(parallelization, 'parallelization'),
      ];
      return prepared(encoding, scryptHash(n, r, p, salt, digest()));
    }
    case 'hmac':
      return prepared(
        salted,
        hmacHash(textOf(hash.digest) ?? '', bytesOf(objectIn(hash.key), 'HMAC key'), digest()),
      );
    default:
      return prepared(salted, digestHash(algorithm, digest()));
  }
}

export const auth0: System = {
  id: 'auth0',
  title: 'an Auth0 export',
  recognises: (has, { head }) =>
    ['custompasswordhash', 'mfafactors', 'loginscount', 'passwordsetdate', 'tmpisunique', 'appmetadata'].some(
      has,
    ) ||
    (has('connection') && (has('tenant') || has('nickname') || has('emailverified'))) ||
    (has('emailverified') && ['blocked', 'givenname', 'identities'].some(has)) ||
    /["'](auth0|google-oauth2)\||^"'[^"]*@[^"]*","'/m.test(head),
  reads: { custompasswordhash: 'password_hash', identifiers: 'username' },
  // `blocked_for` lists the addresses that guessed wrongly.
  meanings: { blockedfor: 'ignored', guardianauthenticators: 'second_factor' },
  passwordsOptional: true,
  caveats: (has) =>
    has('blocked')
      ? []
      : [
          'It does not say who is blocked. Export the field "blocked" from the dashboard, and import that file afterwards with --overwrite.',
        ],
  // Its CSV has an apostrophe before every string.
  unescape: (cell) => cell.replace(/^'/, ''),

  credential(row) {
    const custom = objectIn(row.get('custompasswordhash'));
    return Object.keys(custom).length > 0 ? asHash(spellCustomHash(custom)) : undefined;
  },

  refine(account, row) {
    const identifiers = objectsIn(row.get('identifiers'));
    const named = (wanted: string): string | undefined =>
      textOf(identifiers.find(({ type }) => keywordOf(type) === wanted)?.value);
    if (!row.has('username') && account.username === textOf(row.get('email')))
      account.username = named('username') ?? account.username;
    account.username ||= named('username') ?? named('email') ?? named('phone_number') ?? '';
  },
};
