import type { IssuerKey } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { formatTime } from '../terminal/format.js';
import { printResult } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { type Columns, printList } from '../terminal/table.js';

/** So that a stray letter revokes nothing. */
const MIN_PREFIX = 4;

const COLUMNS: Columns<IssuerKey> = {
  ISS: (key) => key.iss,
  INSTANCE: (key) => key.instance,
  STATUS: (key) => key.status + (key.external ? ' (external)' : ''),
  'SIGNS UNTIL': (key) => (key.status === 'revoked' ? undefined : formatTime(key.signs_until)),
  EXPIRES: (key) => (key.status === 'revoked' ? undefined : formatTime(key.expires_at)),
};

async function list(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printList(command, api.pages<IssuerKey>('/issuers'), COLUMNS, 'There are no keys.');
}

/** The one key whose id starts so. An id that matches none is the issuer's to refuse. */
async function completeId(api: Api, typed: string): Promise<string> {
  const prefix = typed.trim().toLowerCase();
  const matches: string[] = [];
  for await (const keys of api.pages<IssuerKey>('/issuers')) {
    if (keys.some(({ iss }) => iss === typed)) return typed;
    matches.push(...keys.map(({ iss }) => iss).filter((iss) => iss.toLowerCase().startsWith(prefix)));
  }
  if (prefix.length < MIN_PREFIX)
    throw new CommandError(`Give at least ${MIN_PREFIX} characters of the key's id.`);
  if (matches.length > 1) {
    throw new CommandError(
      `${matches.length} keys' ids start with ${prefix}: ${matches.join(', ')}. Give more of it.`,
    );
  }
  return matches[0] ?? typed;
}

async function revoke(typed: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const iss = await completeId(api, typed);
  await confirm(command, `Revoke the key ${iss} at ${api.url}? Every token that it signed will be refused.`);
  await api.call({ method: 'POST', path: route`/issuers/${iss}/revoke` });
  await printResult(command, { revoked: iss }, `Revoked ${iss}.`);
}

export function registerIssuers(program: Command): void {
  const issuers = program.command('issuers').description("list and revoke the issuers' signing keys");
  issuers.command('list').description('list every key, with its instance and status').action(list);
  issuers
    .command('revoke <iss>')
    .description('refuse every token that a key signed; its issuer makes a new key at once')
    .addHelpText(
      'after',
      `\nThe first ${MIN_PREFIX} or more characters of <iss> will do, if no other key's id starts so.`,
    )
    .option(...YES_OPTION)
    .action(revoke);
}
