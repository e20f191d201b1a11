import type { Client, ClientChange, ClientWithSecret, CreatedClient, SecretRotation } from '@keymesh/api';
import { type Command, Option } from 'commander';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { collectList } from '../terminal/arguments.js';
import { fields, formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, YES_OPTION } from '../terminal/prompt.js';
import { cellsOf, type Columns, printList } from '../terminal/table.js';
import { readJwksFile } from './jwks-file.js';

interface ClientOptions {
  readonly role?: string;
  readonly audience?: string[];
  readonly exchange?: boolean;
  /** A path, or false for `--no-jwks`. */
  readonly jwks?: string | false;
  /** A name, or false for `--no-realm`. */
  readonly realm?: string | false;
  readonly realmRoles?: string[];
  readonly realmSharded?: true;
  /** These three are false for their `--no-` flags. */
  readonly redirectUri?: string[] | false;
  readonly postLogoutRedirectUri?: string[] | false;
  readonly backchannelLogoutUri?: string | false;
  readonly public?: boolean;
  readonly pkce?: boolean;
  readonly disable?: true;
  readonly enable?: true;
}

const JWKS = ['--jwks <file>', 'its public keys, with which it can sign in without its secret'] as const;
const REALM = [
  '--realm <name>',
  "let it manage the sessions of this realm's users; it needs the audience keymesh",
] as const;
const REALM_ROLES = [
  '--realm-roles <roles>',
  'the roles that it may give them, joined by commas',
  collectList,
] as const;
const REALM_SHARDED = [
  '--realm-sharded',
  "spread the realm over a Redis Cluster's primaries, for good",
] as const;

const COLUMNS: Columns<Client> = {
  CLIENT: (client) => client.client_id,
  ROLE: (client) => client.role,
  AUDIENCES: (client) => client.audiences.join(','),
  EXCHANGE: (client) => (client.may_exchange ? 'yes' : 'no'),
  JWKS: (client) => (client.jwks ? 'yes' : 'no'),
  REALM: ({ realm }) =>
    realm && `${realm.name} (${realm.roles.join(',')})${realm.sharded ? ', sharded' : ''}`,
  STATUS: (client) => (client.seal_broken ? 'broken seal' : client.disabled ? 'disabled' : 'enabled'),
  CREATED: (client) => (client.seal_broken ? undefined : formatTime(client.created_at)),
};

async function printClient(command: Command, client: CreatedClient): Promise<void> {
  const login = client.redirect_uris && {
    'redirects to': client.redirect_uris.join(' '),
    'after logout': client.post_logout_redirect_uris?.join(' '),
    'back channel': client.backchannel_logout_uri,
    public: client.public ? 'yes' : 'no',
    pkce: client.require_pkce ? 'required' : 'optional',
  };
  const secrets = {
    'old secret ends': formatTime(client.previous_secret_expires_at),
    secret: client.client_secret,
  };
  await printResult(command, client, ...fields({ ...cellsOf(client, COLUMNS), ...login, ...secrets }));
  if (client.client_secret) note('Store the secret now: it is not shown again.');
}

function toRealm({
  realm: name,
  realmRoles: roles,
  realmSharded: sharded,
}: ClientOptions): ClientChange['realm'] {
  if (typeof name === 'string' && roles) return { name, roles, sharded };
  if (sharded) throw new CommandError('--realm-sharded needs --realm and --realm-roles.');
  if (typeof name === 'string' || roles) throw new CommandError('Give --realm and --realm-roles together.');
  return name === false ? null : undefined;
}

/** Not by commas, which an address may hold. */
function collectUris(text: string, earlier: string[] | false = []): string[] {
  return [...(earlier || []), ...text.split(/\s+/).filter(Boolean)];
}

function toLoginFields(options: ClientOptions): ClientChange {
  const { redirectUri, postLogoutRedirectUri, backchannelLogoutUri } = options;
  return {
    redirect_uris: redirectUri === false ? [] : redirectUri,
    post_logout_redirect_uris: postLogoutRedirectUri === false ? [] : postLogoutRedirectUri,
    backchannel_logout_uri: backchannelLogoutUri === false ? null : backchannelLogoutUri,
    public: options.public,
    require_pkce: options.pkce,
  };
}

async function toBody({
  role,
  audience,
  exchange,
  jwks,
  disable,
  enable,
  ...rest
}: ClientOptions): Promise<ClientChange> {
  return {
    role,
    audiences: audience,
    may_exchange: exchange,
    realm: toRealm(rest),
    ...toLoginFields(rest),
    disabled: enable ? false : disable,
    ...(jwks !== undefined && { jwks: jwks === false ? null : await readJwksFile(jwks) }),
  };
}

/** A realm's users hold tokens of their own, which outlast their client's. */
function noteRealm({ realm }: Client): void {
  if (!realm) return;
  note(
    `Note: the users of ${realm.name} keep their tokens until those expire, and cannot refresh the sessions that it started. ` +
      `To revoke a user's now, run keymesh sessions revoke --all --user ${realm.name}:<id>.`,
  );
}

async function list(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printList(command, api.pages<Client>('/clients'), COLUMNS, 'There are no clients.');
}

async function show(id: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printClient(command, await api.call<Client>({ path: route`/clients/${id}` }));
}

async function create(id: string, options: ClientOptions, command: Command): Promise<void> {
  if (!options.redirectUri && !(options.role && options.audience))
    command.error(
      'error: give --role and --audience for a service, or --redirect-uri for an app that logs users in',
    );
  const api = await connect();
  const body = { client_id: id, ...(await toBody(options)) };
  await printClient(command, await api.call<CreatedClient>({ method: 'POST', path: '/clients', body }));
}

async function update(id: string, options: ClientOptions, command: Command): Promise<void> {
  const body = await toBody(options);
  if (Object.values(body).every((value) => value === undefined))
    command.error('error: name something to change');
  const api = await connect();
  if (options.disable) await confirm(command, `Disable ${id} at ${api.url}, and revoke its tokens?`);
  const client = await api.call<Client>({ method: 'PATCH', path: route`/clients/${id}`, body });
  await printClient(command, client);
  if (options.disable) noteRealm(client);
}

async function rotateSecret(
  id: string,
  { overlap }: Required<SecretRotation>,
  command: Command,
): Promise<void> {
  const api = await connect();
  await confirm(command, `Replace the secret of ${id} at ${api.url}, with an overlap of ${overlap}?`);
  const path = route`/clients/${id}/secret`;
  await printClient(command, await api.call<ClientWithSecret>({ method: 'POST', path, body: { overlap } }));
}

async function remove(id: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await confirm(command, `Delete the client ${id} at ${api.url}, and revoke its tokens?`);
  const path = route`/clients/${id}`;
  // Whoever may delete a client may lack the right to read it.
  const client = await api.call<Client>({ path }).catch(() => undefined);
  await api.call({ method: 'DELETE', path });
  await printResult(command, { deleted: id }, `Deleted ${id}.`);
  if (client) noteRealm(client);
}

function withLoginOptions(command: Command): Command {
  return command
    .option(
      '--redirect-uri <uri>',
      'let it log users in, and get them back here; repeat it for each',
      collectUris,
    )
    .option(
      '--post-logout-redirect-uri <uri>',
      'where users may go after a logout; repeat it for each',
      collectUris,
    )
    .option('--backchannel-logout-uri <uri>', 'where it is told of logouts')
    .option('--public', 'it has no secret, as in a browser or on a phone')
    .option('--pkce', 'refuse its logins without PKCE, as by default')
    .option('--no-pkce', 'let it log users in without PKCE');
}

export function registerClients(program: Command): void {
  const clients = program.command('clients').description('manage services, and apps that log users in');
  clients.command('list').description('list clients').action(list);
  clients.command('show <id>').description('show one client').action(show);
  withLoginOptions(clients.command('create <id>'))
    .description('create a client, and show its secret once')
    .option('--role <role>', 'the role in its tokens')
    .option('--audience <names>', 'the services that it may call, joined by commas', collectList)
    .option('--exchange', "let it exchange a user's token, to act for them")
    .option(...JWKS)
    .option(...REALM)
    .option(...REALM_ROLES)
    .option(...REALM_SHARDED)
    .addHelpText(
      'after',
      '\nExamples:\n  keymesh clients create orders --role service --audience inventory\n' +
        '  keymesh clients create wiki --redirect-uri https://wiki.example.com/callback',
    )
    .action(create);
  withLoginOptions(clients.command('update <id>'))
    .description('change a client')
    .option('--role <role>', 'the role in its tokens')
    .option('--audience <names>', 'all the services that it may call, joined by commas', collectList)
    .option('--exchange', "let it exchange a user's token")
    .option('--no-exchange', 'stop that')
    .option(...JWKS)
    .option(...REALM)
    .option(...REALM_ROLES)
    .option(...REALM_SHARDED)
    .option('--no-jwks', 'remove its public keys')
    .option('--no-realm', 'take its realm away')
    .option('--no-redirect-uri', 'stop it logging users in')
    .option('--no-post-logout-redirect-uri', 'remove those addresses')
    .option('--no-backchannel-logout-uri', 'stop telling it of logouts')
    .option('--no-public', 'make it need a secret, which rotate-secret then gives')
    .addOption(new Option('--disable', 'revoke its tokens, and refuse new ones').conflicts('enable'))
    .option('--enable', 'let it get tokens again')
    .option(...YES_OPTION)
    .action(update);
  clients
    .command('rotate-secret <id>')
    .description('give a client a new secret, and show it once')
    .option('--overlap <duration>', 'how long the old secret still works; 0 also revokes its tokens', '1h')
    .option(...YES_OPTION)
    .action(rotateSecret);
  clients
    .command('delete <id>')
    .description('delete a client, and revoke its tokens')
    .option(...YES_OPTION)
    .action(remove);
}
