import type { Page, RealmItem, SessionItem } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { type Columns, printList } from '../terminal/table.js';

const COLUMNS: Columns<SessionItem> = {
  ID: (session) => session.id,
  CURRENT: (session) => (session.current ? 'yes' : ''),
  STARTED: (session) => (session.seal_broken ? undefined : formatTime(session.created_at)),
  'LAST USED': (session) => (session.seal_broken ? 'broken seal' : formatTime(session.last_used_at)),
  AUDIENCE: (session) => session.audience,
  ADDRESS: (session) => session.address,
  PROGRAM: ({ client_id, browser, user_agent }) => {
    const use = client_id === undefined ? browser && 'login page' : `app ${client_id}`;
    return use ? `${use}: ${user_agent}` : user_agent;
  },
};

/** Undefined for a username, which never holds a colon. */
function inRealm(user = ''): { realm: string; subject: string } | undefined {
  const [, realm, subject = ''] = /^([^:]*):(.*)$/s.exec(user) ?? [];
  return realm === undefined ? undefined : { realm: realm.trim().toLowerCase(), subject };
}

async function sessionsOf(api: Api, user: string | undefined): Promise<string> {
  if (user === undefined) return '/me/sessions';
  const { realm, subject = '' } = inRealm(user) ?? {};
  if (realm === undefined) return route`/users/${user}/sessions`;
  const pathOf = (id: string): string => route`/realms/${realm}/subjects/${id}/sessions`;
  if (subject === subject.trim()) return pathOf(subject);
  // A space around the id is a stray one, unless the app has such a user.
  const exact = await api.call<Page<SessionItem>>({ path: pathOf(subject) });
  return pathOf(exact.items.length > 0 ? subject : subject.trim());
}

/** A mistyped realm must not pass for a user who is logged out. */
async function unknownRealm(api: Api, user: string | undefined): Promise<string | undefined> {
  const realm = inRealm(user)?.realm;
  if (realm === undefined) return undefined;
  // An older issuer does not list them.
  const known = await api.call<Page<RealmItem>>({ path: '/realms' }).catch(() => undefined);
  const names = known?.items.map(({ name }) => name);
  if (!names || names.includes(realm)) return undefined;
  return `No app or client has the realm ${realm}. Known realms: ${names.join(', ') || 'none'}.`;
}

async function list({ user }: { user?: string }, command: Command): Promise<void> {
  const api = await connect();
  const pages = api.pages<SessionItem>(await sessionsOf(api, user));
  await printList(
    command,
    pages,
    COLUMNS,
    async () => (await unknownRealm(api, user)) ?? 'There are no sessions.',
  );
}

async function revoke(
  id: string | undefined,
  { user, all = false }: { user?: string; all?: boolean },
  command: Command,
): Promise<void> {
  if (all === (id !== undefined)) command.error("error: give either a session's id or --all");
  if (all && user === undefined)
    command.error('error: --all needs --user; for your own, run keymesh logout --all');
  const api = await connect();
  const path = await sessionsOf(api, user);
  const warning = await unknownRealm(api, user);
  if (warning) note(`Warning: ${warning}`);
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
