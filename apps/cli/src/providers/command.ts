import type { NewProvider, Provider, ProviderChange, ProviderLink } from '@keymesh/api';
import { type Command, Option } from 'commander';
import { connect } from '../api/connect.js';
import { route } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { collectList } from '../terminal/arguments.js';
import { fields, formatTime } from '../terminal/format.js';
import { note, printResult } from '../terminal/output.js';
import { confirm, readPassword, YES_OPTION } from '../terminal/prompt.js';
import { cellsOf, type Columns, printList } from '../terminal/table.js';

interface ProviderOptions {
  readonly name?: string;
  readonly issuer?: string;
  readonly clientId?: string;
  /** False for `--no-email-domains`. */
  readonly emailDomains?: string[] | false;
  readonly newSecret?: true;
  readonly disable?: true;
  readonly enable?: true;
}

const NAME = ['--name <name>', 'what the login page calls it'] as const;
const CLIENT_ID = ['--client-id <id>', "this server's client id at the provider"] as const;
const DOMAINS = [
  '--email-domains <domains>',
  'link accounts by their verified address in these domains, joined by commas',
  collectList,
] as const;

function statusOf({ seal_broken, disabled, secret_unreadable }: Provider): string {
  if (seal_broken) return 'broken seal';
  if (disabled) return 'disabled';
  return secret_unreadable ? 'no key reads its secret' : 'enabled';
}

const COLUMNS: Columns<Provider> = {
  PROVIDER: (provider) => provider.id,
  NAME: (provider) => provider.name,
  ISSUER: (provider) => provider.issuer,
  DOMAINS: (provider) => provider.email_domains.join(',') || undefined,
  STATUS: statusOf,
};

const LINK_COLUMNS: Columns<ProviderLink> = {
  PROVIDER: (link) => link.provider,
  ISSUER: (link) => link.issuer,
  SUBJECT: (link) => link.subject,
  EMAIL: (link) => link.email,
  LINKED: (link) => formatTime(link.linked_at),
};

async function printProvider(command: Command, provider: Provider): Promise<void> {
  const client = { 'client id': provider.client_id, 'redirect uri': provider.redirect_uri };
  await printResult(command, provider, ...fields({ ...cellsOf(provider, COLUMNS), ...client }));
}

function toBody({ name, issuer, clientId, emailDomains, disable, enable }: ProviderOptions): ProviderChange {
  return {
    name,
    issuer,
    client_id: clientId,
    email_domains: emailDomains === false ? [] : emailDomains,
    disabled: enable ? false : disable,
  };
}

/** Never an argument, which the shell's history and the list of processes would keep. */
const readSecret = (): Promise<string> => readPassword('Client secret');

async function list(_options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printList(command, api.pages<Provider>('/providers'), COLUMNS, 'There are no providers.');
}

async function show(id: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await printProvider(command, await api.call<Provider>({ path: route`/providers/${id}` }));
}

async function create(id: string, options: ProviderOptions, command: Command): Promise<void> {
  const api = await connect();
  const body: Partial<NewProvider> = { id, ...toBody(options), client_secret: await readSecret() };
  await printProvider(command, await api.call<Provider>({ method: 'POST', path: '/providers', body }));
  note('Register that redirect URI with the provider.');
}

async function update(id: string, options: ProviderOptions, command: Command): Promise<void> {
  const change = toBody(options);
  if (!options.newSecret && Object.values(change).every((value) => value === undefined))
    command.error('error: name something to change');
  const api = await connect();
  if (options.issuer)
    await confirm(command, `Change the issuer of ${id} at ${api.url}? A new one inherits no links.`);
  if (options.disable) await confirm(command, `Stop sign-ins with ${id} at ${api.url}?`);
  const body = {
    ...change,
    client_secret: (options.newSecret ?? options.issuer) ? await readSecret() : undefined,
  };
  await printProvider(
    command,
    await api.call<Provider>({ method: 'PATCH', path: route`/providers/${id}`, body }),
  );
  if (options.disable) note('Sessions that it started live on.');
}

async function remove(id: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  await confirm(command, `Delete the provider ${id} at ${api.url}?`);
  await api.call({ method: 'DELETE', path: route`/providers/${id}` });
  await printResult(command, { deleted: id }, `Deleted ${id}. Sessions that it started live on.`);
}

async function links(username: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const pages = api.pages<ProviderLink>(route`/users/${username}/provider-links`);
  await printList(command, pages, LINK_COLUMNS, `${username} is linked to no provider.`);
}

async function unlink(username: string, wanted: string, _options: unknown, command: Command): Promise<void> {
  const api = await connect();
  const path = route`/users/${username}/provider-links`;
  const { items } = await api.call<{ items: ProviderLink[] }>({ path });
  const link = items.find(({ provider, issuer }) => provider === wanted.toLowerCase() || issuer === wanted);
  if (!link) throw new CommandError(`${username} is not linked to ${wanted}. See keymesh providers links.`);
  await confirm(command, `Unlink ${username} from ${wanted} at ${api.url}, and end their sessions?`);
  await api.call({ method: 'DELETE', path: path + route`/${link.id}` });
  await printResult(
    command,
    { unlinked: link },
    `Unlinked ${username} from ${wanted}, and ended their sessions.`,
  );
  note('If the provider is trusted for their verified address, their next sign-in there links them again.');
}

export function registerProviders(program: Command): void {
  const providers = program
    .command('providers')
    .description('manage the OpenID providers that users sign in with');
  providers.command('list').description('list providers').action(list);
  providers.command('show <id>').description('show one provider, with its redirect URI').action(show);
  providers
    .command('create <id>')
    .description('add a provider; its client secret is asked for, or read from standard input')
    .requiredOption('--issuer <url>', "the provider's issuer URL")
    .requiredOption(...CLIENT_ID)
    .option(...NAME)
    .option(...DOMAINS)
    .addHelpText(
      'after',
      '\nExample:\n  keymesh providers create google --name Google --issuer https://accounts.google.com --client-id ID',
    )
    .action(create);
  providers
    .command('update <id>')
    .description('change a provider')
    .option('--issuer <url>', 'another issuer, which inherits no links; its secret is asked for')
    .option(...CLIENT_ID)
    .option('--new-secret', 'ask for a new client secret, or read it from standard input')
    .option(...NAME)
    .option(...DOMAINS)
    .option('--no-email-domains', 'link nobody by their address')
    .addOption(new Option('--disable', 'stop sign-ins with it').conflicts('enable'))
    .option('--enable', 'allow them again')
    .option(...YES_OPTION)
    .action(update);
  providers
    .command('delete <id>')
    .description('delete a provider')
    .option(...YES_OPTION)
    .action(remove);
  providers.command('links <username>').description('list who a user is at providers').action(links);
  providers
    .command('unlink <username> <provider-or-issuer>')
    .description("remove a user's link to a provider, and end their sessions")
    .option(...YES_OPTION)
    .action(unlink);
}
