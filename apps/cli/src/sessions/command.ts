import type { SessionItem } from '@keymesh/api';
import type { Command } from 'commander';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { formatTime } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { type Columns, printList } from '../terminal/table.js';

const COLUMNS: Columns<SessionItem> = {
  ID: (session) => session.id,
  CURRENT: (session) => (session.current ? 'yes' : ''),
  STARTED: (session) => formatTime(session.created_at),
  'LAST USED': (session) => formatTime(session.last_used_at),
  AUDIENCE: (session) => session.audience,
  ADDRESS: (session) => session.address,
  PROGRAM: (session) => session.user_agent,
};

function sessionsOf(user: string | undefined): string {
  if (user === undefined) return '/me/sessions';
  // A username never holds a colon.
  const [, realm, subject = ''] = /^([^:]*):(.*)$/s.exec(user) ?? [];
  return realm === undefined
    ? route`/users/${user}/sessions`
    : route`/realms/${realm}/subjects/${subject}/sessions`;
}

async function list({ user }: { user?: string }, command: Command): Promise<void> {
  const path = sessionsOf(user);
  const api = await connect();
  await printList(command, api.pages<SessionItem>(path), COLUMNS, 'There are no sessions.');
}

async function revoke(
  id: string | undefined,
  { user, all = false }: { user?: string; all?: boolean },
  command: Command,
): Promise<void> {
  if (all === (id !== undefined)) command.error("error: give either a session's id or --all");
  if (all && user === undefined)
    command.error('error: --all needs --user; for your own, run keymesh logout --all');
  const path = sessionsOf(user);
  const api = await connect();
  const which = `${id === undefined ? 'every session and API key' : `the session ${id}`}${user === undefined ? '' : ` of ${user}`}`;
  await confirm(command, `End ${which} at ${api.url}?`);
  await api.call({ method: 'DELETE', path: id === undefined ? path : path + route`/${id}` });
  await printResult(command, { revoked: id ?? 'all' }, `Ended ${which}.`);
}

export function registerSessions(program: Command): void {
  const sessions = program.command('sessions').description('list and end sessions');
  sessions
    .command('list')
    .description('list your sessions')
    .option('--user <username>', "that user's instead; a realm's user is <realm>:<id>")
    .action(list);
  sessions
    .command('revoke [id]')
    .description('end a session, and revoke its tokens')
    .option('--user <username>', "whose session it is, if not yours; a realm's user is <realm>:<id>")
    .option('--all', 'every session and API key of that user')
    .option(...YES_OPTION)
    .action(revoke);
}
