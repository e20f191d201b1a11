/** How the hashes start that name their own algorithm. Whether one can be checked is the issuer's to say. */
const NAMED = new RegExp(
  [
    String.raw`^U?\$(argon2\w+|2[abxy]?|[1567]|g?y|apr1|md5|sha1|s0|[bs]crypt[\w-]*|pbkdf2[\w-]*|[PHS]|wp|f\w+-?scrypt|digest|hmac|prepared)[$,]`,
    String.raw`^(pbkdf2_\w+|argon2|[bs]crypt\w*)\$`,
    String.raw`^\{(bcrypt|scrypt|argon2|pbkdf2|ldap|crypt|s?md[45]|s?sha)[\w@-]*\}`,
  ].join('|'),
  'i',
);
/** These start too much like a password to be known by that alone: Werkzeug's, Django's oldest, ASP.NET Identity's. */
const WHOLE =
  /^((pbkdf2|scrypt):[\w:]+|md5|sha\d+)\$[^$]*\$[\da-f]{32,}$|^AQAAAA[AEI]A[A-Za-z\d+/]{48,}={0,2}$|^A[A-P][A-Za-z\d+/]{64}==$/;
const DES_CRYPT = /^[./\dA-Za-z]{12}[.26AEIMQUYcgkosw]$/;
/** The least that a salt and digest take, in the shortest spelling. */
const DIGEST_LIKE = /[A-Za-z\d+/.]{20}|^\{crypt\}.{13}$/i;

export const isDesCrypt = (text: string): boolean => DES_CRYPT.test(text);

/** Whether text is beyond doubt a hash, and says of what kind. */
export function isNamedHash(text: string): boolean {
  return (NAMED.test(text) && DIGEST_LIKE.test(text)) || WHOLE.test(text);
}

/** Whether text is more like encoded bytes than like words and numbers. */
function looksRandom(run: string): boolean {
  const words = (/[a-z]/.test(run) ? run : run.toLowerCase()).match(/[A-Z]?[a-z]{3,}|\d{3,}/g) ?? [];
  const spoken = words.filter((word) => /[aeiouy\d]/i.test(word)).join('');
  return spoken.length < 0.65 * run.replace(/[-_.]/g, '').length || (run.match(/\d+/g)?.length ?? 0) >= 6;
}

const isHex = (run: string, least: number): boolean =>
  run.length >= least &&
  /^[\da-f]+$/i.test(run) &&
  (run.length >= 32 || (/\d/.test(run) && /[a-f]/i.test(run)));

/** Whether text has the shape of some hash, of a kind that is known or not. A long random password can, too. */
export function mayBeHash(typed: string): boolean {
  const text = typed.trim();
  if (NAMED.test(text) || WHOLE.test(text) || /[\da-f]{32}/i.test(text)) return true;
  if (isHex(text.replace(/^(0x|\\x|\*)/, ''), 16) || (isDesCrypt(text) && looksRandom(text))) return true;
  if (/^_[./\dA-Za-z]{19}$/.test(text) && text.includes('.')) return true;
  // Base64 alone: padded, or of the length of a digest.
  if (/^[\w+/-]{22,}={1,2}$/.test(text) && text.length % 4 === 0) return true;
  if (/^[\w+/.-]+$/.test(text) && (text.match(/[-_.]/g)?.length ?? 0) <= text.length / 8) {
    const isDigestLong = [22, 27, 38].includes(text.length) || text.length >= 40;
    return (isDigestLong || (text.length >= 24 && /[+/]/.test(text))) && looksRandom(text);
  }
  // Fields such as a name, a cost and a salt, around an encoded digest.
  const least = /^(\$[\w-]+\$|\{[\w@.-]+\})/.test(text) ? 11 : 20;
  const fields = text.split(/[^\w+/.-]+/);
  return fields.some((field) => isHex(field, 16) || (field.length >= least && looksRandom(field)));
}

/** What Django, crypt(3) and their like store for an account that no password opens. */
export function isUnusable(text: string, isHashColumn: boolean): boolean {
  if (/^([!*]{1,2}|![A-Za-z\d]{40}|\*(LK|NP)\*)$/.test(text)) return true;
  return isHashColumn && /^[!*]/.test(text) && !/^\*[\dA-F]{40}$/.test(text);
}

/** What a shell, a template, a build or a secret store fills in. */
const TEMPLATE = new RegExp(
  [
    String.raw`[$#]\{[A-Za-z_][\w.-]*(:[^}]*)?\}|\{\{[\s.-]*[A-Za-z_][^{}]*\}\}|<%[=\s].*%>`,
    String.raw`^(\$\{.*\}|\$\([\w .:/-]+\)|\$(env:)?[A-Z][A-Z\d]*(_[A-Z\d]+)+|%[A-Za-z_][\w.():]+%|(__|@@?)[A-Z][A-Z_.]+(__|@))$`,
    String.raw`^(<[A-Za-z][A-Za-z_ -]*>|\[[A-Za-z][A-Za-z_ -]*\]|[*•●]{3,}|ENC[([].*[)\]]|\{cipher\}.*|(vault:|op://|ref\+)\S*/\S*)$`,
  ].join('|'),
);
/** A note in place of a password, such as "NO_PASSWORD_SET" or "change-me-please", has only these words, and one of the first. */
const NOTE_MARK =
  'no|not|none|unset|unusable|unused|redacted|removed|hidden|masked|filtered|placeholder|change|replace|your|' +
  'oauth|sso|saml|ldap|oidc|openid|social|external|federated|google|github|facebook';
const NOTE_WORD = `${NOTE_MARK}|password|pass|set|used|needed|required|available|applicable|login|signin|auth|authenticated|user|account|provider|only|managed|by|via|me|this|please|here|goes|to|be|in|for|production|security|value|secret`;
const NOTE = new RegExp(`^(?:${NOTE_WORD})*(?:${NOTE_MARK})(?:${NOTE_WORD})*$`);

/** Whether text stands in for a password, so that anyone who has read the file or the app's code knows it. */
export function isPlaceholder(text: string, mayBeNote: boolean): boolean {
  if (text.length > 2048) return false;
  const words = text
    .toLowerCase()
    .replace(/oauth2/, 'oauth')
    .replace(/[\s_.:!*#<>()[\]-]/g, '');
  return TEMPLATE.test(text.trim()) || (mayBeNote && words.length <= 60 && NOTE.test(words));
}

/** A hash that was stored as bytes, which a database prints in hex and Python as b'…'. Other text is left alone. */
export function unwrapHash(text: string): string {
  const [, hex, literal] = /^(?:(?:\\x|0x)((?:[\da-f]{2})+)|b'(.+)')$/i.exec(text) ?? [];
  const inner = hex === undefined ? literal : Buffer.from(hex, 'hex').toString('latin1');
  return inner !== undefined && isNamedHash(inner) ? inner : text;
}
