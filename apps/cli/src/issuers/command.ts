import type { IssuerKey, IssuerList } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { formatTime } from '../terminal/format.js';
import { note, printResult, wantsJson } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { type Columns, printList } from '../terminal/table.js';

/** So that a stray letter revokes nothing. */
const MIN_PREFIX = 4;

function describeIdentity({ identity, refusal }: IssuerKey): string | undefined {
  if (!identity) return refusal && `refused: ${refusal}`;
  const { name, scope, enforcing } = identity;
  const reach = scope.realm ? `${scope.realm}: ${String(scope.roles)}` : scope.kind;
  return `${name} (${reach}${enforcing ? '' : '; not enforcing'})`;
}

const TRUST_NOTES = {
  off: 'There is no trust here: whoever can write to Redis can add a key.',
  endorsing: 'There is an identity here, but no trust yet: the identities above are not verified.',
  enforcing: 'Trust is enforced here.',
};

const COLUMNS: Columns<IssuerKey> = {
  ISS: (key) => key.iss,
  INSTANCE: (key) => key.instance,
  STATUS: (key) => key.status + (key.external ? ' (external)' : key.lost ? ' (lost)' : ''),
  'SIGNS UNTIL': (key) => (key.status === 'revoked' ? undefined : formatTime(key.signs_until)),
  EXPIRES: (key) => (key.status === 'revoked' ? undefined : formatTime(key.expires_at)),
  IDENTITY: describeIdentity,
  'IDENTITY EXPIRES': (key) => formatTime(key.identity?.expires_at),
};

async function list(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const { items, trust } = await api.call<IssuerList>({ path: '/issuers' });
  await printList(command, [items], COLUMNS, 'There are no keys.');
  if (trust && !wantsJson(command)) note(TRUST_NOTES[trust]);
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
  issuers.command('list').description('list every key, with its instance, status and identity').action(list);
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
