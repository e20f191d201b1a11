import { BadRecord, ImportError } from '../errors/errors.js';
import {
  betterAuthHash,
  type ByteEncoding,
  decodeBytes,
  decodeDigest,
  digestHash,
  digestLength,
  DIGESTS,
  hmacHash,
  pbkdf2Hash,
  prepared,
  saltStep,
  scryptHash,
} from './spelling.js';

/** Spells a hash that does not say how it was made, from its cell and the salt column's. */
export type Recipe = (text: string, salt: string | undefined) => string;

/** The steps before a hash that does name its algorithm, given the salt column's cell. */
export type Preparation = (salt: string | undefined) => string[];

const DIGEST = `(${DIGESTS.join('|')})`;

/** The salt is in its own column, or shares the cell. There, the digest is the part of the right length, or the longer. */
function takeApart(
  text: string,
  saltCell: string | undefined,
  bytes?: number,
): [salt: string, digest: Buffer] {
  const parts = text.split(/[:.$|]/);
  const [first = '', second = ''] = parts;
  if (parts.length === 1 && saltCell !== undefined) return [saltCell, decodeDigest(text)];
  if (parts.length !== 2)
    throw new BadRecord('the hash needs a salt: in a column named salt, or as salt:hash.');
  const fits = (part: string): boolean =>
    part.length === 2 * (bytes ?? 0) || Math.floor(0.75 * part.replace(/=+$/, '').length) === bytes;
  const digestIsFirst = bytes === undefined ? first.length > second.length : fits(first) && !fits(second);
  return digestIsFirst ? [second, decodeDigest(first)] : [first, decodeDigest(second)];
}

/** Reads the value of `--hash-format`. */
export function parseHashFormat(
  typed: string,
  saltEncoding: ByteEncoding = 'utf8',
): { recipe?: Recipe; preparation?: Preparation } {
  const format = typed
    .toLowerCase()
    .replace(/\s/g, '')
    .replace(/sha-(?=\d)/, 'sha');
  const [, input, digest] =
    /^(?:bcrypt|argon2)\((salt\+password|password\+salt|(md5|sha1|sha256|sha512)\(password\))\)$/.exec(
      format,
    ) ?? [];
  if (input === undefined) return { recipe: parseRecipe(format, saltEncoding) };
  if (digest) return { preparation: () => [`${digest}-hex`] };
  const position = input === 'salt+password' ? 'before' : 'after';
  return { preparation: (salt) => saltStep(position, decodeBytes(salt, saltEncoding, 'salt')) };
}

function parseRecipe(format: string, saltEncoding: ByteEncoding): Recipe {
  const match = (pattern: string): (string | undefined)[] => new RegExp(`^${pattern}$`).exec(format) ?? [];
  const salted =
    (spell: (salt: Buffer, digest: Buffer) => string, algorithm?: string): Recipe =>
    (text, saltCell) => {
      const [salt, digest] = takeApart(text, saltCell, algorithm ? digestLength(algorithm) : undefined);
      return spell(decodeBytes(salt, saltEncoding, 'salt'), digest);
    };

  const [, bare] = match(String.raw`${DIGEST}(?:\(password\))?`);
  if (bare) {
    return (text, salt) => {
      if (salt === undefined) return digestHash(bare, decodeDigest(text));
      throw new BadRecord(
        `there is a salt. Say where it goes, as in --hash-format "${bare}(salt+password)".`,
      );
    };
  }
  const [, outer, order] = match(String.raw`${DIGEST}\((salt\+password|password\+salt)\)`);
  if (outer) {
    const position = order === 'salt+password' ? 'before' : 'after';
    return salted((salt, digest) => prepared(saltStep(position, salt), digestHash(outer, digest)), outer);
  }
  const [, hmac] = match(`hmac-${DIGEST}`);
  if (hmac) return salted((salt, digest) => hmacHash(hmac, salt, digest), hmac);
  const [, pbkdf2, iterations] = match(String.raw`pbkdf2[-:]${DIGEST}:(\d+)`);
  if (pbkdf2) return salted((salt, key) => pbkdf2Hash(pbkdf2, Number(iterations), salt, key));
  const [scrypt, n = 16_384, r = 8, p = 1] = match(String.raw`scrypt(?::(\d+):(\d+):(\d+))?`);
  if (scrypt) return salted((salt, key) => scryptHash(Number(n), Number(r), Number(p), salt, key));
  if (format === 'crypt') return (text) => `{CRYPT}${text}`;
  if (format === 'better-auth') return (text) => betterAuthHash(text) ?? text;
  throw new ImportError(
    '--hash-format is not known. Examples: sha256, "sha1(salt+password)", "md5(password+salt)", hmac-sha256, ' +
      'pbkdf2-sha512:10000, scrypt, scrypt:32768:8:1, crypt, better-auth, "bcrypt(sha256(password))".',
  );
}
