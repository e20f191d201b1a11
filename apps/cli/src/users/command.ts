import type { FactorList, Identity, NewUser, PasswordChange, User, UserChange } from '@keymesh/api';
import { type Command, Option } from 'commander';
import { OTP_OPTION } from '../account/codes.js';
import { startSession } from '../account/login.js';
import { callSteppingUp } from '../account/step-up.js';
import { connect, tokenFromEnvironment } from '../api/connect.js';
import { route } from '../api/http.js';
import { registerExport } from '../export/command.js';
import { registerImport } from '../import/command.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, readPassword, readPasswords, YES_OPTION } from '../terminal/prompt.js';
import { claimOption, type ClaimOptions, claimsOption } from './claims.js';
import { registerLinks } from './links.js';
import { printUser, registerLookup } from './lookup.js';
import { noteObstacles } from './obstacles.js';

async function create(
  username: string,
  options: { role: string; password: boolean; email?: string } & ClaimOptions,
  command: Command,
): Promise<void> {
  const api = await connect();
  const password = options.password ? await readPassword('Password', { isNew: true }) : null;
  const body: NewUser = {
    username,
    role: options.role,
    password,
    email: options.email,
    claims: options.claim ?? options.claims,
  };
  const user = await api.call<User>({ method: 'POST', path: '/users', body });
  await printResult(command, user, `Created ${user.username} (${user.role}).`);
  noteObstacles(user);
}

interface Changes extends ClaimOptions {
  readonly role?: string;
  /** False removes it. */
  readonly email?: string | false;
  readonly disable?: true;
  readonly enable?: true;
}

async function update(username: string, changes: Changes, command: Command): Promise<void> {
  const { role, email, disable, enable, claim, claims = claim } = changes;
  if (role === undefined && claims === undefined && email === undefined && !disable && !enable)
    command.error('error: give --role, --disable or --enable, or --claim or --email');
  const api = await connect();
  if (disable)
    await confirm(command, `Disable ${username} at ${api.url}, and end their sessions and API keys?`);
  const body: UserChange = {
    role,
    claims,
    email: email === false ? null : email,
    disabled: enable ? false : disable,
  };
  await printUser(command, await api.call<User>({ method: 'PATCH', path: route`/users/${username}`, body }));
}

async function rename(username: string, newName: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await confirm(
    command,
    `Rename ${username} to ${newName} at ${api.url}, and end their sessions and API keys?`,
  );
  const body: UserChange = { username: newName };
  const user = await api.call<User>({ method: 'PATCH', path: route`/users/${username}`, body });
  await printResult(command, user, `Renamed ${username} to ${user.username}. Their id is still ${user.id}.`);
}

async function removePassword(username: string, otp: string | undefined, command: Command): Promise<void> {
  const api = await connect();
  await confirm(
    command,
    `Remove the password of ${username} at ${api.url}, and end their sessions and API keys?`,
  );
  const body: UserChange = { password: null };
  const user = await callSteppingUp<User>(
    api,
    { method: 'PATCH', path: route`/users/${username}`, body },
    otp,
  );
  await printResult(command, { changed: true }, `${user.username} has no password.`);
  noteObstacles(user);
}

/** A new password ends the saved session's ordinary half. A user with a second factor is not asked for another code. */
async function logInAgain(username: string, password: string): Promise<void> {
  const api = await connect();
  // An older issuer has no factors.
  const factors = await api.call<FactorList>({ path: '/me/factors' }).catch(() => undefined);
  if (factors?.totp || factors?.passkeys.length) note('Log in again before you use keymesh token.');
  else await startSession(api.url, username, password);
}

async function changeOwnPassword(otp: string | undefined, command: Command): Promise<void> {
  const api = await connect();
  const { sub: username } = await api.call<Identity>({ path: '/me' });
  const [current = '', next = ''] = await readPasswords(
    { label: 'Current password' },
    { label: 'New password', isNew: true },
  );
  const body: PasswordChange = { current_password: current, new_password: next };
  await callSteppingUp(api, { method: 'POST', path: '/me/password', body }, otp);
  if (!(await tokenFromEnvironment())) {
    await logInAgain(username, next).catch(() => note('Warning: run keymesh login to go on.'));
  }
  await printResult(
    command,
    { changed: true },
    'Changed your password, and ended your other sessions and any API keys.',
  );
}

async function setPassword(
  username: string | undefined,
  options: { remove?: true; otp?: string },
  command: Command,
): Promise<void> {
  if (options.remove && username === undefined) command.error('error: --remove needs a username');
  if (username === undefined) return changeOwnPassword(options.otp, command);
  if (options.remove) return removePassword(username, options.otp, command);
  const api = await connect();
  const body: UserChange = { password: await readPassword('New password', { isNew: true }) };
  const request = { method: 'PATCH', path: route`/users/${username}`, body } as const;
  const user = await callSteppingUp<User>(api, request, options.otp);
  await printResult(
    command,
    { changed: true },
    `Changed the password of ${user.username}, and ended their sessions and API keys.`,
  );
  noteObstacles(user);
}

async function remove(username: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await confirm(command, `Delete the user ${username} at ${api.url}?`);
  await api.call({ method: 'DELETE', path: route`/users/${username}` });
  await printResult(command, { deleted: username }, `Deleted ${username}.`);
}

export function registerUsers(program: Command): void {
  const users = program.command('users').description('manage, import and export users');
  registerLookup(users);
  users
    .command('create <username>')
    .description('create a user; the password is asked for, or read from standard input')
    .requiredOption('--role <role>', "the user's role")
    .option('--email <address>', "the user's address")
    .option('--no-password', 'with no password, which can be set later')
    .addOption(claimOption())
    .addOption(claimsOption())
    .action(create);
  users
    .command('update <username>')
    .description("change a user's role, address or claims, or disable or enable them")
    .option('--role <role>', 'the new role; tokens with the old one are revoked')
    .option('--email <address>', 'the new address, which is not verified')
    .option('--no-email', 'remove their address')
    .addOption(new Option('--disable', 'end their sessions, and refuse new ones').conflicts('enable'))
    .option('--enable', 'let them log in again')
    .addOption(claimOption())
    .addOption(claimsOption())
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      '\nThe claims that you give replace all that the user had, and their tokens are revoked.',
    )
    .action(update);
  users
    .command('rename <username> <new-name>')
    .description('rename a user, who keeps their id and password; their sessions end')
    .option(...YES_OPTION)
    .action(rename);
  users
    .command('password [username]')
    .description("set a user's password, or with no name change your own")
    .option('--remove', 'leave the user with no password')
    .option(...OTP_OPTION)
    .option(...YES_OPTION)
    .addHelpText(
      'after',
      '\nOn standard input, your own takes two lines: the current password, then the new one.',
    )
    .action(setPassword);
  users
    .command('delete <username>')
    .description('delete a user, and end their sessions')
    .option(...YES_OPTION)
    .action(remove);
  registerLinks(users);
  registerImport(users);
  registerExport(users);
}
