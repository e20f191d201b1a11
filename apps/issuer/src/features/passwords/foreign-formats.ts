import { createHash, createHmac } from 'node:crypto';
import type { Format } from './common-formats.js';
import {
  base64,
  bcryptMatcher,
  cryptMatcher,
  demand,
  demandDigestLength,
  digestMatcher,
  firebaseMatcher,
  hmacMatcher,
  type Matcher,
  pbkdf2Matcher,
  scryptMatcher,
} from './hash-algorithms.js';
import { throughForm } from './preparing-steps.js';

const DIGEST = '(md5|sha1|sha224|sha256|sha384|sha512|ripemd160)';
const HEX = String.raw`((?:[\da-fA-F]{2})+)`;
/** The digits of crypt(3)'s own base 64. */
const CRYPT_DIGITS = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';

const whole = (pattern: string): RegExp => new RegExp(`^${pattern}$`);
const hex = (text = ''): Buffer => Buffer.from(text, 'hex');
const optionalBase64 = (text = ''): Buffer => (text === '' ? Buffer.alloc(0) : base64(text));

/** Version 2 is a zero byte, salt and key. Version 3 is a one, then the digest, iterations and salt length. */
function aspNetMatcher(text = ''): Matcher {
  const bytes = base64(text);
  if (bytes[0] === 0) return pbkdf2Matcher('sha1', 1000, bytes.subarray(1, 17), bytes.subarray(17));
  const digest = ['sha1', 'sha256', 'sha512'][bytes.readUInt32BE(1)] ?? 'sha1';
  const keyStart = 13 + bytes.readUInt32BE(9);
  // The length is not recorded, but it has always been this.
  demand(bytes.length - keyStart >= 32, 'has an ASP.NET Identity key of less than 32 bytes: cut short?');
  return pbkdf2Matcher(digest, bytes.readUInt32BE(5), bytes.subarray(13, keyStart), bytes.subarray(keyStart));
}

/** The cost is not recorded. These are the two that Spring Security has had, told apart by their salts' lengths. */
function springPbkdf2Matcher(text = ''): Matcher {
  const bytes = /^[\da-f]+$/i.test(text) ? hex(text) : base64(text);
  demand(
    bytes.length === 40 || bytes.length === 48,
    "does not have the length of Spring Security's PBKDF2 defaults",
  );
  const [salt, key] = [bytes.subarray(0, -32), bytes.subarray(-32)];
  return salt.length === 8
    ? pbkdf2Matcher('sha1', 185_000, salt, key)
    : pbkdf2Matcher('sha256', 310_000, salt, key);
}

function either(first: Matcher, second: Matcher): Matcher {
  return {
    ...first,
    matches: async (password) => (await first.matches(password)) || second.matches(password),
  };
}

/**
 * Twenty rounds of SHA-512 mark a hash from Rails, whose table does not say which library made it: Authlogic repeats the
 * digest on its hex or, as Sha512::V2, on its bytes, and Sorcery takes it once.
 */
function repeatedDigestMatcher(digest: string, rounds: number, expected: Buffer): Matcher {
  demandDigestLength(digest, expected);
  const repeated = (scheme: 'repeated' | 'repeated-hex'): Matcher =>
    cryptMatcher(digest, { scheme, digest, rounds, salt: '' }, expected.toString('hex'));
  if (digest !== 'sha512' || rounds !== 20) return repeated('repeated-hex');
  return either(repeated('repeated-hex'), either(repeated('repeated'), digestMatcher(digest, expected)));
}

/** Other systems' own spellings, and ours for the hashes that they keep in pieces. */
export const FOREIGN_FORMATS: Format[] = [
  // WordPress since 6.8.
  [
    /^\$wp\$2[aby]\$(\d\d)\$(.+)$/,
    (cost, rest = '') =>
      throughForm(
        'wordpress',
        bcryptMatcher(Number(cost), rest, (password) =>
          createHmac('sha384', 'wp-sha384').update(password).digest('base64'),
        ),
      ),
  ],
  // phpass: WordPress, phpBB and, with SHA-512, Drupal. A U marks a hash that Drupal made from an MD5.
  [
    /^(U?)\$(?:([PH])\$(?=.{31}$)|(S)\$(?=.{52}$))([./\dA-Za-z])(.{8})([./\dA-Za-z]+)$/,
    (ofMd5, letter, drupal, cost = '', salt = '', digest = '') => {
      const job = {
        scheme: 'phpass',
        digest: drupal ? 'sha512' : 'md5',
        rounds: 2 ** CRYPT_DIGITS.indexOf(cost),
        salt,
      } as const;
      const matcher = cryptMatcher(drupal ? 'drupal' : 'phpass', job, digest);
      if (!ofMd5) return throughForm(drupal ? 'trim' : letter === 'H' ? 'phpbb' : 'wordpress', matcher);
      return throughForm('trim', {
        ...matcher,
        matches: (password) => matcher.matches(Buffer.from(createHash('md5').update(password).digest('hex'))),
      });
    },
  ],
  // crypt(3), htpasswd and pgcrypto.
  [
    /^\$(1|apr1)\$([^$]{0,8})\$([./\dA-Za-z]{22})$/,
    (name = '', salt = '', digest = '') =>
      cryptMatcher(
        'md5-crypt',
        { scheme: 'md5-crypt', digest: 'md5', rounds: 1000, salt: `$${name}$${salt}` },
        digest,
      ),
  ],
  [
    /^\$(?:(5)(?=.*\$.{43}$)|6(?=.*\$.{86}$))\$(?:rounds=(\d{1,10})\$)?([^$]{0,16})\$([./\dA-Za-z]{43}|[./\dA-Za-z]{86})$/,
    (short, rounds = '5000', salt = '', expected = '') => {
      const digest = short ? 'sha256' : 'sha512';
      return cryptMatcher(
        `${digest}-crypt`,
        { scheme: 'sha-crypt', digest, rounds: Math.max(1000, Number(rounds)), salt },
        expected,
      );
    },
  ],
  [
    /^\{CRYPT\}([./\dA-Za-z]{2})([./\dA-Za-z]{11})$/i,
    (salt = '', digest = '') =>
      cryptMatcher('des-crypt', { scheme: 'des-crypt', digest: 'des', rounds: 25, salt }, digest),
  ],

  // Werkzeug, and so Flask.
  [
    whole(String.raw`pbkdf2:${DIGEST}:(\d{1,10})\$([^$]+)\$${HEX}`),
    (digest = '', count, salt = '', key) => pbkdf2Matcher(digest, Number(count), Buffer.from(salt), hex(key)),
  ],
  [
    whole(String.raw`scrypt:(\d{1,10}):(\d{1,10}):(\d{1,10})\$([^$]+)\$${HEX}`),
    (n, r, p, salt = '', key) => scryptMatcher(Number(n), Number(r), Number(p), Buffer.from(salt), hex(key)),
  ],
  // Django's oldest put the salt in front. Werkzeug's oldest, which look the same, use it as an HMAC's key.
  [
    whole(String.raw`${DIGEST}\$([^$]*)\$${HEX}`),
    (digest = '', salt = '', expected) =>
      either(
        digestMatcher(digest, hex(expected), { before: Buffer.from(salt) }),
        hmacMatcher(digest, Buffer.from(salt), hex(expected)),
      ),
  ],

  // ASP.NET Identity.
  [/^(AQAAAA[AEI]A[A-Za-z\d+/]{48,}={0,2}|A[A-P][A-Za-z\d+/]{64}==)$/, aspNetMatcher],

  // Spring Security. Its scrypt packs log2 N, r and p into one number, as the library that writes $s0$ does.
  [/^\{pbkdf2(?:@\w+)?\}(.+)$/, springPbkdf2Matcher],
  [
    /^(?:\{scrypt(?:@\w+)?\}|\$s0)?\$([\da-f]{1,2})([\da-f]{2})([\da-f]{2})\$([^$]+)\$([^$]+)$/,
    (ln = '', r = '', p = '', salt, key) =>
      scryptMatcher(2 ** parseInt(ln, 16), parseInt(r, 16), parseInt(p, 16), base64(salt), base64(key)),
  ],
  [
    /^\{sha256\}([\da-f]{16})([\da-f]{64})$/,
    (salt = '', digest = '') =>
      cryptMatcher('sha256', { scheme: 'repeated', digest: 'sha256', rounds: 1024, salt }, digest),
  ],
  [
    /^\{(MD5|SHA-1|SHA-256)\}(\{[^}]*\})?([\da-f]{32}|[\da-f]{40}|[\da-f]{64})$/,
    (name = '', salt = '', digest) =>
      digestMatcher(name.replace('-', '').toLowerCase(), hex(digest), { after: Buffer.from(salt) }),
  ],

  // LDAP, htpasswd and nginx: the digest, and then any salt.
  [
    /^\{(S?)(MD5|SHA(?:224|256|384|512)?)\}([A-Za-z\d+/]+={0,2})$/i,
    (salted, name = '', text) => {
      const digest = name.toLowerCase().replace(/^sha$/, 'sha1');
      const bytes = base64(text);
      const length = salted ? createHash(digest).digest().length : bytes.length;
      return digestMatcher(digest, bytes.subarray(0, length), { after: bytes.subarray(length) });
    },
  ],

  // What `keymesh users import` writes.
  [
    /^\$firebase-scrypt\$ln=(\d\d?),r=(\d{1,3})\$([^$]+)\$([^$]+)$/,
    (ln, r, salt, keystream) => firebaseMatcher(2 ** Number(ln), Number(r), base64(salt), base64(keystream)),
  ],
  [
    whole(String.raw`\$pbkdf2-${DIGEST}\$i=(\d{1,10})(?:,l=\d+)?\$([^$]*)\$([^$]+)`),
    (digest = '', count, salt, key) =>
      pbkdf2Matcher(digest, Number(count), optionalBase64(salt), base64(key)),
  ],
  [
    /^\$scrypt\$n=(\d{1,10}),r=(\d{1,10}),p=(\d{1,10})\$\$([^$]+)$/,
    (n, r, p, key) => scryptMatcher(Number(n), Number(r), Number(p), Buffer.alloc(0), base64(key)),
  ],
  [
    whole(String.raw`\$digest\$${DIGEST}\$([^$]+)`),
    (digest = '', expected) => digestMatcher(digest, base64(expected)),
  ],
  [
    whole(String.raw`\$digest\$${DIGEST}\$hex=(\d{1,10})\$([^$]+)`),
    (digest = '', rounds, expected) => repeatedDigestMatcher(digest, Number(rounds), base64(expected)),
  ],
  [
    whole(String.raw`\$hmac\$${DIGEST}\$([^$]*)\$([^$]+)`),
    (digest = '', key, expected) => hmacMatcher(digest, optionalBase64(key), base64(expected)),
  ],
];
