// What the help desk may do: find users, count them and unlock them.
import type { RoleList, User, UserFilter, UserSummary } from '@keymesh/api';
import { type Command, Option } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { parseLimit } from '../terminal/arguments.js';
import { fields, formatTime } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { cellsOf, type Columns, printList } from '../terminal/table.js';
import { hasWrongCodes, noteObstacles } from './obstacles.js';

function statusOf(user: User): string {
  if (user.seal_broken) return 'broken seal';
  if (user.disabled) return 'disabled';
  return user.throttled_until || hasWrongCodes(user) ? 'throttled' : 'enabled';
}

const COLUMNS: Columns<User> = {
  USERNAME: (user) => user.username,
  ROLE: (user) => user.role,
  STATUS: statusOf,
  // With a broken seal, the other fields are placeholders.
  CREATED: (user) => (user.seal_broken ? undefined : formatTime(user.created_at)),
};

const WIDE_COLUMNS: Columns<User> = {
  ...COLUMNS,
  'LAST LOGIN': (user) => formatTime(user.last_login_at ?? undefined),
  PASSWORD: (user) => (user.seal_broken ? undefined : user.hash_kind === null ? 'none' : user.hash_kind),
  // An older issuer's answer lacks it.
  'SECOND FACTOR': (user: Partial<User>) => user.second_factors?.join(', ') ?? '',
  'THROTTLED UNTIL': (user) => formatTime(user.throttled_until ?? undefined),
  ID: (user) => user.id,
  OBSTACLES: (user) => user.login_obstacles?.map(({ reason }) => reason).join(','),
};

export async function printUser(command: Command, user: User): Promise<void> {
  const claims = user.claims && JSON.stringify(user.claims);
  const email = user.email && `${user.email} (${user.email_verified ? 'verified' : 'not verified'})`;
  await printResult(command, user, ...fields({ ...cellsOf(user, WIDE_COLUMNS), email, claims }));
  noteObstacles(user);
}

async function whyNone(api: Api, { role }: UserFilter): Promise<string> {
  const roles = role === undefined ? [] : (await api.call<RoleList>({ path: '/roles' })).roles;
  return role === undefined || roles.includes(role.trim())
    ? 'No user matches.'
    : `No user matches, and there is no role ${role}. See keymesh roles.`;
}

async function list(
  { limit, wide, ...filter }: UserFilter & { limit?: number; wide?: boolean },
  command: Command,
): Promise<void> {
  const api = await connect();
  const pages = api.pages<User>('/users', filter, limit);
  await printList(command, pages, wide ? WIDE_COLUMNS : COLUMNS, () => whyNone(api, filter));
}

async function show(username: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printUser(command, await api.call<User>({ path: route`/users/${username}` }));
}

async function summarize(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const summary = await api.call<UserSummary>({ path: '/user-summary' });
  const counts = {
    users: summary.total,
    disabled: summary.disabled,
    throttled: summary.throttled,
    ...(summary.broken_seals !== undefined && { 'broken seals': summary.broken_seals }),
    'no password': summary.no_password,
    'imported hashes left': summary.imported_hashes,
    ...Object.fromEntries(
      Object.entries(summary.hash_kinds).map(([kind, count]) => [`hash: ${kind}`, count]),
    ),
  };
  const cells = Object.entries(counts).map(([name, count]) => [name, count.toLocaleString('en-US')] as const);
  await printResult(command, summary, ...fields(Object.fromEntries(cells)));
}

async function unlock(username: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const user = await api.call<User>({ method: 'POST', path: route`/users/${username}/unlock` });
  const outcome = hasWrongCodes(user)
    ? `Forgot the wrong passwords of ${user.username}, who is still locked by wrong codes.`
    : `Unlocked ${user.username}${user.disabled ? ', who is still disabled' : ''}.`;
  await printResult(command, user, outcome);
  noteObstacles(user);
}

async function listRoles(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const answer = await api.call<RoleList>({ path: '/roles' });
  const rightOf = (role: string): string =>
    role === answer.admin_role ? ' (admin)' : role === answer.help_desk_role ? ' (help desk)' : '';
  await printResult(command, answer, ...answer.roles.map((role) => role + rightOf(role)));
}

export function registerLookup(users: Command): void {
  users
    .command('list')
    .description('list users')
    .option('--prefix <text>', 'only names that start with this')
    .option('--role <role>', 'only users with this role')
    .addOption(
      new Option('--state <state>', 'only users in this state').choices([
        'enabled',
        'disabled',
        'throttled',
        'broken_seal',
      ]),
    )
    .option('--hash <kind>', 'only this kind of password hash, such as bcrypt; or imported, or none')
    .option('--wide', "also show each one's last login, kind of hash, id and what keeps them out")
    .option('--limit <number>', 'at most this many', parseLimit)
    .action(list);
  users.command('show <username>').description('show one user').action(show);
  users
    .command('summary')
    .description('count users by state, and the imported hashes that are left')
    .action(summarize);
  users
    .command('unlock <username>')
    .description("forget a user's wrong passwords, and as an admin their wrong codes")
    .action(unlock);
}

export function registerRoles(program: Command): void {
  program
    .command('roles')
    .description('list the roles that a user or client can have')
    .command('list', { isDefault: true })
    .description("list them, marking the admin's and the help desk's")
    .action(listRoles);
}
