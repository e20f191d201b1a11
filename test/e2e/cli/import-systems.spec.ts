import { createHash, createHmac, pbkdf2Sync, scryptSync } from 'node:crypto';
import { hashSync as argon2 } from '@node-rs/argon2';
import { hashSync as bcrypt } from '@node-rs/bcrypt';
import iconv from 'iconv-lite';
import { parseHash } from '../../../apps/issuer/src/features/passwords/hash-formats.js';
import { FOREIGN_PASSWORD as PASSWORD } from '../issuer/foreign-hashes.js';
import {
  BCRYPT,
  BETTER_AUTH_HASH,
  FIREBASE_CONFIG,
  FOREIGN_EXPORTS,
  keycloakUser,
  SIGNER_KEY,
} from './foreign-exports.js';
import { readUsers } from './read-users.js';

// The command's readers against the issuer's hashes, in one process, where a thread could not load TypeScript.
jest.mock('../../../apps/issuer/src/features/passwords/crypt-threads.js', () => ({
  cryptInThread: jest.requireActual('../../../apps/issuer/src/features/passwords/crypt-schemes.js').crypt,
}));

const hashConfig = Buffer.from(FIREBASE_CONFIG);
const read = (text: string | Buffer, options: Parameters<typeof readUsers>[1] = {}) =>
  readUsers(text, { defaultRole: 'local_client', hashConfig, chunkSize: 7, ...options });
const sample = (name: string) => FOREIGN_EXPORTS[name]!.text;

async function opensWith({ password, password_hash: hash }: any, typed: string) {
  return hash ? parseHash(hash, undefined).matches(Buffer.from(typed)) : password === typed;
}

describe.each(Object.entries(FOREIGN_EXPORTS))('%s', (_name, { system, text, names, leftOut = 0 }) => {
  test('gives its users with their passwords and locks, and no role of theirs', async () => {
    const result = await read(text);
    expect(result.problems).toEqual([]);
    expect([result.file.system?.id, result.leftOut.length]).toEqual([system, leftOut]);
    expect(result.users.map(({ username }) => username).sort()).toEqual(names.toSorted());
    for (const [index, user] of result.users.entries()) {
      const kind = /^(on|off|two|none)/.exec(user.username)![0];
      expect([user.username, user.role, user.disabled ?? false]).toEqual([
        user.username,
        'local_client',
        kind === 'off',
      ]);
      expect([user.username, result.accounts[index].remarks.includes('second_factor')]).toEqual([
        user.username,
        kind === 'two',
      ]);
      if (kind === 'none') expect(user.password_hash).toBeNull();
      else if (kind !== 'off') {
        expect([
          user.username,
          await opensWith(user, PASSWORD),
          await opensWith(user, `x${PASSWORD}`),
        ]).toEqual([user.username, true, false]);
      }
    }
  });

  test('gives the same from Windows', async () => {
    const saved = iconv.encode(text.replaceAll('\n', '\r\n'), 'utf-16le', { addBOM: true });
    expect(await read(saved, { chunkSize: 4096 })).toMatchObject({
      users: (await read(text)).users,
      problems: [],
    });
  });
});

describe('roles', () => {
  const rolesOf = async (text: string, options: object) =>
    Object.fromEntries((await read(text, options)).users.map(({ username, role }) => [username, role]));

  test.each([
    ['Keycloak realm', '/millers', 'on1'],
    ['Keycloak realm', 'till/cashier', 'on1'],
    ['Auth0 bulk', 'global_admin', 'two@x.test'],
    ['Firebase JSON', 'admin', 'on@x.test'],
    ['Supabase', 'global_admin', 'on1@x.test'],
    ['Better Auth', 'admin', 'on1@x.test'],
    ['Devise', 'admin', 'on@x.test'],
    ['Spring Security', 'ROLE_ADMIN', 'on1'],
  ])('in %s, mapping %s raises %s alone', async (name, theirs, username) => {
    const roles = await rolesOf(sample(name), { mapRole: [[theirs, 'local_admin']] });
    expect(Object.entries(roles).filter(([, role]) => role !== 'local_client')).toEqual([
      [username, 'local_admin'],
    ]);
  });

  test("the first mapping that applies decides, and Django's groups go by name", async () => {
    const mapRole = [
      ['millers', 'local_admin'],
      ['is_superuser', 'global_admin'],
    ];
    expect((await rolesOf(sample('Django dumpdata'), { mapRole })).on1).toBe('local_admin');
    expect((await rolesOf(sample('Django dumpdata'), { mapRole: mapRole.toReversed() })).on1).toBe(
      'global_admin',
    );
  });

  test('a role that its user can set is never seen', async () => {
    const text = JSON.stringify([
      { email: 'a', password_hash: BCRYPT, app_metadata: {}, user_metadata: { roles: ['admin'] } },
    ]);
    expect(await rolesOf(text, { mapRole: [['admin', 'global_admin']] })).toEqual({ a: 'local_client' });
  });

  test('a name counts only in our own columns, or on request', async () => {
    const own = `username,role,password_hash\na,global_admin,${BCRYPT}\nb,member,${BCRYPT}\n`;
    const foreign = own.replace(/^./gm, 'id,$&');
    expect(await rolesOf(own, {})).toEqual({ a: 'global_admin', b: 'local_client' });
    expect(await rolesOf(foreign, {})).toEqual({ a: 'local_client', b: 'local_client' });
    expect(await rolesOf(foreign, { keepRoles: true })).toEqual({ a: 'global_admin', b: 'local_client' });
    await expect(read(own, { defaultRole: 'king' })).rejects.toThrow('"king" is not a role of the issuer');
  });
});

describe('a table of your own', () => {
  const stateOf = async (column: string, value: string, options = {}) => {
    const { users, problems } = await read(`email,password,${column}\na,${BCRYPT},${value}\n`, options);
    return problems[0] ?? (users[0].disabled ? 'off' : 'on');
  };

  test.each([
    ['is_active', 't', 'on'],
    ['is_active', '', 'off'],
    ['isBlocked', '1', 'off'],
    ['account_non_locked', 'false', 'off'],
    ['deleted_at', '0000-00-00 00:00:00', 'on'],
    ['deletedAt', '1700000000', 'off'],
    ['suspended_at', '03.04.2021 10:00', 'off'],
    ['locked_until', '2030-06-15 13:30:00+02', 'on'],
    ['locked_until', '2030-06-15 13:30:00+01', 'off'],
    ['locked_until', '2030-06-15 08:00:00', 'off'],
    ['locked_until', '02/07/2030', 'off'],
    ['locked_until', '02/05/2030', 'on'],
    ['locked_until', 'soon', /must be a date/],
    ['status', 'ACTIVE', 'on'],
    ['status', 'pending_review', 'off'],
    ['status', '1', /--active-status/],
    ['state', 'Ohio', 'on'],
    ['state', 'blocked', 'off'],
    ['banned', 'perhaps', /must be true or false/],
    ['deleted_by', '7', 'on'],
    ['suspended_for', '7', /may say who is shut out/],
  ])('reads %s = %j as %s', async (column, value, expected) => {
    expect(await stateOf(column, value)).toMatch(expected);
  });

  test('takes the word of the operator for a column', async () => {
    expect(await stateOf('status', '2', { activeStatus: '1, 2' })).toBe('on');
    expect(await stateOf('status', '3', { activeStatus: '1, 2' })).toBe('off');
    expect(await stateOf('live', 'no', { column: [['enabled', 'live']] })).toBe('off');
    expect(await stateOf('active', 'no', { column: [['ignored', 'active']] })).toBe('on');
    expect(await stateOf('totp_secret', 'JBSWY3DP', { disableSecondFactorUsers: true })).toBe('off');
    await expect(stateOf('live', 'no', { column: [['enabled', 'alive']] })).rejects.toThrow(
      'which the file does not have',
    );
  });

  test.each([
    [
      'names of its own',
      `Konto;Kennwort\nsam;${BCRYPT}`,
      {
        column: [
          ['username', 'Konto'],
          ['password_hash', 'Kennwort'],
        ],
      },
    ],
    ['no header', `7\tsam\t${BCRYPT}\t\\N\n`, { header: 'id,username,password,note' }],
    [
      'a path',
      JSON.stringify({ username: 'sam', auth: { local: { hash: BCRYPT } } }),
      { column: [['password_hash', 'auth.local.hash']] },
    ],
    [
      'a list of another name',
      JSON.stringify({ teams: [{ id: 1 }], people: [{ login: 'sam', pwd: BCRYPT }] }),
      { table: 'people' },
    ],
  ] as const)('is read with %s', async (_name, text, options) => {
    expect(await read(text, options)).toMatchObject({
      users: [{ username: 'sam', password_hash: BCRYPT }],
      problems: [],
    });
  });

  const sha = (algorithm: string, text: string) => createHash(algorithm).update(text).digest('hex');
  test.each([
    ['md5', sha('md5', PASSWORD).toUpperCase(), ''],
    ['sha1(salt + password)', sha('sha1', `pinch${PASSWORD}`), 'pinch'],
    ['SHA-256(password+salt)', `${sha('sha256', `${PASSWORD}pinch`)}:pinch`, ''],
    ['hmac-sha512', createHmac('sha512', 'pinch').update(PASSWORD).digest('base64'), 'pinch'],
    ['pbkdf2-sha512:100', `pinch:${pbkdf2Sync(PASSWORD, 'pinch', 100, 512, 'sha512').toString('hex')}`, ''],
    ['scrypt', `pinch.${scryptSync(PASSWORD, 'pinch', 32).toString('hex')}`, ''],
    ['better-auth', BETTER_AUTH_HASH, ''],
  ])('has hashes of the format %s only if the operator says so', async (hashFormat, hash, salt) => {
    const text = `email,password,salt\na,${hash},${salt}\n`;
    expect((await read(text)).users).toEqual([]);
    const [user] = (await read(text, { hashFormat })).users;
    expect([await opensWith(user, PASSWORD), await opensWith(user, hash)]).toEqual([true, false]);
  });
});

describe('a password that its system prepared', () => {
  const TYPED = `it's a "long" way\\2290 `;
  const SLASHED = String.raw`it\'s a \"long\" way\\2290`;
  const hex = (algorithm: string, text: string | Buffer) => createHash(algorithm).update(text).digest('hex');
  const stretched = (next: (state: any) => string | Buffer) =>
    Array.from({ length: 20 }).reduce<string | Buffer>(next, `${TYPED}pinch`).toString('hex');
  const wp = (text: string) =>
    `$wp${bcrypt(createHmac('sha384', 'wp-sha384').update(text).digest('base64'), 4)}`;
  const wordPress = (hash: string) => `user_login,user_pass\nsam,${hash}\n`;
  const rails = (hash: string) => `email,crypted_password,salt\nsam,${hash},pinch\n`;
  const meteor = (password: object) =>
    JSON.stringify({ emails: [{ address: 'sam', verified: true }], services: { password } });
  const membership = createHash('sha1').update('salt').update(TYPED.trim(), 'utf16le').digest('base64');

  test.each([
    ['WordPress', wordPress(wp(SLASHED)), {}],
    ['WordPress, set by a script', wordPress(wp(TYPED)), {}],
    ['WordPress with MD5', wordPress(hex('md5', SLASHED)), {}],
    ['WordPress with plain bcrypt', wordPress(bcrypt(SLASHED, 4)), {}],
    ['Drupal', `uid,name,pass,mail\n1,sam,${bcrypt(TYPED.trim(), 4)},a\n`, {}],
    [
      'ASP.NET Membership',
      `UserName,Password,PasswordFormat,PasswordSalt\nsam,${membership},1,c2FsdA==\n`,
      {},
    ],
    ['Sorcery', rails(hex('sha512', `${TYPED}pinch`)), {}],
    ['Authlogic', rails(stretched((text) => hex('sha512', text))), {}],
    ['Authlogic V2', rails(stretched((bytes) => createHash('sha512').update(bytes).digest())), {}],
    ['Sorcery, beside older hashes', rails(bcrypt(`${TYPED}pinch`, 4)), { hashFormat: 'md5(password+salt)' }],
    ['Meteor', meteor({ bcrypt: bcrypt(hex('sha256', TYPED), 4) }), {}],
    ['Meteor with argon2', meteor({ argon2: argon2(hex('sha256', TYPED), { memoryCost: 64 }) }), {}],
    [
      'Meteor, by a path',
      meteor({ bcrypt: bcrypt(hex('sha256', TYPED), 4) }),
      { column: [['password_hash', 'services.password.bcrypt']] },
    ],
    [
      'Meteor, as CSV',
      `emails.0.address,services.password.bcrypt\nsam,${bcrypt(hex('sha256', TYPED), 4)}\n`,
      {},
    ],
    [
      'a digest first',
      `email,hash\nsam,${bcrypt(hex('md5', TYPED), 4)}\n`,
      { hashFormat: 'bcrypt(md5(password))' },
    ],
    [
      'a salt first',
      `email,hash,salt\nsam,${bcrypt(`pinch${TYPED}`, 4)},pinch\n`,
      { hashFormat: 'bcrypt(salt+password)' },
    ],
    [
      "Firebase's emulator",
      JSON.stringify([
        { localId: '1', email: 'sam', salt: 's', passwordHash: `fakeHash:salt=s:password=${TYPED}` },
      ]),
      { hashConfig: undefined },
    ],
  ] as const)('logs in as it was always typed: %s', async (_name, text, options) => {
    const { users, problems } = await read(text, options);
    expect([problems, users[0].username]).toEqual([[], 'sam']);
    expect([await opensWith(users[0], TYPED), await opensWith(users[0], `x${TYPED}`)]).toEqual([true, false]);
  });

  test('is named where the file cannot tell', async () => {
    const salted = await read(`email,hash,salt\nsam,${BCRYPT},pinch\nkim,${BCRYPT},${BCRYPT.slice(0, 29)}\n`);
    expect(salted.accounts.map(({ remarks }) => remarks)).toEqual([['unused_salt'], []]);
    expect(salted.file.isPreparationUnknown).toBe(true);
    const oldFlask = await read(`email,password,active,confirmed_at\nsam,${bcrypt('x', 4)},1,\n`);
    expect(oldFlask.file.caveats).toEqual([expect.stringContaining('--pepper hmac-sha512')]);
  });
});

describe('tables as clients print them', () => {
  const hash = BCRYPT;
  const rule = (joint: string, dash = '-') => [5, 62, 8].map((width) => dash.repeat(width)).join(joint);
  const row = (bar: string, ...cells: string[]) =>
    cells.map((cell, index) => ` ${cell.padEnd([3, 60, 6][index]!)} `).join(bar);
  const body = (bar: string) => [row(bar, 'sam', hash, 'a|b'), row(bar, '李', '', '')];
  const header = (bar: string) => row(bar, 'who', 'password', 'note');

  test.each([
    ['psql', [header('|'), rule('+'), ...body('|').map((line) => line.trimEnd()), '(2 rows)']],
    [
      'psql with a value of two lines',
      [
        header('|'),
        rule('+'),
        `${row('|', 'sam', hash, 'one').slice(0, -1)}+`,
        row('|', '', '', 'two'),
        row('|', '李', '', ''),
      ],
    ],
    ['psql in Unicode', [header('│'), rule('┼', '─'), ...body('│')]],
    ['psql -A', ['who|password|note', `sam|${hash}|`, '李||', '(2 rows)']],
    [
      'psql -x',
      [
        '-[ RECORD 1 ]--',
        'who      | sam',
        `password | ${hash}`,
        '-[ RECORD 2 ]--',
        'who      | 李',
        'password |',
      ],
    ],
    [
      'mysql',
      [
        `+${rule('+')}+`,
        `|${header('|')}|`,
        `+${rule('+')}+`,
        ...body('|').map((line) => `|${line}|`),
        `+${rule('+')}+`,
        '2 rows in set (0.00 sec)',
      ],
    ],
    ['sqlcmd', [header(' '), rule(' '), ...body(' '), '', '(2 rows affected)']],
  ])('%s', async (_name, lines) => {
    expect(await read(`${lines.join('\n')}\n`, { column: [['username', 'who']] })).toMatchObject({
      users: [
        { username: 'sam', password_hash: hash },
        { username: '李', password_hash: null },
      ],
      problems: [],
    });
  });
});

describe('text that may be a hash', () => {
  const under = (...cells: string[]) =>
    `username,role,password\n${cells.map((cell, index) => `u${index},local_client,"${cell}"\n`).join('')}`;
  const bytes = (seed: number, length: number) =>
    createHash('shake256', { outputLength: length }).update(String(seed)).digest();
  const shapes: ((seed: number) => string)[] = [
    ...[8, 16, 20, 32, 64].map(
      (length) => (seed: number) => bytes(seed, length).toString('hex').replace(/^../, '7a'),
    ),
    ...[16, 20, 32, 48, 64].map((length) => (seed: number) => bytes(seed, length).toString('base64')),
    (seed) => bytes(seed, 32).toString('base64url'),
    (seed) => `*${bytes(seed, 20).toString('hex').toUpperCase()}`,
    (seed) => `v2$1000$${bytes(seed, 24).toString('base64')}`,
    (seed) => `1000:${bytes(seed, 8).toString('base64')}:${bytes(-seed, 24).toString('base64')}`,
    (seed) => `{WHIRL}${bytes(seed, 32).toString('base64')}`,
    (seed) => `$new$${bytes(seed, 12).toString('base64')}`,
  ];

  test.each(shapes.map((shape) => [shape(0), shape] as const))(
    'never becomes a password: such as %s',
    async (_example, shape) => {
      for (let seed = 0; seed < 100; seed++) {
        const { users, problems } = await readUsers(under(shape(seed)), { chunkSize: 999 });
        expect([shape(seed), users, problems]).toEqual([
          shape(seed),
          [],
          [expect.stringContaining('--plain-passwords')],
        ]);
      }
    },
  );

  test.each([
    'correct-horse-battery-staple-and-more-words',
    'CorrectHorseBatteryStapleAndAFewMoreWords2290',
    'Blue7-Fish2-Tree9-Moon4-Star',
    'pa$$word$with$dollars',
    '$ecret-is-$afe-2290',
    '!Walnut ferry 2290',
    'xK9fP2mQ7vLw3Rt8Zb5N',
    'g7#Qm2$vX9!pL4&zR8^tW3*k',
    '123456789012345678',
    '8f14e45f-ceea-467f-a0e6-0b7f3a1c9d52',
  ])('is not %s', async (password) => {
    expect((await readUsers(under(password))).users).toMatchObject([{ password }]);
  });

  test('beside hashes, nothing is a password unless the operator says so, and a whole hash never is', async () => {
    const text = under('walnut ferry 2290', 'c0ffee12'.repeat(4), BCRYPT);
    expect((await readUsers(text)).users).toMatchObject([{ password_hash: BCRYPT }]);
    expect((await readUsers(text, { plainPasswords: true })).users).toMatchObject([
      { password: 'walnut ferry 2290' },
      { password: 'c0ffee12'.repeat(4) },
      { password_hash: BCRYPT },
    ]);
  });
});

test("Firebase's signer key is in nothing that is sent", async () => {
  for (const name of ['Firebase JSON', 'Supabase', 'Clerk']) {
    expect(JSON.stringify((await read(sample(name))).users)).not.toContain(SIGNER_KEY.slice(0, 20));
  }
});

test('one realm of several is read, however much stands around its users', async () => {
  const realm = (name: string) => ({
    realm: name,
    clients: Array(9000).fill({ clientId: 'x'.repeat(40) }),
    users: [keycloakUser(`in-${name}`)],
  });
  const text = JSON.stringify([realm('master'), realm('mill')]);
  await expect(read(text, { chunkSize: 32_768 })).rejects.toThrow(
    'users in both "master" and "mill". Choose with --table',
  );
  expect(await read(text, { chunkSize: 32_768, table: 'mill' })).toMatchObject({
    users: [{ username: 'in-mill' }],
    problems: [],
  });
});

test.each([
  [sample('Firebase JSON'), { hashConfig: undefined }, /give --hash-config FILE/],
  [FIREBASE_CONFIG, {}, /is Firebase's hash parameters/],
  ['{"realm": "mill", "clients": [{"clientId": "till"}]}', {}, /Keycloak realm without users/],
  [`Konto,Kennwort\nsam,${BCRYPT}`, {}, /has a header, but no column .* It has: Konto, Kennwort/],
  [`sam,${BCRYPT}`, {}, /has no header row.*--header/],
  ['user,admin,walnut-2290-ferry', {}, /^(?!.*walnut).*has no header row/],
  [`Mitglieder\nNr.;Konto/Name;Kennwort\n1;sam;${BCRYPT}`, {}, /has a header, but/],
  ['- model: auth.user\n  pk: 1', {}, /dumpdata --format json/],
  ['COPY public.orders (id, email) FROM stdin;\n1\ta\n\\.\n', {}, /No table .* It has: public.orders/],
])('names why a file cannot be read: %#', async (text, options, message) => {
  await expect(read(text, options)).rejects.toThrow(message);
});

test.each([
  [
    'id,email,secret\n1,a,b',
    /^line 1: the header has no password or password_hash column. It has: id, email, secret/,
  ],
  [sample('pg_dump').replace(/\\\.\n$/, ''), /cut short/],
  [sample('WordPress, by mysqldump').slice(0, -20), /cut short/],
  [sample('Keycloak realm').slice(0, -3), /cut short/],
  [JSON.stringify({ users: [{ localId: '1', email: 'a', passwordHash: 'UkVEQUNURUQ=' }] }), /redacted/],
  [
    `id,email,password\n1,Sam,${BCRYPT}\n2,sam,${BCRYPT.replace('g1v', 'abc')}`,
    /^line 3: the username is also on line 2/,
  ],
])('names the one problem of a file: %#', async (text, message) => {
  expect((await read(text)).problems).toEqual([expect.stringMatching(message)]);
});
