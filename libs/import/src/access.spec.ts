import { readUsers } from '../../../test/e2e/cli/read-users.js';

const HASH = `$2b$04$${'a'.repeat(21)}e${'b'.repeat(30)}e`;
const SINCE = '2021-01-01 10:00:00';

const read = (text: string, options: Parameters<typeof readUsers>[1] = {}) =>
  readUsers(text, { defaultRole: 'local_client', chunkSize: 7, ...options });

/** The names of the users who arrive disabled. */
async function disabledIn(text: string, options = {}) {
  const { users, problems } = await read(text, options);
  expect(problems).toEqual([]);
  return users.filter(({ disabled }) => disabled).map(({ username }) => username);
}

const table = (columns: string, on: string, off: string) =>
  `email,${columns}\non,${HASH},${on}\noff,${HASH},${off}\n`;
const dump = (columns: string, ...rows: string[]) =>
  `-- MySQL dump\nINSERT INTO users (${columns}) VALUES\n${rows.map((row) => `(${row})`).join(',\n')};\n`;

describe('a placeholder', () => {
  const keycloak = (value: string) =>
    JSON.stringify([{ username: 'sam', enabled: true, credentials: [{ type: 'password', value }] }]);

  test.each([
    '${OPS_LOGIN_SECRET}',
    '${env.FIRST_LOGIN:fallback}',
    'prefix-${STAGE}-2290',
    '$(env:OPS_LOGIN_SECRET)',
    '$OPS_LOGIN_SECRET',
    '%OPS_LOGIN_SECRET%',
    '{{ .Values.opsPassword }}',
    "<%= ENV['OPS'] %>",
    '__OPS_LOGIN_SECRET__',
    '<your password here>',
    '[FILTERED FOR EXPORT]',
    '****************',
    'vault:secret/data/ops#login',
    'NO_PASSWORD_SET',
    'change-me-please',
    'google-oauth2-user',
  ])('such as %s is no password, in any system', async (text) => {
    for (const [file, options] of [
      [keycloak(text), {}],
      [`username,password,authority\nsam,{noop}${text},USER\n`, {}],
      [`login,password\nsam,${text}\n`, { plainPasswords: true }],
    ] as const) {
      const { users, accounts } = await read(file, options);
      expect([users, accounts[0].remarks]).toMatchObject([[{ password_hash: null }], ['placeholder']]);
    }
  });

  test.each(['$ecret-is-$afe-2290', 'g7#{Qm2$vX9!}pL4&', '100%walnut-ferry%', 'no walnut, no ferry'])(
    'is not %s',
    async (password) => {
      expect((await read(keycloak(password))).users).toMatchObject([{ password }]);
    },
  );

  test('in our own columns is only what a tool would fill in', async () => {
    const { users } = await read('username,role,password\na,r,${FIRST_LOGIN}\nb,r,change-me-please\n');
    expect(users).toMatchObject([{ password_hash: null }, { password: 'change-me-please' }]);
  });

  test.each([
    ":'first_admin_login'",
    '@first_admin_login',
    "current_setting('app.first_admin_login')",
    "'walnut-ferry-' || stage",
    'DEFAULT',
  ])('in SQL, such as %s, is refused', async (value) => {
    const { problems } = await read(dump('login,password', `'sam',${value}`), { plainPasswords: true });
    expect(problems).toEqual([expect.stringMatching(/^line 3: the password is an SQL expression/)]);
  });

  test.each([`'${HASH}'::text`, `_binary '${HASH}'`, `CAST(N'${HASH}' AS varchar(60))`, `"${HASH}"`])(
    'is not the SQL value %s',
    async (value) => {
      expect((await read(dump('login,password', `'sam',${value}`))).users).toMatchObject([
        { password_hash: HASH },
      ]);
    },
  );
});

describe('a user who was kept out arrives disabled', () => {
  test.each([
    ['password,confirmed_at', SINCE, ''],
    ['password,is_confirmed', 'true', 'false'],
    ['password,activated_at', SINCE, '0000-00-00 00:00:00'],
    ['password,activation_state', 'active', 'pending'],
    ['password,aasm_state', 'active', 'suspended'],
    ['password,expires_at', '2040-01-01', SINCE],
    ['password,valid_until', '', SINCE],
    ['password,credentials_expired', '0', '1'],
    ['password,is_not_locked', '1', '0'],
    ['password,permanently_banned', '0', '1'],
    ['password,date_deleted', '', SINCE],
    ['password,del_flag', '0', '1'],
    ['password,terminated_at', '', SINCE],
    ['PasswordHash,SecurityStamp,EmailConfirmed', 'a,1', 'a,0'],
    ['password,fs_uniquifier,confirmed_at', `a,${SINCE}`, 'b,'],
    ['encrypted_password,invitation_token', '', 'f00d'],
    [
      'encrypted_password,aud,email_confirmed_at,phone_confirmed_at,confirmed_at',
      `a,${SINCE},,${SINCE}`,
      `a,,${SINCE},${SINCE}`,
    ],
    ['password_digest,password_hasher,unverified_email_addresses', 'bcrypt,other', 'bcrypt,other|off'],
  ])('by %s', async (columns, on, off) => {
    expect(await disabledIn(table(columns, on, off))).toEqual(['off']);
  });

  test('where a dump has DEFAULT for a confirmation, but not where it has now()', async () => {
    const rows = [`'on','${HASH}',now()`, `'off','${HASH}',DEFAULT`];
    for (const columns of ['raw_app_meta_data', 'sign_in_count']) {
      const text = dump(`email,encrypted_password,confirmed_at,${columns}`, ...rows.map((row) => `${row},0`));
      expect(await disabledIn(text)).toEqual(['off']);
    }
  });

  test('by the expiry in /etc/shadow', async () => {
    expect(await disabledIn(`on:${HASH}:19000:0:99999:7:::\noff:${HASH}:19000:0:99999:7::1:\n`)).toEqual([
      'off',
    ]);
  });

  test("by Keycloak's action, or by the setting of their own realm, wherever that stands", async () => {
    const user = (username: string, more = {}) => ({
      username,
      email: username,
      enabled: true,
      credentials: [{ type: 'password', value: HASH }],
      ...more,
    });
    const users = [
      user('yes', { emailVerified: true }),
      user('no'),
      user('told', { requiredActions: ['VERIFY_EMAIL'] }),
    ];
    const realms = JSON.stringify([
      { realm: 'before', verifyEmail: true, users },
      { realm: 'lax', verifyEmail: false, users },
      { realm: 'after', users, verifyEmail: true },
    ]);
    expect(await disabledIn(realms, { table: 'before' })).toEqual(['no', 'told']);
    expect(await disabledIn(realms, { table: 'after' })).toEqual(['no', 'told']);
    expect(await disabledIn(realms, { table: 'lax' })).toEqual(['told']);
  });

  test('though the first who confirmed comes late in the file', async () => {
    const rows = Array.from({ length: 1100 }, (_, id) => `u${id},${HASH},\n`).join('');
    const text = `email,password,confirmed_at\n${rows}last,${HASH},${SINCE}\n`;
    expect(await disabledIn(text, { chunkSize: 32_768 })).toHaveLength(1100);
  });

  test.each([
    ['nobody confirmed', 'PasswordHash,SecurityStamp,EmailConfirmed', 'a,0', 'a,0'],
    ['a login needs no verified address', 'password,email_verified_at', SINCE, ''],
    ['it is a token that expired', 'password,access_token,expires_at', ',', `t,${SINCE}`],
  ])('but not where %s', async (_why, columns, on, off) => {
    expect(await disabledIn(table(columns, on, off))).toEqual([]);
  });

  test('or as the operator says', async () => {
    const [verified, confirmed] = [
      table('password,is_verified', '1', '0'),
      table('password,confirmed', '1', '0'),
    ];
    expect(await disabledIn(verified, { unconfirmed: 'disabled' })).toEqual(['off']);
    expect(await disabledIn(confirmed, { unconfirmed: 'enabled' })).toEqual([]);
  });

  test('or is refused, if their lock cannot be read', async () => {
    const { problems } = await read(table('password,disabled,banned_until', '0,', '0,further notice'));
    expect(problems).toEqual([expect.stringMatching(/^line 3: "banned_until" must be a date/)]);
  });
});
