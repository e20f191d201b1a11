import { BadRecord } from '../errors/errors.js';
import { asHash, lockUntil, NO_PASSWORD, prepareFirst, shutOut, type System } from '../accounts/account.js';
import {
  keywordOf,
  isPresent,
  objectIn,
  objectsIn,
  readFlag,
  readTime,
  textOf,
  unwrap,
} from '../accounts/values.js';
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

function djangoWith(
  groups: ReadonlyMap<string, string>,
  enrolled: ReadonlySet<string>,
  verified: ReadonlyMap<string, boolean>,
): System {
  return {
    id: 'django',
    title: 'Django users',
    recognises: (has, { head }) =>
      (has('password') && (has('issuperuser') || has('datejoined'))) ||
      (has('pk') && has('password') && head.includes('"model"')),

    /** A dump has groups, django-otp's devices and django-allauth's addresses as records of their own. */
    async prepare(file) {
      const [names, owners] = [new Map<string, string>(), new Set<string>()];
      const addresses = new Map<string, boolean>();
      for await (const record of file.format.startsWith('JSON') ? file.records() : []) {
        if ('problem' in record) continue;
        const field = (name: string): unknown => record.cells[record.names.indexOf(name)];
        const user = textOf([field('user')].flat()[0]) ?? '';
        if (record.table === 'account.emailaddress')
          addresses.set(user, addresses.get(user) === true || field('verified') === true);
        else if (record.table === 'auth.group')
          names.set(textOf(field('pk')) ?? '', textOf(field('name')) ?? '');
        else if (
          /^(otp_\w+|two_factor|mfa)\.\w*(device|authenticator)$/.test(record.table ?? '') &&
          field('confirmed') !== false
        ) {
          owners.add(user);
        }
      }
      return djangoWith(names, owners, addresses);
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
      if ((verified.get(account.id ?? '') ?? verified.get(account.username)) === false)
        account.remarks.push('unverified');
    },
  };
}

export const django = djangoWith(new Map(), new Set(), new Map());

export const devise: System = {
  id: 'devise',
  title: 'Rails users with Devise',
  recognises: (has) =>
    has('encryptedpassword') &&
    [
      'resetpasswordtoken',
      'remembercreatedat',
      'lockedat',
      'signincount',
      'confirmedat',
      'invitationtoken',
    ].some(has),
  reads: { invitationtoken: 'confirmed' },
  requiresConfirmation: true,
  caveats: (_has, { pepper }) =>
    pepper ? [] : ['If config.pepper is set in devise.rb, no password will match without --pepper after.'],

  refine(account, row) {
    // devise_invitable lets nobody in whose invitation is open.
    if (unwrap(row.get('invitationtoken')) !== undefined) account.remarks.push('unconfirmed');
  },
};

/** Authlogic and Sorcery put a salt of their own after the password, whatever the algorithm. The issuer tries each one's SHA-512. */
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
  meanings: { confirmed: 'enabled' },
  caveats: (has, { recipe, pepper }) =>
    has('cryptedpassword') && !recipe && !pepper
      ? [
          "It is read with Authlogic's and Sorcery's defaults, and needs its salt column. It cannot show a pepper or other stretches: see --pepper and --hash-format.",
        ]
      : [],

  credential(row, stored, { recipe, preparation }) {
    const text = row.has('cryptedpassword') ? (stored?.text ?? '') : '';
    const hash = (text.startsWith('$2') ? preparation : recipe) ? undefined : spellSaltedRailsHash(text);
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
    const steps = ['trim', 'utf16le', ...saltStep('before', decodeBytes(stored.salt, 'base64', 'salt'))];
    return asHash(prepared(steps, digestHash('sha1', decodeBytes(stored.text, 'base64', 'hash'))));
  },
};

export const flaskSecurity: System = {
  id: 'flask-security',
  title: 'Flask-Security users',
  recognises: (has, { head }) =>
    has('fsuniquifier') ||
    (['password', 'active', 'confirmedat'].every(has) && /\$(2[ab]|pbkdf2-sha512)\$/.test(head)),
  caveats: (_has, { pepper }) =>
    pepper
      ? []
      : ['It mixes SECURITY_PASSWORD_SALT into passwords: none will match without --pepper hmac-sha512.'],

  refine(account, row) {
    // Versions from before that column did not normalise.
    if (row.has('fsuniquifier')) prepareFirst(account, 'nfkd');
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
    // The issuer knows what its login form does to a password, but only its own spellings tell it whose they are.
    if (!/^\$(P|wp)\$/.test(account.credential.text ?? '')) prepareFirst(account, 'wordpress');
  },
};

export const drupal: System = {
  id: 'drupal',
  title: 'Drupal users',
  recognises: (has) => ['uid', 'name', 'pass', 'mail'].every(has),
  meanings: { name: 'username', pass: 'password_hash', status: 'enabled', login: 'ignored' },

  refine(account) {
    if (!/^U?\$[SPH]\$/.test(account.credential.text ?? '')) prepareFirst(account, 'trim');
  },
};

const METEOR_HASHES = ['bcrypt', 'argon2'];

export const meteor: System = {
  id: 'meteor',
  title: 'Meteor users',
  recognises: (has, { head }) =>
    METEOR_HASHES.some((kind) => has(`servicespassword${kind}`)) ||
    (has('services') && (has('emails') || /"(bcrypt|argon2)"+\s*:/.test(head))),
  meanings: { emails0verified: 'verified' },
  reads: {
    services: 'password_hash',
    servicespasswordargon2: 'password_hash',
    emails: 'email',
  },

  credential(row, stored) {
    const nested = objectIn(objectIn(row.get('services')).password);
    const hashes = METEOR_HASHES.map((kind) => textOf(nested[kind] ?? row.get(`servicespassword${kind}`)));
    const hash = [stored?.text, ...hashes].find((text) => text?.startsWith('$'));
    // It hashes the password's SHA-256. Django has a spelling for that with bcrypt, which every issuer reads.
    if (hash) return asHash(hash.startsWith('$2') ? `bcrypt_sha256$${hash}` : prepared(['sha256-hex'], hash));
    return undefined;
  },

  refine(account, row) {
    const [email] = objectsIn(row.get('emails'));
    account.username ||= textOf(email?.address) ?? '';
    if (email?.verified === false) account.remarks.push('unverified');
    const { twoFactorAuthentication, totp } = objectIn(row.get('services'));
    if (isPresent([objectIn(twoFactorAuthentication).type, objectIn(totp).enabled]))
      account.remarks.push('second_factor');
  },
};

export const htpasswd: System = {
  id: 'htpasswd',
  title: 'an htpasswd file',
  recognises: (_has, { format }) => format === 'htpasswd',
  credential: (_row, stored) =>
    stored && isDesCrypt(stored.text) ? asHash(`{CRYPT}${stored.text}`) : undefined,
};
