import iconv from 'iconv-lite';
import { readUsers as read } from '../../../test/e2e/cli/read-users.js';

const ARGON2 = '$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0$aGFzaGhhc2hoYXNoaGFzaA';
const SECRET = 'hunter2-hunter2';

const USERS = [
  { username: 'josé', role: 'local_client', password: 'costs 5€ "or so"', disabled: false },
  { username: '007', role: 'local_admin', password_hash: ARGON2, disabled: true },
];
const ROWS = [
  ['username', 'role', 'password', 'password_hash', 'disabled'],
  ['josé', 'local_client', '"costs 5€ ""or so"""', '', 'false'],
  ['007', 'local_admin', '', `"${ARGON2}"`, 'true'],
];
const table = (delimiter = ',', rows = ROWS) => rows.map((row) => `${row.join(delimiter)}\n`).join('');
const CSV = table();
const JSON_LINES = USERS.map((user) => `${JSON.stringify(user)}\n`).join('');
const PRETTY = JSON.stringify(USERS, undefined, 2);

describe.each([
  ['CSV', CSV],
  ['JSON', PRETTY],
  ['JSON Lines', JSON_LINES],
])('%s', (_format, text) => {
  test.each([
    ['UTF-8', text],
    ['a byte order mark', `\ufeff${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['CR', text.replaceAll('\n', '\r')],
    ['empty lines', `\n${text.replaceAll('\n', '\n\n')}`],
    ['no last line end', text.trimEnd()],
    ['UTF-16', iconv.encode(text, 'utf-16le', { addBOM: true })],
    ['big-endian UTF-16 without a mark', iconv.encode(text, 'utf-16be')],
    ['UTF-32', iconv.encode(text, 'utf-32le', { addBOM: true })],
    ['Windows-1252', iconv.encode(text, 'windows-1252')],
  ])('is read with %s', async (_form, content) => {
    expect(await read(content)).toMatchObject({ users: USERS, problems: [] });
  });
});

test.each([
  ['semicolons', table(';')],
  ['tabs', table('\t')],
  ['a sep= line', `sep=^\r\n${table('^')}`],
  ['spaces after the commas', table(', ')],
  [
    'columns in another order',
    table(
      ',',
      ROWS.map((row) => row.toReversed()),
    ),
  ],
  ['names in another spelling', CSV.replace(/.*/, 'User Name,ROLE,Password,passwordHash, Disabled ')],
  ['a title with a stray quote', `"Users, by role, 3 May\n,,,,\n${CSV}`],
  ['rows of empty cells', `${CSV},,,,\n , ,\n`],
  ['empty columns', CSV.replace(/^.+$/gm, ',$&,,')],
  ['an argon2 hash without quotes', CSV.replace(`"${ARGON2}"`, ARGON2)],
  ['bare quotes in a password', CSV.replace('"costs 5€ ""or so"""', 'costs 5€ "or so"')],
  ['TRUE and no', CSV.replace('true', 'TRUE').replace('false', 'no')],
  ['1 and an empty cell', CSV.replace('true', '1').replace(',false', ',')],
  ['NULL for what is missing', CSV.replaceAll(',,', ',NULL,')],
  ['a comment and the header again', CSV.replace('007', `# more\n\ufeff${table(',', ROWS.slice(0, 1))}007`)],
  ['a JSON array on one line', JSON.stringify(USERS)],
  ['JSON under "users"', JSON.stringify({ count: 2, users: USERS, more: false }, undefined, 1)],
  ['JSON under "data"', JSON.stringify({ data: USERS, meta: { tags: [1] } })],
  ['JSON objects as jq prints them', USERS.map((user) => JSON.stringify(user, undefined, 2)).join('\n')],
  ['JSON with null and "yes"', PRETTY.replace('true', '"yes", "Password": null')],
])('reads %s', async (_form, content) => {
  expect(await read(content)).toMatchObject({ users: USERS, problems: [] });
});

test('keeps the spaces of a quoted password, and names the columns that it ignores', async () => {
  const { users, file } = await read(`username,Full name,role,password\nsam,Sam Roe,r," ${SECRET} "`);
  expect(users).toEqual([{ username: 'sam', role: 'r', password: ` ${SECRET} ` }]);
  expect([...file.ignored]).toEqual(['Full name']);
});

test.each([
  `argon2${ARGON2}`,
  '$scrypt$ln=14,r=8,p=1$c2FsdA$aGFzaA',
  '$pbkdf2-sha256$i=600000,l=32$c2FsdA$aGFzaA',
  '$bcrypt-sha256$2b,12$c2FsdA$aGFzaA',
  '$bcrypt-sha256$v=2,t=2b,r=12$c2FsdA$aGFzaA',
])('reads %s without quotes', async (hash) => {
  const { users } = await read(`username,password_hash,role\nsam,${hash},r`);
  expect(users).toEqual([{ username: 'sam', role: 'r', password_hash: hash }]);
});

const HEADER = 'username,role,password,disabled\n';
const GOOD = JSON.stringify({ username: 'sam', role: 'r', password: SECRET });

test.each([
  [`${HEADER},r,${SECRET},`, /^line 2: the username is missing/],
  [`${HEADER}sam,r,,${SECRET}`, /^line 2: disabled must be true or false/],
  [`${HEADER}sam,r,abc,${SECRET}`, /^line 2: disabled must be true or false/],
  [`${HEADER}sam,r,abc,${SECRET},no`, /^line 2: the row has 5 cells, but the header has 4/],
  [`${HEADER}sam,r,${SECRET},,`, /^line 2: the row has 5 cells/],
  [`${HEADER}sam;r;${SECRET}`, /^line 2: the row has only one cell/],
  [`${HEADER}sam,r,${SECRET} ,`, /^line 2: the password starts or ends with a space/],
  [`${HEADER}sam,r,$2y$10$${SECRET},`, /^line 2: the password looks like a hash/],
  [`${HEADER}sam,r,1.23457E+13,`, /^line 2: a spreadsheet has turned the password/],
  [`${HEADER}josÃ©,r,${SECRET},`, /^line 2: the username is garbled/],
  [`${HEADER}#sam,r,${SECRET},`, /^line 2: the row starts with #/],
  [`${HEADER}\nsam,r,"${SECRET}\nkim,r,${SECRET}`, /^line 3: a quote opens here/],
  [`username,role,password,note\nsam,r,${SECRET},"a\nkim,r,${SECRET},"b`, /^line 2: a quote opens here/],
  [`kim,r,${SECRET},\n${HEADER}`, /^line 1: this looks like a user, but is above the header/],
  [`Users\nnick,role,password\nsam,r,${SECRET}`, /^line 2: the header has no username column/],
  [`username,role,password,Password\n`, /^line 1: password appears twice/],
  [`username,role,password,is_active\nsam,r,${SECRET}`, /^line 2: the row has 3 cells.* cut short/],
  [`${HEADER}sam,r`, /^line 2: the row has 2 cells.* cut short/],
  [`username,role,password,disabeld\n`, /^line 1: "disabeld" may say who is shut out/],
  [`username,role,password,password_hash\nsam,r,${SECRET},${SECRET}`, /^line 2: there is both/],
  [iconv.encode(`${HEADER}Михаил,r,${SECRET},`, 'windows-1251'), /^line 2: .*give --encoding/],
  [iconv.encode(`${HEADER}josé,r,${SECRET},`, 'macroman'), /^line 2: .*give --encoding/],
  [iconv.encode(`${HEADER}josé,r,${SECRET},`, 'cp850'), /^line 2: .*give --encoding/],
  [
    Buffer.concat([Buffer.from(`${HEADER}é,r,${SECRET},\n`), Buffer.from(`b,r,${SECRET}é,`, 'latin1')]),
    /^line 3: the password .* not in the encoding/,
  ],
  [`${GOOD}\r\n\r\n${GOOD.slice(0, -1)}\r\n${GOOD.replace('sam', 'kim')}`, /^line 3: this is not valid JSON/],
  [`[${GOOD},${GOOD.replace('"sam"', '7')}]`, /^line 1, user 2: the username must be a string/],
  [`[\n${GOOD},\n"${SECRET}"]`, /^line 3: expected a user/],
  [`[\n${GOOD},\n`, /^line 3: the file ends before its closing bracket/],
  [`[\n${GOOD.slice(0, -3)}`, /^line 2: a quote or brace in this object is never closed/],
  [`{"people":[${GOOD}]}`, /^line 1: the file has no username column. It has: people/],
  [`{"users":[${GOOD}],"admins":[${GOOD}]}`, /^line 1: expected a user/],
])('names the one problem of %j, and quotes no secret', async (content, expected) => {
  const { problems } = await read(content);
  expect(problems).toEqual([expect.stringMatching(expected)]);
  expect(problems[0]).not.toContain('hunter2');
});

test.each(['\n', '\r\n', '\r'])('numbers lines as an editor does, with %j', async (lineEnd) => {
  const lines = [
    'Title',
    '',
    'username,role,password,note',
    `a,r,${SECRET},"one`,
    'two"',
    '',
    'b,,x,',
    'c,r,"x',
  ];
  const { problems } = await read(lines.join(lineEnd), { chunkSize: 1000 });
  expect(problems.map((problem) => problem.split(':')[0])).toEqual(['line 7', 'line 8']);
});

test('gives up on an unclosed quote or brace without reading the rest', async () => {
  const rest = 'x'.repeat(400_000);
  for (const start of [`${HEADER}"`, '[\n{"', `${GOOD}\n{"`]) {
    const { problems } = await read(start + rest, { chunkSize: 32_768 });
    expect(problems).toEqual([expect.stringMatching(/^line 2: .*too long/)]);
  }
});

test('judges the encoding by the whole file, and takes a named one', async () => {
  const long = `${HEADER}${`sam,r,${SECRET},\n`.repeat(4000)}žofie,r,${SECRET},`;
  const { users, file } = await read(iconv.encode(long, 'windows-1252'), { chunkSize: 32_768 });
  expect([users.at(-1)?.username, file.encoding.guessed]).toEqual(['žofie', true]);

  const polish = iconv.encode(`${HEADER}michał,r,${SECRET},`, 'windows-1250');
  expect((await read(polish, { encoding: 'windows-1250' })).users[0]?.username).toBe('michał');
  await expect(read(polish, { encoding: 'klingon' })).rejects.toThrow('--encoding is not a known encoding');
});

test.each([
  ['PK\x03\x04\x14\x00', /is an Excel, Numbers or OpenDocument workbook/],
  ['\xd0\xcf\x11\xe0\xa1\xb1', /\(\.xls\)/],
  ['\x1f\x8b\x08\x00', /gzip/],
  ['\x89PNG\r\n\x1a\n\0\0\0\rIHDR', /is binary/],
  ['<?xml version="1.0"?>', /is HTML or XML/],
  ['```csv\nusername,role,password\n```', /Markdown/],
  [' \n', /is empty/],
  [`sam,local_client,${SECRET}\n`, /has no header row/],
])('says what the file %j is instead', async (content, expected) => {
  await expect(read(Buffer.from(content, 'latin1'))).rejects.toThrow(expected);
});

test.each([
  ['an export', 'password_hash,disabled', '0e984725-c51c-4bf4-9960-e1c80e27aba0', {}, true],
  [
    'an export whose roles are mapped',
    'password_hash,disabled',
    '0e984725-c51c-4bf4-9960-e1c80e27aba0',
    { keepRoles: true },
    true,
  ],
  [
    'an export, if told to ignore it',
    'password_hash,disabled',
    '0e984725-c51c-4bf4-9960-e1c80e27aba0',
    { column: [['ignored', 'id']] },
    false,
  ],
  ["a table with an export's columns and numbers", 'password_hash,disabled', '17', {}, false],
  ['a list with UUIDs of its own', 'password,note', '0e984725-c51c-4bf4-9960-e1c80e27aba0', {}, false],
])('the id of %s', async (_, columns, id, options: any, isKept) => {
  const { users, problems } = await read(`id,username,role,${columns}\n${id},ann,local_client,,\n`, options);
  expect([problems, users.map((user) => user.id)]).toEqual([[], [isKept ? id : undefined]]);
});

describe('addresses', () => {
  test('come with our own columns, and a note in their place is left behind', async () => {
    const rows = [' Ann@Example.com ,TRUE', 'bo@example.com,', 'n/a,true', ',true'];
    const text = rows.map((cells, index) => `u${index},local_client,"${ARGON2}",${cells}\n`).join('');
    const { users, problems } = await read(`username,role,password_hash,E-Mail,email_verified\n${text}`);

    expect(problems).toEqual([]);
    expect(users.map(({ email, email_verified }) => [email, email_verified])).toEqual([
      ['Ann@Example.com', true],
      ['bo@example.com', false],
      [undefined, undefined],
      [undefined, undefined],
    ]);
  });

  test.each([
    ['email_verified_at', false, undefined, undefined],
    ['email_verified_at', true, 'ann@example.com', true],
    ['activated_at', true, 'ann@example.com', undefined],
  ])(
    "come from another system's table with %s if keepEmails is %s",
    async (column, keepEmails, ...wanted) => {
      const text = `email,password,${column}\nann@example.com,"${ARGON2}",2024-05-01\n`;
      const { users } = await read(text, { defaultRole: 'local_client', keepEmails });

      expect(users.map(({ email, email_verified }) => [email, email_verified])).toEqual([wanted]);
    },
  );
});
