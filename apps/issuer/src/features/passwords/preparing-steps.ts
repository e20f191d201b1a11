import { createHash, createHmac, randomBytes } from 'node:crypto';
import { base64, demand, type Matcher } from './hash-algorithms.js';

/** bcrypt reads 72 bytes. After a longer prefix, little or nothing of the password would count. */
const MAX_BCRYPT_PREFIX = 56;
/** Each of these can multiply the password's length or the number of tries, so a hash may name it once. */
const ONCE_ONLY = ['utf16le', 'latin1', 'trim', 'wordpress'];
const HTML_ENTITIES: Record<string, string> = { '&': '&amp;', '"': '&quot;', '<': '&lt;', '>': '&gt;' };

/** What a system's login form does to a password. Each also drops the spaces around it. */
const FORM_ESCAPES = {
  trim: (text: string): string => text,
  wordpress: (text: string): string => text.replace(/['"\\]/g, '\\$&'),
  phpbb: (text: string): string => text.replace(/[&"<>]/g, (mark) => HTML_ENTITIES[mark] ?? mark),
};

/** Tries the password as that form would post it, and as it was typed, since a script or an API sets it so. */
export function throughForm(form: keyof typeof FORM_ESCAPES, inner: Matcher): Matcher {
  return {
    ...inner,
    trims: true,
    async matches(typed, secret) {
      const posted = unlessBlank(Buffer.from(FORM_ESCAPES[form](typed.toString().trim())));
      return (await inner.matches(posted, secret)) || (!posted.equals(typed) && inner.matches(typed, secret));
    },
  };
}

/**
 * Some apps store a hash of the empty string for a user with no password, and bcrypt and HMAC take zero bytes for
 * that string. Such a guess is swapped for one that matches nothing, at the same cost.
 */
export function unlessBlank(password: Buffer): Buffer {
  return password.some((byte) => byte !== 0) ? password : randomBytes(16);
}

/** A hash of a password that another system changed first, as `$prepared$STEPS$HASH` says. */
export function withSteps(steps: string[], inner: Matcher, pepper: string | undefined): Matcher {
  for (const step of ONCE_ONLY)
    demand(steps.indexOf(step) === steps.lastIndexOf(step), `costs too much: it repeats the step ${step}`);
  const [first, ...later] = steps;
  if (first === 'trim' || first === 'wordpress') return throughForm(first, withSteps(later, inner, pepper));

  let prefixLength = 0;
  let secret: Buffer | undefined;
  const changes = steps.map((step): ((password: Buffer) => Buffer) => {
    const [, peppered, name, salt] = /^(pepper-)?([\w-]+)(?:=(.+))?$/.exec(step) ?? [];
    demand(!peppered || pepper !== undefined, 'needs a pepper, and the issuer has no KEYMESH_PEPPER');
    const extra = peppered ? Buffer.from(pepper ?? '') : salt === undefined ? undefined : base64(salt);
    if (!extra && (name === 'nfkc' || name === 'nfkd')) {
      return (password) => Buffer.from(password.toString().normalize(name.toUpperCase()));
    }
    if (!extra && (name === 'utf16le' || name === 'latin1')) {
      if (name === 'utf16le') prefixLength *= 2;
      return (password) => unlessBlank(Buffer.from(password.toString(), name));
    }
    const [, digest] = /^(md5|sha1|sha256|sha512)-hex$/.exec(step) ?? [];
    if (digest) return (password) => Buffer.from(createHash(digest).update(password).digest('hex'));
    if (extra && name === 'after') return (password) => Buffer.concat([password, extra]);
    if (extra && name === 'before') {
      prefixLength += extra.length;
      return (password) => Buffer.concat([extra, password]);
    }
    if (extra && (name === 'hmac-sha256' || name === 'hmac-sha512')) {
      return (password) => Buffer.from(createHmac(name.slice(5), extra).update(password).digest('base64'));
    }
    demand(name === 'argon2-secret' && extra !== undefined, 'has a step that is not known');
    demand(inner.kind.startsWith('argon2'), 'takes the pepper as a secret, which only argon2 can');
    secret = extra;
    return (password) => password;
  });
  demand(
    inner.kind === 'bcrypt'
      ? prefixLength <= MAX_BCRYPT_PREFIX
      : inner.kind !== 'des-crypt' || prefixLength === 0,
    'has so much before the password that a wrong one would match',
  );
  return {
    ...inner,
    matches: (password) =>
      inner.matches(
        changes.reduce((bytes, change) => change(bytes), password),
        secret,
      ),
  };
}
