import { randomUUID } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { hashSync } from '@node-rs/argon2';
import iconv from 'iconv-lite';
import { bodyOf, claimsOf, type Cluster, eventually, startCluster, testRoot } from '../../support/index.js';
import { type Call, startFront } from './front.js';
import { describeOnTerminal, failure, Operator } from './operator.js';

const PASSWORD = 'marble kite 8812 north';
const HASH = hashSync(PASSWORD);
const HEADER = 'username,role,password_hash\n';

let cluster: Cluster;
let admin: Operator;

beforeAll(async () => {
  cluster = await startCluster({ root: await testRoot() });
  admin = await Operator.loggedIn(cluster.issuer.url);
});

const rows = (prefix: string, amount: number, role = 'local_client') =>
  Array.from({ length: amount }, (_, index) => `${prefix}-${index},${role},"${HASH}"\n`).join('');
const named = (prefix: string) => admin.json(['users', 'list', '--prefix', prefix]);
const counts = (created: number, updated: number, skipped: number) => ({
  created,
  updated,
  skipped,
  problems: [],
});
const isWrite = ({ body }: Call) => body.includes('"dry_run":false');

test('a file as Excel saves it in Germany gives users who can log in', async () => {
  const text = [
    'sep=;',
    'Benutzer;;;;',
    'Role;User Name;Password;Password Hash;Disabled;Abteilung',
    'local_client;Jürgen;"zwölf €; bitte 8812";;FALSCH;A',
    ';;;;;',
    `local_admin;Zoë;;${HASH};WAHR;B`,
  ].join('\r\n');
  const { code, stdout, stderr } = await admin.run([
    'users',
    'import',
    admin.write('excel.csv', iconv.encode(text, 'windows-1252')),
  ]);
  expect([code, stdout]).toEqual([0, 'Created 2, updated 0, skipped 0.\n']);
  expect(stderr).toMatch(/Ignored: "Abteilung"[^]*windows-1252, which makes the name on line 4 "Jürgen"/);
  await cluster.login({ username: 'jürgen', password: 'zwölf €; bitte 8812' });
  expect(await named('zoë')).toMatchObject([{ role: 'local_admin', disabled: true }]);
});

test('every bad row is named by its line, with no secret, and nothing changes', async () => {
  const bad = [
    'bad-x,hunter2,HASH',
    'bad-y,local_client,$2y$10$hunter2',
    'BAD-0,local_client,HASH',
    'bad:z,local_client,HASH',
    'bad-w,,HASH',
  ];
  admin.write('bad.csv', `${HEADER}${rows('bad', 300)}\n${bad.join('\n').replaceAll('HASH', () => HASH)}`);
  const result = await admin.run(['users', 'import', 'bad.csv']);
  expect(result).toEqual(failure(/Found 5 problems\. Nothing was changed/));
  expect(result.stderr).toMatch(
    /^line 303: role.*\nline 304: password_hash.*\nline 305: .*also on line 2 .*\nline 306: username.*\nline 307: the role is missing/,
  );
  expect(result.stderr).not.toMatch(/hunter2|\$argon2/);
  expect(await named('bad')).toEqual([]);

  const { code, stdout } = await admin.run(['users', 'import', 'bad.csv', '--json']);
  expect([code, JSON.parse(stdout).problems.map(({ line }: any) => line)]).toEqual([
    1,
    [303, 304, 305, 306, 307],
  ]);
});

test('--dry-run changes nothing, a second run skips, and only --overwrite replaces and revokes', async () => {
  const importing = (role: string, ...flags: string[]) =>
    admin.json(['users', 'import', '-', ...flags], { input: HEADER + rows('again', 3, role) });
  expect(await importing('local_client', '--dry-run')).toEqual(counts(3, 0, 0));
  expect(await named('again')).toEqual([]);
  expect(await importing('local_client')).toEqual(counts(3, 0, 0));
  const { token } = await cluster.login({ username: 'again-0', password: PASSWORD });

  expect(await importing('local_admin')).toEqual(counts(0, 0, 3));
  expect((await cluster.issuer.request('/api/v1/me', { token })).status).toBe(200);
  expect(await importing('local_admin', '--overwrite')).toEqual(counts(0, 3, 0));
  await eventually(async () => (await cluster.issuer.request('/api/v1/me', { token })).status === 401);
  expect(await admin.json(['audit', '--limit', '1'])).toMatchObject([
    { event: 'users.imported', actor: 'admin' },
  ]);
});

test('more plain passwords than fit one request are imported from JSON Lines', async () => {
  const users = Array.from({ length: 27 }, (_, i) => ({
    username: `plain-${i}`,
    role: 'local_client',
    password: PASSWORD,
  }));
  const input = users.map((user) => JSON.stringify(user)).join('\n');
  expect(await admin.json(['users', 'import', '-'], { input })).toEqual(counts(27, 0, 0));
  await cluster.login(users[26]!);
});

test('an import that is killed leaves no copy behind, and finishes when it is run again', async () => {
  const front = await startFront(cluster.issuer.url);
  const operator = await Operator.loggedIn(front.url);
  const args = ['users', 'import', operator.write('users.csv', HEADER + rows('killed', 1200))];
  const first = operator.start(args, { TMPDIR: operator.home });
  front.intercept = (call) => isWrite(call) && call.body.includes('killed-700"') && first.kill();
  await first.exited;
  front.intercept = undefined;
  expect(readdirSync(operator.home).sort()).toEqual(['.config', 'users.csv']);

  const { created, skipped } = await operator.json(args);
  expect(Math.min(created, skipped)).toBeGreaterThan(0);
  expect(await named('killed')).toHaveLength(1200);
});

test('an import writes what it checked, through a changed file, a 503 and a revoked token', async () => {
  const front = await startFront(cluster.issuer.url);
  const operator = await Operator.loggedIn(front.url);
  operator.write('users.csv', HEADER + rows('steady', 1000));
  const { iss } = claimsOf(operator.savedLogin(front.url).issuer.token);
  front.intercept = async (call) => {
    operator.write('users.csv', HEADER + rows('steady', 1000, 'global_admin'));
    if (!isWrite(call)) return;
    front.intercept = undefined;
    await cluster.asAdmin(`/api/v1/issuers/${iss}/revoke`, { method: 'POST' });
    call.response.writeHead(503).end();
  };
  expect(await operator.json(['users', 'import', 'users.csv'])).toEqual(counts(1000, 0, 0));
  expect(claimsOf(operator.savedLogin(front.url).issuer.token).iss).not.toBe(iss);
  expect(new Set((await named('steady')).map(({ role }: any) => role))).toEqual(new Set(['local_client']));
});

test('what is no users file is named', async () => {
  for (const [file, message] of [
    ['none.csv', /Cannot read none\.csv: no such file/],
    ['.', /it is a folder/],
    [admin.write('users.xlsx', 'PK\x03\x04'), /users\.xlsx is an Excel/],
    [admin.write('header.csv', HEADER), /holds no users/],
  ] as const) {
    expect(await admin.run(['users', 'import', file])).toEqual(failure(message));
  }
});

describe('export', () => {
  const NAMES = [
    '=cmd|calc',
    '+1',
    '-2',
    '@sum',
    "'=quoted",
    "'plain",
    'a;=1',
    'say "hi", bob',
    '#hash',
    '007',
  ];

  beforeAll(async () => {
    const users = NAMES.map((username, i) => ({
      username,
      role: 'local_client',
      password_hash: HASH,
      disabled: i % 2 === 0,
      claims: username === '+1' ? { site: 'north' } : undefined,
    }));
    await admin.json(['users', 'import', '-'], { input: JSON.stringify(users) });
    await admin.json(['users', 'import', '-'], { input: HEADER + rows('paged', 1100) });
  });

  test.each(['csv', 'json', 'jsonl'])(
    'as %s is private, and imports elsewhere to the same users',
    async (format) => {
      admin.write(`out.${format}`, 'an older file that all may read');
      await admin.json(['users', 'export', `out.${format}`]);
      expect(statSync(join(admin.home, `out.${format}`)).mode & 0o777).toBe(0o600);
      const exported = admin.read(`out.${format}`);
      expect(exported).not.toMatch(/^"?[=+\-@]/m);

      const elsewhere = await startCluster({
        redis: cluster.redis,
        env: { KEYMESH_REDIS_PREFIX: `{${format}}:` },
      });
      const other = await Operator.loggedIn(elsewhere.issuer.url);
      await other.json(['users', 'import', '-', '--overwrite'], { input: exported });
      const [moved, original] = await Promise.all([other, admin].map((one) => one.json(['users', 'export'])));
      // The admin who imports was there before, and keeps the id that they had.
      const expected = original.map((user: any) =>
        user.username === 'admin' ? { ...user, id: expect.any(String) } : user,
      );
      expect(moved).toEqual(expected);
      const user = { username: '+1', password: PASSWORD };
      const [there, here] = await Promise.all(
        [elsewhere, cluster].map(async (at) => claimsOf((await at.login(user)).token)),
      );
      expect(there).toMatchObject({ uid: here.uid, site: 'north' });
      await elsewhere.stop();
    },
  );

  test('whose ids repeat, clash or are damaged is refused by line, and one with no ids gets new ones', async () => {
    const [renamed, replaced, deleted] = await Promise.all(
      ['ids-renamed', 'ids-replaced', 'ids-deleted'].map(async (username) => {
        await cluster.createUser({ username });
        return (await admin.json(['users', 'show', username])).id;
      }),
    );
    await cluster.asAdmin('/api/v1/users/ids-renamed', { method: 'PATCH', json: { username: 'ids-now' } });
    await cluster.asAdmin('/api/v1/users/ids-deleted', { method: 'DELETE' });
    const [fresh, stranger] = [randomUUID(), randomUUID()];
    const row = ([name, id]: string[]) => `ids-${name!},local_client,"${HASH}",false,${id!}\r\n`;
    const input = [
      'username,role,password_hash,disabled,id\r\n',
      ...[
        ['first', ` ${fresh.toUpperCase()} `],
        ['copy', fresh],
        ['renamed', renamed],
        ['replaced', stranger],
        ['damaged', fresh.slice(1)],
        ['deleted', deleted],
        ['new', ''],
      ].map(row),
    ].join('');

    const refused = await admin.run(['users', 'import', '-', '--overwrite', '--yes'], { input });
    expect(refused.code).toBe(1);
    expect((refused.stdout + refused.stderr).match(/line \d+: .*/g)).toEqual([
      expect.stringMatching(/^line 3: the id is also on line 2/),
      expect.stringMatching(/^line 4: id belongs to another account/),
      expect.stringMatching(/^line 5: username belongs to an account with another id/),
      expect.stringMatching(/^line 6: id must be a UUID/),
    ]);
    await admin.run(['users', 'import', '-', '--overwrite', '--yes', '--skip-bad-rows'], { input });
    const { items } = await bodyOf(cluster.asAdmin('/api/v1/users?prefix=ids-'), 200);
    expect(Object.fromEntries(items.map(({ username, id }: any) => [username, id]))).toEqual({
      'ids-deleted': deleted,
      'ids-first': fresh,
      'ids-new': expect.stringMatching(/^[\da-f-]{36}$/),
      'ids-now': renamed,
      'ids-replaced': replaced,
    });
  });

  test('gives an id to one account alone, even in one batch or in imports that race', async () => {
    const rowsWith = (id: string, ...names: string[]) => ({
      json: { users: names.map((username) => ({ id, username, role: 'local_client', password_hash: HASH })) },
    });
    const send = (batch: object) => cluster.asAdmin('/api/v1/user-imports', batch);
    expect((await send(rowsWith(randomUUID(), 'twin-a', 'twin-b'))).body.problems).toMatchObject([
      { index: 1 },
    ]);
    const id = randomUUID();
    const answers = await Promise.all(
      ['a', 'b', 'c', 'd'].map((name) => send(rowsWith(id, `racer-${name}`))),
    );
    expect(answers.filter(({ status }) => status === 200)).toHaveLength(1);
    expect(answers.filter(({ status }) => status >= 500)).toEqual([]);
  });

  test('that fails or is interrupted leaves the earlier file, and no other', async () => {
    const front = await startFront(cluster.issuer.url);
    const operator = await Operator.loggedIn(front.url);
    const args = ['users', 'export', operator.write('out.csv', 'earlier')];
    const isLaterPage = ({ request }: Call) => request.url!.includes('cursor');
    front.intercept = (call) => isLaterPage(call) && call.response.writeHead(500).end();
    expect(await operator.run(args)).toEqual(failure(/answered 500/));

    const interrupted = operator.start(args);
    front.intercept = (call) => isLaterPage(call) && interrupted.stop('SIGINT');
    expect(await interrupted.exited).toBe(130);
    expect([readdirSync(operator.home).sort(), operator.read('out.csv')]).toEqual([
      ['.config', 'out.csv'],
      'earlier',
    ]);
  });

  test('into a pipe that closes is no error', async () => {
    const shell = admin.shell('(keymesh users export; echo "status $?" >&2) | head -n 1');
    await shell.exited;
    expect([shell.stdout, shell.stderr]).toEqual([
      'username,role,password_hash,disabled,id,claims\n',
      'status 0\n',
    ]);
  });
});

describeOnTerminal('on a terminal', () => {
  test('an import shows its progress, and asks before it overwrites', async () => {
    await admin.json(['users', 'import', '-'], { input: HEADER + rows('asked', 2) });
    const args = [
      'users',
      'import',
      admin.write('asked.csv', HEADER + rows('asked', 2, 'local_admin')),
      '--overwrite',
    ];
    const { code, screen } = await admin.onTerminal(args, [/Overwrite 2 users .*\[y\/N\]/, 'yes\r']);
    expect(screen).toMatch(/Checking \[[-#]+\] \d\/2[^]*Importing \[[^]*updated 2/);
    expect(code).toBe(0);
  });

  test('hashes are not exported to the screen', async () => {
    expect(await admin.onTerminal(['users', 'export'])).toEqual({
      code: 1,
      screen: expect.stringContaining('Name a file'),
    });
  });
});
