import type { Link, LinkRequest, NewUser, User } from '@keymesh/api';
import type { Command } from 'commander';
import { OTP_OPTION } from '../account/codes.js';
import { callSteppingUp } from '../account/step-up.js';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { note, printResult } from '../terminal/output.js';

interface LinkOptions {
  readonly mail: boolean;
  readonly otp?: string;
}

const NO_MAIL_OPTION = ['--no-mail', 'only print the link, even if the user has an address'] as const;

/** The link alone goes to standard output, so that a script can take it. */
async function printLink(
  api: Api,
  username: string,
  purpose: LinkRequest['purpose'],
  { mail, otp }: LinkOptions,
  command: Command,
): Promise<void> {
  const body: LinkRequest = { purpose, mail };
  const answer = await callSteppingUp<Link>(
    api,
    { method: 'POST', path: route`/users/${username}/links`, body },
    otp,
  );
  await printResult(command, answer, answer.link);
  const hours = answer.expires_in / 3600;
  const life = `It works once, within ${hours === 1 ? 'an hour' : `${hours / 24} days`}.`;
  if (answer.mail_error) note(`Warning: no mail went out. ${answer.mail_error}`);
  note(
    answer.mailed ? `Mailed the link to ${username}. ${life}` : `Pass this link on to ${username}. ${life}`,
  );
}

async function invite(
  username: string,
  { role, email, ...options }: LinkOptions & { role?: string; email?: string },
  command: Command,
): Promise<void> {
  if (email !== undefined && role === undefined)
    command.error('error: --email is for a new user, and needs --role. See also users update --email');
  const api = await connect();
  if (role !== undefined) {
    const body: NewUser = { username, role, email, password: null };
    const user = await api.call<User>({ method: 'POST', path: '/users', body });
    note(`Created ${user.username} (${user.role}).`);
  }
  await printLink(api, username, 'invite', options, command);
}

async function reset(username: string, options: LinkOptions, command: Command): Promise<void> {
  await printLink(await connect(), username, 'reset', options, command);
}

export function registerLinks(users: Command): void {
  users
    .command('invite <username>')
    .description('mail and print a link with which a user who has no credential chooses a password')
    .option('--role <role>', 'first create the user, with this role')
    .option('--email <address>', "the new user's address")
    .option(...NO_MAIL_OPTION)
    .action(invite);
  users
    .command('reset <username>')
    .description('mail and print a link with which a user chooses a new password')
    .option(...NO_MAIL_OPTION)
    .option(...OTP_OPTION)
    .addHelpText(
      'after',
      '\nThe mail goes to their address even if it is not verified. users show tells which it is.',
    )
    .action(reset);
}
