import { unwrapToken } from '@keymesh/token/inspect';
import { CommandError } from '../errors/command-error.js';
import { Api } from './api.js';
import { readCredentials, type TokenKind } from './credentials.js';
import { DirectApi } from './direct-api.js';
import { environmentToken, type GivenToken, SavedToken } from './token-source.js';

let direct: DirectApi | undefined;

/** Makes `connect` go straight to Redis, until `disconnect`. */
export function connectDirectly(): void {
  direct = new DirectApi();
}

export async function disconnect(): Promise<void> {
  await direct?.close();
}

export async function findIssuerUrl(): Promise<string | undefined> {
  return urlFromEnvironment() ?? (await readCredentials()).url;
}

export async function requireIssuerUrl(): Promise<string> {
  const url = await findIssuerUrl();
  if (url !== undefined) return url;
  throw new CommandError('No issuer is known. Run keymesh login --url <url>, or set KEYMESH_URL.');
}

let givenToken: Promise<GivenToken | undefined> | undefined;

/** From KEYMESH_TOKEN, or else KEYMESH_TOKEN_FILE. That is read once, because it may be a pipe. */
export function tokenFromEnvironment(): Promise<GivenToken | undefined> {
  return (givenToken ??= readGivenToken());
}

async function readTokenFile(path: string | undefined): Promise<string> {
  // On demand: the settings bring the Redis client, which takes longer to load than most commands take to run.
  const { Settings } = await import('@keymesh/settings');
  return new Settings({ KEYMESH_TOKEN_FILE: path }).secret('TOKEN') ?? '';
}

async function readGivenToken(): Promise<GivenToken | undefined> {
  const inline = unwrapToken(process.env.KEYMESH_TOKEN ?? '');
  const path = process.env.KEYMESH_TOKEN_FILE?.trim();
  if (!inline && !path) return undefined;
  const variable = inline ? 'KEYMESH_TOKEN' : 'KEYMESH_TOKEN_FILE';
  const token = inline || unwrapToken(await readTokenFile(path));
  if (token === '') throw new CommandError(`${variable} holds no token.`);
  if (!/^[!-~]+$/.test(token)) throw new CommandError(`${variable} holds characters that no token has.`);
  return { token, variable };
}

/** The API under the environment's token, or else under the saved session's token of that kind. */
export async function connect(kind: TokenKind = 'issuer'): Promise<Api> {
  if (direct) return direct;
  const url = await requireIssuerUrl();
  const token = await tokenFromEnvironment();
  if (token !== undefined) return new Api(url, environmentToken(token));

  const session = (await readCredentials()).logins[url];
  if (!session) throw new CommandError(`You are not logged in at ${url}. Run keymesh login.`);
  return new Api(url, new SavedToken(url, session.username, kind, session[kind]));
}

/** One spelling for each issuer, because saved sessions are filed under it. */
export function parseIssuerUrl(text: string, source: string): string {
  const trimmed = text.trim();
  const url = /^https?:\/\/\S+$/i.test(trimmed) ? URL.parse(trimmed) : null;
  if (!url || url.username || url.password || url.search || url.hash) {
    throw new CommandError(`${source} must be an http:// or https:// URL with no credentials or query.`);
  }
  return url.origin + url.pathname.replace(/\/+$/, '').replace(/\/(api\/v1|console)$/, '');
}

/** Not from a `.env` file: the folder that one happens to be in must not decide where a password goes. */
export function urlFromEnvironment(): string | undefined {
  const text = process.env.KEYMESH_URL?.trim();
  return text ? parseIssuerUrl(text, 'KEYMESH_URL') : undefined;
}

export function crossesNetworkInClear(url: string): boolean {
  const { protocol, hostname } = new URL(url);
  return protocol === 'http:' && !/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
}
