import { decodeUnverified, ISSUER_AUDIENCE } from '@keymesh/token';
import type { Command } from 'commander';
import { findIssuerUrl, tokenFromEnvironment } from '../api/connect.js';
import { readCredentials, updateCredentials } from '../api/credentials.js';
import { requestGrant } from '../api/grants.js';
import { isRefusal } from '../api/http.js';
import { crossesNetworkInClear, parseIssuerUrl, urlFromEnvironment } from '../api/issuer-url.js';
import { CommandError } from '../command-error.js';
import { note, printResult } from '../terminal/output.js';
import { ask, readPassword } from '../terminal/prompt.js';
import { endLogin } from './logout.js';

async function chooseUrl(option: string | undefined): Promise<string> {
  const url = option === undefined ? await findIssuerUrl() : parseIssuerUrl(option, '--url');
  if (url === undefined) {
    throw new CommandError("Name the issuer with --url or KEYMESH_URL. The demo's is http://127.0.0.1:3001.");
  }
  if (crossesNetworkInClear(url))
    note(`Warning: ${url} is not https, so your password travels in the clear.`);
  return url;
}

async function askUsername(): Promise<string> {
  if (process.stdin.isTTY) return ask('Username: ');
  throw new CommandError('Name the user, as in: keymesh login admin');
}

export async function logIn(
  name: string | undefined,
  options: { url?: string },
  command: Command,
): Promise<void> {
  const url = await chooseUrl(options.url);
  // Finds a damaged file before there is a login to lose.
  await readCredentials();
  if (process.stdin.isTTY) note(`Logging in at ${url}`);
  const body = { username: name ?? (await askUsername()), password: await readPassword('Password') };

  // The password is not kept, so an admin gets both kinds of token now.
  const ordinary = await requestGrant(url, '/login', body);
  const { sub: username, role } = decodeUnverified(ordinary.token);
  const admin = await requestGrant(url, '/login', { ...body, audience: ISSUER_AUDIENCE }).catch(
    (error: unknown) => {
      if (isRefusal(error, 403)) return undefined;
      throw error;
    },
  );
  const replaced = await updateCredentials((credentials) => {
    const before = credentials.logins[url];
    credentials.url = url;
    credentials.logins[url] = { username, ordinary, admin };
    return before;
  });
  if (replaced) {
    await endLogin(url, replaced).catch(() =>
      note('Warning: the login that this one replaces could not be ended.'),
    );
  }

  if (tokenFromEnvironment()) note('Warning: KEYMESH_TOKEN is set, and overrides this login.');
  if ((urlFromEnvironment() ?? url) !== url)
    note('Warning: KEYMESH_URL names another issuer, and overrides this one.');
  await printResult(
    command,
    { url, username, role, admin: admin !== undefined },
    `Logged in at ${url} as ${username} (${role}).`,
  );
}
