import { Readable } from 'node:stream';
import { readUsers } from '../../../test/e2e/cli/read-users.js';
import { Importer, type UserProblem } from './index.js';

const HASH = `$2b$04$${'a'.repeat(21)}e${'b'.repeat(30)}e`;
const INSERT = '-- MySQL dump\nINSERT INTO users (email,password,banned) VALUES\n';
const row = (name: string) => `('${name}','${HASH}',0)`;

/** The problems of a whole check, at an issuer that takes everyone. */
async function problemsOf(text: string) {
  const bytes = Buffer.from(text);
  const host = {
    now: 0,
    roles: () => Promise.resolve(['r']),
    send: () => Promise.resolve({ created: 0, updated: 0, skipped: 0, problems: [] }),
    progress: () => ({ advance: () => undefined, erase: () => undefined }),
    note: () => undefined,
  };
  const found: UserProblem[] = [];
  await Importer.run(
    { name: 'file', bytes: Readable.from([bytes]) },
    { defaultRole: 'r' },
    host,
    async (importer) => {
      for await (const problems of importer.check()) found.push(...problems);
    },
  );
  return found.map(
    ({ line, problem, isOfOneUser }) => `${isOfOneUser ? 'user' : 'file'} ${line}: ${problem}`,
  );
}

describe('a file that is cut before its last cell', () => {
  const firebase = `u,a@b,true,,,${','.repeat(18)}1700000000000,1700000000001,,false,\n`;

  test.each([
    ['CSV', `email,password,banned_until\na,${HASH},\nb,${HASH},`, 3],
    ["a system's own column", `email,password,accountId,providerId,banned\nb,${HASH},1,credential,`, 2],
    ['our own columns', `username,role,password_hash,disabled\na,r,${HASH},false\nb,r,${HASH},`, 3],
    [
      'our own columns, before the comma',
      `username,role,password_hash,disabled\na,r,${HASH},false\nb,r,${HASH}`,
      3,
    ],
    ['our own columns, before the hash', `username,role,password_hash\na,r,${HASH}\nb,r,`, 3],
    ['COPY text', `email\tpassword\tbanned\na\t${HASH}\t\\N\nb\t${HASH}\t`, 3],
    ['psql', `email | password | banned\n------+----------+-------\nb | ${HASH} |`, 3],
    ['psql -x', `-[ RECORD 1 ]\nemail | b\npassword | ${HASH}\nbanned |`, 1],
    [
      'psql -x, at a line end',
      `-[ RECORD 1 ]\nemail | a\npassword |\nbanned | f\n-[ RECORD 2 ]\nemail | b\npassword | ${HASH}\n`,
      5,
    ],
    [
      "Firebase's CSV",
      firebase + firebase.replace('a@b,true,,', 'b@b,true,fakeHash:salt=s:password=p,s').slice(0, -7),
      2,
    ],
    ['htpasswd', `a:${HASH}\nb:`, 2],
  ])('stops the import: %s', async (_name, text, line) => {
    expect(await problemsOf(text)).toEqual([expect.stringMatching(`^file ${line}: .*cut short`)]);
  });

  test.each(['\n', '\r\n', '\r', '""', 'NULL', '0'])('is not one whose last row ends in %j', async (end) => {
    expect(await problemsOf(`email,password,banned\nb,${HASH},${end}`)).toEqual([]);
  });

  test('leaves a lock or a password as it was, and says so, where other rows leave the cell empty too', async () => {
    const own = await readUsers(`username,role,password_hash,disabled\na,r,${HASH},\nb,r,${HASH},`);
    expect(own.users.map(({ disabled }) => disabled)).toEqual([false, undefined]);
    expect(own.accounts.map(({ remarks }) => remarks)).toEqual([[], ['cut_short']]);
    const foreign = await readUsers(`email,password\na,${HASH}\nb,`, { defaultRole: 'local_client' });
    expect(foreign.users[1]).toMatchObject({ keep_password: true });
  });
});

test.each([
  [
    'a lost closing parenthesis',
    `${INSERT}${row('a')},\n${row('b').slice(0, -1)},\n${row('c')};\n`,
    /^file 4: a parenthesis/,
  ],
  [
    'one before many rows',
    `${INSERT}${row('b').slice(0, -1)}${`,\n${row('c')}`.repeat(7000)}`,
    /^file 3: a parenthesis/,
  ],
  [
    'a lost opening parenthesis',
    `${INSERT}${row('a')},\n${row('b').slice(1)},\n${row('c')};\n`,
    /^file 4: .* between the rows/,
  ],
  [
    'a lost semicolon',
    `${INSERT}${row('a')}\nINSERT INTO guests VALUES ${row('b')};\n`,
    /^file 4: .* no semicolon/,
  ],
  ['a later ban', `${INSERT}${row('a')};\nUPDATE users SET banned = 1;\n`, /^file 4: .* changes users/],
  [
    'a later deletion',
    `${INSERT}${row('a')};\nDELETE FROM users WHERE id = 1;\n`,
    /^file 4: .* changes users/,
  ],
  [
    'a row of commas',
    `email,password\na,${HASH}\nb${','.repeat(700_000)}`,
    /^file 3: the row is far too long/,
  ],
  [
    'a printed value that never ends',
    `email | password\n------+-----\n${` ${'a'.repeat(999)}+| b\n`.repeat(600)}`,
    /^file 3: .* far too long/,
  ],
  [
    'a printed row that never ends',
    `-[ RECORD 1 ]\n${`email | ${'a'.repeat(999)}\n`.repeat(600)}`,
    /^file 1: .* far too long/,
  ],
  [
    'a huge cell in a dump',
    `${INSERT}('a','${HASH}','${'0'.repeat(300_000)}');\n`,
    /^user 3: "banned" is far too long/,
  ],
  [
    'a long text for a date',
    `email,password,locked_until\na,${HASH},${'a'.repeat(250_000)}\n`,
    /^user 2: .* must be a date/,
  ],
  ['a long id', `email,password,id\na,${HASH},${'a'.repeat(3000)}\n`, /^user 2: the id is longer/],
  [
    'a user that no request can hold',
    `username,role,password_hash,factors\na,r,${HASH},${'a'.repeat(20_000)}\n`,
    /^user 2: .* too large/,
  ],
  [
    'a join without end',
    `email,password,role\n${Array.from({ length: 1100 }, (_, id) => `a,${HASH},r${id}\n`).join('')}`,
    /^user 2: .* 1000 roles/,
  ],
  [
    'thousands of keys',
    JSON.stringify([Object.fromEntries(Array.from({ length: 2001 }, (_, id) => [id, 1]))]),
    /^user 1: .* 2000 columns/,
  ],
])('names the line of %s', async (_name, text, problem) => {
  expect(await problemsOf(text)).toEqual([expect.stringMatching(problem)]);
});

test.each([
  ['roles', '[', ']'],
  ['roles', '{"name":', '}'],
  ['totp_secret', '[', ']'],
  ['locked_until', '{"$date":', '}'],
])('a deeply nested value in %s costs only its own user', async (key, open, close) => {
  const user = (name: string, value: string) => `{"email":"${name}","password":"${HASH}","${key}":${value}}`;
  const text = `[${user('a', 'null')},\n${user('b', `${open.repeat(20_000)}1${close.repeat(20_000)}`)}]`;
  expect(await problemsOf(text)).toEqual([expect.stringMatching(/^user 2: /)]);
});

test.each([
  [
    'a large picture in a column that is not read',
    `${INSERT.replace('banned', 'photo')}('я','${HASH}',0x${'ab'.repeat(4_000_000)});\n`,
  ],
  ['what follows the rows', `${INSERT}${row('a')} ON DUPLICATE KEY UPDATE email = VALUES(email);\n`],
  ['a deletion before them', `DELETE FROM users;\n${INSERT}${row('a')};\n`],
  [
    "a trigger's statements",
    `${INSERT}${row('a')};\nCREATE TRIGGER t AFTER INSERT ON posts BEGIN SELECT 1; UPDATE users SET posts = 1; END;\n`,
  ],
])('a dump is read past %s', async (_name, text) => {
  expect(await problemsOf(text)).toEqual([]);
});

test.each([
  `USE [shop]\r\nGO\r\nINSERT INTO users (email, password) VALUES (N'a', N'${HASH}')\r\nGO\r\n`,
  `INSERT [dbo].[users] ([email], [password]) VALUES (N'a', N'${HASH}')\n`,
])("SQL Server's scripts are named: %#", async (text) => {
  await expect(problemsOf(text)).rejects.toThrow('is a SQL Server script');
});
