import { COMMON_FORMATS, type Format } from './common-formats.js';
import { FOREIGN_FORMATS } from './foreign-formats.js';
import { BadHash, demand, type Matcher } from './hash-algorithms.js';
import { unlessBlank, withSteps } from './preparing-steps.js';

const MAX_HASH_LENGTH = 512;
/** What Spring Security, OpenLDAP and Dovecot put before a hash that names its algorithm anyway. */
const LABEL = /^\{(?:(?:bcrypt|argon2(?:id?)?|crypt|\w+-crypt)(?:@\w+)?\}(?=\$)|ldap\})/i;
/** Names what is done to the password before the hash that follows is checked. */
const PREPARED = /^\$prepared\$([^$]+)\$(.+)$/;
const UNSUPPORTED: [RegExp, string][] = [
  [/^\$g?y\$/, 'yescrypt'],
  [/^\$7\$/, "crypt(3)'s scrypt"],
  [/^\$2x?\$/, 'a faulty early bcrypt'],
  [/^\{MD4\}/i, 'MD4'],
];
/** Stands in for the pepper where only a hash's spelling is judged. */
const ANY_PEPPER = '.';

function readWith(formats: readonly Format[], hash: string): Matcher | undefined {
  for (const [pattern, read] of formats) {
    const match = pattern.exec(hash);
    if (match) return read(...match.slice(1));
  }
  return undefined;
}

function readHash(labelled: string): Matcher {
  const hash = labelled.replace(LABEL, '');
  const matcher = readWith(COMMON_FORMATS, hash) ?? readWith(FOREIGN_FORMATS, hash);
  if (matcher) return matcher;
  const unsupported = UNSUPPORTED.find(([pattern]) => pattern.test(hash))?.[1];
  throw new BadHash(
    unsupported ? `is ${unsupported}, which is not supported` : 'is not a whole hash of a known kind',
  );
}

/** Throws `BadHash` for a hash that cannot be checked, or would cost too much. Does no hashing. */
export function parseHash(hash: string, pepper: string | undefined): Matcher {
  demand(hash.length <= MAX_HASH_LENGTH, `is longer than ${MAX_HASH_LENGTH} characters`);
  demand(/^[!-~]+$/.test(hash), 'is not a whole hash of a known kind');
  const [, steps, inner = hash] = PREPARED.exec(hash) ?? [];
  const matcher = steps === undefined ? readHash(hash) : withSteps(steps.split(','), readHash(inner), pepper);
  return { ...matcher, matches: (password) => matcher.matches(unlessBlank(password)) };
}

function attempt<Result>(read: () => Result): Result | BadHash {
  try {
    return read();
  } catch (error) {
    if (error instanceof BadHash) return error;
    throw error;
  }
}

/** Why an issuer with this pepper cannot check a hash. Completes "password_hash …". */
export function hashProblemWith(pepper: string | undefined, hash: string): string | undefined {
  const result = attempt(() => parseHash(hash, pepper));
  return result instanceof BadHash ? result.message : undefined;
}

/** Why no issuer can check a hash. Completes "password_hash …". */
export function hashProblem(hash: string): string | undefined {
  return hashProblemWith(ANY_PEPPER, hash);
}

/** Such as `argon2id`, `bcrypt` or `phpass`, whatever the spelling; or `unreadable`. */
export function hashKind(hash: string): string {
  const result = typeof hash === 'string' ? attempt(() => parseHash(hash, ANY_PEPPER)) : undefined;
  return !result || result instanceof BadHash ? 'unreadable' : result.kind;
}

/** Whether an issuer of the first release, which throws on any other, can check this hash. */
export function releasedCanRead(hash: string): boolean {
  if (hash.length > MAX_HASH_LENGTH || !/^[!-~]+$/.test(hash)) return false;
  const result = attempt(() => readWith(COMMON_FORMATS, hash));
  return result !== undefined && !(result instanceof BadHash);
}
