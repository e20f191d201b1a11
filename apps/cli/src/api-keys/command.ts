import type { ApiKeyItem, CreatedApiKey, NewOwnApiKey, Page } from '@keymesh/api';
import { hasApiKeyPrefix } from '@keymesh/token';
import type { Command } from 'commander';
import { OTP_OPTION } from '../account/codes.js';
import { callSteppingUp } from '../account/step-up.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { collectList } from '../terminal/arguments.js';
import { fields, formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, readPassword, YES_OPTION } from '../terminal/prompt.js';
import { cellsOf, type Columns, printList } from '../terminal/table.js';

interface CreateOptions {
  readonly ttl?: string;
  readonly operation?: string[];
  readonly audience?: string;
  readonly otp?: string;
}

const timeOrNever = (seconds: number | null): string => (seconds === null ? 'never' : formatTime(seconds));

const COLUMNS: Columns<ApiKeyItem> = {
  ID: (key) => key.id,
  NAME: (key) => key.name,
  OPERATIONS: (key) => key.operations?.join(',') ?? 'all',
  AUDIENCE: (key) => key.audience,
  CREATED: (key) => formatTime(key.created_at),
  EXPIRES: (key) => timeOrNever(key.expires_at),
  'LAST USED': (key) => (key.seal_broken ? 'broken seal' : timeOrNever(key.last_used_at)),
};

const keysOf = (user: string | undefined): string =>
  user === undefined ? '/me/api-keys' : route`/users/${user}/api-keys`;

async function create(name: string, options: CreateOptions, command: Command): Promise<void> {
  const { ttl, operation: operations, audience, otp } = options;
  const api = await connect();
  const body: NewOwnApiKey = { name, ttl, operations, audience, password: await readPassword('Password') };
  const created = await callSteppingUp<CreatedApiKey>(
    api,
    { method: 'POST', path: keysOf(undefined), body },
    otp,
  );
  await printResult(command, created, ...fields({ ...cellsOf(created, COLUMNS), key: created.key }));
  note('Store the key now: it is not shown again.');
}

async function list({ user }: { user?: string }, command: Command): Promise<void> {
  const { items } = await (await connect()).call<Page<ApiKeyItem>>({ path: keysOf(user) });
  await printList(command, [items], COLUMNS, 'There are no API keys.');
}

function choose(keys: readonly ApiKeyItem[], wanted: string): ApiKeyItem {
  const byId = keys.find(({ id }) => id === wanted);
  if (byId) return byId;
  const [key, ...others] = keys.filter(({ name }) => name.normalize() === wanted.normalize());
  if (others.length > 0) throw new CommandError('Several API keys have this name. Give the id.');
  if (key) return key;
  const problem = hasApiKeyPrefix(wanted)
    ? "Give the key's id or name, not the key"
    : 'No API key has this id or name';
  throw new CommandError(`${problem}. See keymesh api-keys list.`);
}

async function revoke(wanted: string, { user }: { user?: string }, command: Command): Promise<void> {
  const [api, path] = [await connect(), keysOf(user)];
  const { id, name } = choose((await api.call<Page<ApiKeyItem>>({ path })).items, wanted.trim());
  const which = `the API key ${name}${user === undefined ? '' : ` of ${user}`}`;
  await confirm(command, `Revoke ${which} at ${api.url}?`);
  await api.call({ method: 'DELETE', path: path + route`/${id}` });
  await printResult(command, { revoked: id }, `Revoked ${which}.`);
}

export function registerApiKeys(program: Command): void {
  const keys = program.command('api-keys').description('create, list and revoke API keys');
  keys
    .command('create <name>')
    .description('create a key that acts as you, and show it once')
    .option('--ttl <duration>', 'how long it works, such as 90d (default: until it is revoked)')
    .option('--operation <names>', 'the only operations that it is good for; may repeat', collectList)
    .option('--audience <name>', 'the only service that takes it')
    .option(...OTP_OPTION)
    .action(create);
  keys
    .command('list')
    .description('list your keys')
    .option('--user <username>', "that user's instead")
    .action(list);
  keys
    .command('revoke <id-or-name>')
    .description('revoke a key, and its tokens')
    .option('--user <username>', 'whose key it is, if not yours')
    .option(...YES_OPTION)
    .action(revoke);
}
