import { CommandError } from '../command-error.js';
import { unwrapToken } from '../token/unwrap.js';
import { Api } from './api.js';
import { readCredentials, type TokenKind } from './credentials.js';
import { urlFromEnvironment } from './issuer-url.js';
import { environmentToken, SavedToken } from './token-source.js';

export async function findIssuerUrl(): Promise<string | undefined> {
  return urlFromEnvironment() ?? (await readCredentials()).url;
}

export async function requireIssuerUrl(): Promise<string> {
  const url = await findIssuerUrl();
  if (url !== undefined) return url;
  throw new CommandError('No issuer is known. Run keymesh login --url <url>, or set KEYMESH_URL.');
}

export function tokenFromEnvironment(): string | undefined {
  const token = unwrapToken(process.env.KEYMESH_TOKEN ?? '');
  if (!/^[!-~]*$/.test(token)) throw new CommandError('KEYMESH_TOKEN holds characters that no token has.');
  return token || undefined;
}

/** The API under KEYMESH_TOKEN, or else under the saved login's token of that kind. */
export async function connect(kind: TokenKind = 'issuer'): Promise<Api> {
  const url = await requireIssuerUrl();
  const token = tokenFromEnvironment();
  if (token !== undefined) return new Api(url, environmentToken(token));

  const login = (await readCredentials()).logins[url];
  if (!login) throw new CommandError(`You are not logged in at ${url}. Run keymesh login.`);
  return new Api(url, new SavedToken(url, login.username, kind, login[kind]));
}
