import { BadRecord } from '../errors/errors.js';
import { asHash, lockUntil, NO_PASSWORD, shutOut, type System } from '../accounts/account.js';
import { keywordOf, objectsIn, readFlag, readTime, textOf, unwrap } from '../accounts/values.js';
import { isDesCrypt } from '../hashes/hash-text.js';
import {
  betterAuthHash,
  decodeBytes,
  digestHash,
  prepared,
  saltStep,
  scryptHash,
} from '../hashes/spelling.js';

const MD5_HEX = /^[\da-f]{32}$/i;
const rolesElsewhere = (where: string) => (has: (name: string) => boolean) =>
  ['role', 'roles', 'rolename', 'groups', 'capabilities', 'wpcapabilities'].some(has)
    ? []
    : [`Roles are in ${where}. Join them in to map them.`];

export const betterAuth: System = {
  id: 'better-auth',
  title: "Better Auth's user and account tables",
  recognises: (has) =>
    (has('providerid') && has('accountid')) ||
    has('banexpires') ||
    (has('emailverified') && has('accounts')) ||
    (has('emailverified') && has('password') && (has('image') || has('providerid'))),
  reads: { banned: 'disabled', banexpires: 'locked_until', accounts: 'password_hash' },

  credential(row, stored) {
    if ((keywordOf(row.get('providerid')) ?? 'credential') !== 'credential') return NO_PASSWORD;
    // An ORM nests a user's accounts.
    const nested = textOf(
      objectsIn(row.get('accounts')).find(({ providerId }) => providerId === 'credential')?.password,
    );
    const hash = betterAuthHash(nested ?? stored?.text.trim() ?? '') ?? nested;
    return hash ? asHash(hash) : undefined;
  },

  refine(account, row, { now }) {
    if (!row.has('banned')) return;
    const isBanned = readFlag(row.get('banned'));
    if (isBanned === null) throw new BadRecord('"banned" must be true or false (or yes or no, 1 or 0).');
    // A ban without an end, or with one that cannot be read, holds.
    lockUntil(account, isBanned ? (readTime(row.get('banexpires')) ?? Infinity) : 0, now);
  },
};

function djangoWith(groups: ReadonlyMap<string, string>, enrolled: ReadonlySet<string>): System {
  return {
    id: 'django',
    title: 'Django users',
    recognises: (has, { head }) =>
      (has('password') && (has('issuperuser') || has('datejoined'))) ||
      (has('pk') && has('password') && head.includes('"model"')),

    /** A dump has groups, and django-otp's devices, as records of their own. */
    async prepare(file) {
      const [names, owners] = [new Map<string, string>(), new Set<string>()];
      for await (const record of file.format.startsWith('JSON') ? file.records() : []) {
        if ('problem' in record) continue;
        const field = (name: string): unknown => record.cells[record.names.indexOf(name)];
        if (record.table === 'auth.group') names.set(textOf(field('pk')) ?? '', textOf(field('name')) ?? '');
        else if (
          /^(otp_\w+|two_factor|mfa)\.\w*(device|authenticator)$/.test(record.table ?? '') &&
          field('confirmed') !== false
        ) {
          owners.add(textOf([field('user')].flat()[0]) ?? '');
        }
      }
      return djangoWith(names, owners);
    },

    credential(_row, stored) {
      const text = stored?.text ?? '';
      if (text.startsWith('crypt$')) return asHash(`{CRYPT}${text.split('$').at(-1) ?? ''}`);
      return MD5_HEX.test(text) ? asHash(digestHash('md5', Buffer.from(text, 'hex'))) : undefined;
    },

    refine(account) {
      account.roles = account.roles.map((role) => groups.get(role) ?? role);
      if (enrolled.has(account.id ?? account.username) || enrolled.has(account.username))
        account.remarks.push('second_factor');
    },
  };
}

export const django = djangoWith(new Map(), new Set());

export const devise: System = {
  id: 'devise',
  title: 'Rails users with Devise',
  recognises: (has) =>
    has('encryptedpassword') &&
    ['resetpasswordtoken', 'remembercreatedat', 'lockedat', 'signincount'].some(has),
  reads: { confirmedat: 'enabled' },
  caveats: (_has, { pepper }) =>
    pepper ? [] : ['If config.pepper is set in devise.rb, no password will match without --pepper after.'],

  refine(account, row) {
    // Whoever signs up with another's address must not get in under it.
    if (row.has('confirmedat') && account.credential.text)
      shutOut(account, unwrap(row.get('confirmedat')) === undefined, 'unconfirmed');
  },
};

/** Authlogic and Sorcery put a salt of their own after the password, whatever the algorithm. */
function spellSaltedRailsHash(text: string): string | undefined {
  if (text.startsWith('$2')) return text;
  if (/^[\da-f]{128}$/.test(text)) return digestHash('sha512', Buffer.from(text, 'hex'), 20);
  const [, costs, salt = '', key = ''] =
    /^((?:[\da-f]+\$){3})(?![\da-f]{40}\$)([\da-f]{16,64})\$([\da-f]+)$/.exec(text) ?? [];
  if (costs === undefined) return undefined;
  const [n = 0, r = 0, p = 0] = costs.split('$').map((cost) => parseInt(cost, 16));
  const digits = salt.replace(/^(00)+/, '');
  return scryptHash(
    n,
    r,
    p,
    Buffer.from(digits.length % 2 ? `${digits}0` : digits, 'hex'),
    Buffer.from(key, 'hex'),
  );
}

export const rails: System = {
  id: 'rails',
  title: 'Rails users',
  recognises: (has) => has('passworddigest') || has('cryptedpassword'),
  meanings: { activationstate: 'status', confirmed: 'enabled' },

  credential(row, stored, { recipe }) {
    const hash =
      row.has('cryptedpassword') && stored && !recipe ? spellSaltedRailsHash(stored.text) : undefined;
    return hash ? asHash(prepared(saltStep('after', Buffer.from(stored?.salt ?? '')), hash)) : undefined;
  },
};

export const laravel: System = {
  id: 'laravel',
  title: 'Laravel users',
  recognises: (has) => has('password') && (has('remembertoken') || has('emailverifiedat')),
};

export const spring: System = {
  id: 'spring',
  title: 'Spring Security users',
  recognises: (has, { head }) =>
    has('password') &&
    (['authority', 'authorities', 'accountnonlocked'].some(has) ||
      /\{(bcrypt|noop|pbkdf2|scrypt|argon2)[}@]/.test(head)),
};

export const aspNetIdentity: System = {
  id: 'aspnet',
  title: 'ASP.NET Identity users',
  recognises: (has, { head }) =>
    ['securitystamp', 'normalizedusername', 'lockoutenabled'].some(has) || /\bAQAAAA[AEI]A/.test(head),
  reads: { lockoutend: 'locked_until', lockoutenddateutc: 'locked_until' },
  caveats: rolesElsewhere('AspNetUserRoles'),

  refine(account, row, { now }) {
    const name = ['lockoutend', 'lockoutenddateutc'].find((name) => row.has(name));
    if (name === undefined) return;
    const end = readTime(row.get(name));
    if (end === null) throw new BadRecord('"LockoutEnd" must be a date, such as 2030-01-31 12:00, or empty.');
    // `LockoutEnabled` only says that a lock can apply.
    lockUntil(account, readFlag(row.get('lockoutenabled')) === false ? 0 : (end ?? 0), now);
  },
};

export const aspNetMembership: System = {
  id: 'aspnet-membership',
  title: 'ASP.NET Membership users',
  recognises: (has) => has('passwordformat') && has('passwordsalt'),
  reads: { passwordformat: 'password_hash' },

  credential(row, stored, { recipe }) {
    const format = textOf(row.get('passwordformat'));
    if (!stored || recipe) return undefined;
    if (format === '0') return { kind: 'password', text: stored.text };
    if (format !== '1')
      throw new BadRecord('the password is encrypted under the machine key, and cannot be read.');
    const steps = ['utf16le', ...saltStep('before', decodeBytes(stored.salt, 'base64', 'salt'))];
    return asHash(prepared(steps, digestHash('sha1', decodeBytes(stored.text, 'base64', 'hash'))));
  },
};

export const flaskSecurity: System = {
  id: 'flask-security',
  title: 'Flask-Security users',
  recognises: (has) => has('fsuniquifier'),
  caveats: (_has, { pepper }) =>
    pepper
      ? []
      : ['It mixes SECURITY_PASSWORD_SALT into passwords: none will match without --pepper hmac-sha512.'],

  refine(account) {
    if (account.credential.kind === 'hash')
      account.credential = asHash(prepared(['nfkd'], account.credential.text));
  },
};

export const flask: System = {
  id: 'flask',
  title: 'Flask users',
  recognises: (_has, { head }) => /\b(pbkdf2:sha\d+|scrypt):[\d:]+\$/.test(head),
};

export const wordPress: System = {
  id: 'wordpress',
  title: 'WordPress users',
  recognises: (has) => has('userlogin') && has('userpass'),
  // Only a multisite sets it, and then to mark a spammer.
  reads: { userstatus: 'disabled' },
  meanings: { spam: 'disabled' },
  caveats: rolesElsewhere('wp_usermeta'),
  credential: (_row, stored) =>
    stored && MD5_HEX.test(stored.text)
      ? asHash(digestHash('md5', Buffer.from(stored.text, 'hex')))
      : undefined,

  refine(account, row) {
    if (row.has('userstatus')) shutOut(account, (textOf(row.get('userstatus')) ?? '0') !== '0');
  },
};

export const drupal: System = {
  id: 'drupal',
  title: 'Drupal users',
  recognises: (has) => ['uid', 'name', 'pass', 'mail'].every(has),
  meanings: { name: 'username', pass: 'password_hash', status: 'enabled', login: 'ignored' },
};

export const htpasswd: System = {
  id: 'htpasswd',
  title: 'an htpasswd file',
  recognises: (_has, { format }) => format === 'htpasswd',
  credential: (_row, stored) =>
    stored && isDesCrypt(stored.text) ? asHash(`{CRYPT}${stored.text}`) : undefined,
};
