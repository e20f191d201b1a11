import { CommandError } from '../command-error.js';

/** One spelling for each issuer, because saved logins are filed under it. */
export function parseIssuerUrl(text: string, source: string): string {
  const trimmed = text.trim();
  const url = /^https?:\/\/\S+$/i.test(trimmed) && URL.canParse(trimmed) ? new URL(trimmed) : undefined;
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
