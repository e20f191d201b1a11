/** What a column can say about a user. */
export const MEANINGS = [
  'username',
  'email',
  'phone',
  'id',
  'role',
  /** A yes gives the user a role with the column's name. */
  'role_flag',
  'password',
  'password_hash',
  'salt',
  /** A yes or a date shuts the user out. */
  'disabled',
  'enabled',
  'deleted',
  /** A date in the future shuts the user out. */
  'locked_until',
  /** A date in the past shuts the user out. */
  'expires',
  /** Without a yes or a date, the user could not log in yet. */
  'confirmed',
  'status',
  /** A status, unless it is part of an address. */
  'state',
  'second_factor',
  /** Second factors as `keymesh users export` writes them. */
  'factors',
  /** Links to OpenID providers, as a JSON list. */
  'provider_links',
  /** A JSON object of further claims for the user's tokens. */
  'claims',
  /** As `confirmed`, but the user could log in all the same. */
  'verified',
  'ignored',
] as const;
export type Meaning = (typeof MEANINGS)[number];

/** The operator's word on what columns mean, by simple name. */
export type ColumnChoices = ReadonlyMap<string, Meaning>;

/** `Password Hash`, `passwordHash` and `password_hash` are one name. */
export const simplify = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** Of several columns with one of these meanings, the one that is first here counts. */
const RANKED: Partial<Record<Meaning, string[]>> = {
  username: ['username', 'userlogin', 'login', 'loginname', 'loginid', 'accountname', 'user'],
  email: [
    'email',
    'emailaddress',
    'primaryemailaddress',
    'primaryemail',
    'useremail',
    'mail',
    'emails0address',
  ],
  phone: ['phone', 'phonenumber', 'primaryphonenumber'],
  id: ['localid', 'userid', 'id', 'uid', 'pk', 'uuid'],
  password: ['password', 'userpassword', 'passwd', 'pass', 'pwd'],
  password_hash: [
    'passwordhash',
    'encryptedpassword',
    'passworddigest',
    'hashedpassword',
    'cryptedpassword',
    'passwordhashed',
    'passwordencrypted',
    'userpass',
    'passhash',
    'pwhash',
    'pwdhash',
    'passwdhash',
    'servicespasswordbcrypt',
    'hash',
  ],
  salt: ['passwordsalt', 'salt'],
};
const BY_NAME = new Map(
  Object.entries(RANKED).flatMap(([meaning, names]) =>
    names.map((name, rank) => [name, { meaning: meaning as Meaning, rank }] as const),
  ),
);

const OF_ACCOUNT =
  '(?:is|has|date)?(?:account|user|login|member|admin)?(?:is)?(?:temp|temporarily|perma|permanently)?';
const SHUT =
  'disabled|deactivated|inactive|b?locked(?:out)?|lockout|banned|suspended|frozen|archived|closed|expired|terminated|revoked';
const GONE = '(?:soft)?deleted|removed|discarded|trashed|anonymi[sz]ed';
const SINCE = '(?:at|on|date|time|datetime|since|timestamp|flag)?(?:utc)?';

/** Every column with one of these meanings counts. */
const PATTERNS: [Meaning, RegExp][] = Object.entries({
  role: '(?:user|app|realm)?roles?(?:names?|ids?)?|appmetadataroles?|authority|authorities|groups|(?:wp)?capabilities',
  role_flag: '(?:is)?(?:super)?admin|(?:is)?(?:superuser|staff)',
  locked_until: `${OF_ACCOUNT}(?:${SHUT}|ban|lock|suspension)(?:until|till|end|ends|expires|expiry)(?:at|date)?(?:utc)?`,
  disabled: `${OF_ACCOUNT}(?:${SHUT})${SINCE}|(?:is)?(?:block|ban|lock)|isspam(?:mer)?|(?:ban|suspension|deactivation)date|(?:credentials|password)expired`,
  deleted: `${OF_ACCOUNT}(?:${GONE})${SINCE}|(?:date|time)deleted|deletetime|isdel(?:ete)?|del(?:ete)?flag`,
  expires: `(?:account|user|access|credentials)?(?:expires?|expiry|expiration)${SINCE}|(?:valid|active|access)(?:until|till|to)`,
  confirmed: '(?:is)?(?:account|email)?confirmed(?:at|on)?|(?:activated|approved)(?:at|on)',
  enabled: `${OF_ACCOUNT}(?:active|enabled?|activated|approved|no[nt](?:b?locked|expired|banned|deleted))|credentialsnonexpired|canlogin`,
  status: '(?:account|user|activation|approval)?status|(?:account|user|activation)state',
  state: '(?:aasm|workflow)?state',
  second_factor:
    '(?:is|has|use[sd]?)?(?:twofactor|2fa|tfa|mfa|t?otp|google2fa)(?:auth)?(?:enabled|secret|secretkey|confirmedat|factors|info|requiredforlogin)?' +
    '|multifactor|encryptedotpsecret|tfprimarymethod',
  factors: 'factors',
  provider_links: 'providerlinks',
  claims: 'claims',
  verified: '(?:is)?(?:account|email)?verified(?:at)?',
}).map(([meaning, pattern]) => [meaning as Meaning, new RegExp(`^(?:${pattern})$`)]);

export interface Reading {
  readonly meaning: Meaning;
  /** Lower is better. The operator's choice is the best. */
  readonly rank?: number;
}

export function readingOf(name: string, choices?: ColumnChoices): Reading | undefined {
  const simple = simplify(name);
  const chosen = choices?.get(simple);
  if (chosen) return { meaning: chosen, rank: -1 };
  const meaning = PATTERNS.find(([, pattern]) => pattern.test(simple))?.[0];
  return BY_NAME.get(simple) ?? (meaning && { meaning });
}

export const isName = (meaning: Meaning | undefined): boolean =>
  meaning === 'username' || meaning === 'email';
export const isSecret = (meaning: Meaning | undefined): boolean =>
  meaning === 'password' || meaning === 'password_hash';
/** Whether the column can shut a user out. */
export const isLock = (meaning: string | undefined): boolean =>
  ['disabled', 'enabled', 'deleted', 'locked_until', 'expires', 'confirmed', 'status'].includes(
    meaning ?? '',
  );

export function meaningsOf(names: readonly string[], choices?: ColumnChoices): (Meaning | undefined)[] {
  return names.map((name) => readingOf(name, choices)?.meaning);
}

/** Whether these are the columns of users with their passwords. */
export function holdsUsers(names: readonly string[], choices?: ColumnChoices): boolean {
  const meanings = meaningsOf(names, choices);
  return meanings.some(isName) && meanings.some(isSecret);
}

/** Whether the columns that `keymesh users export` writes are among these, whatever else is. */
export function hasOwnColumns(names: readonly string[]): boolean {
  const simple = new Set(names.map(simplify));
  return (
    simple.has('username') && simple.has('role') && (simple.has('password') || simple.has('passwordhash'))
  );
}
