import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import type { Settings } from '@keymesh/settings';

const MAX_LOGO_BYTES = 256 * 1024;
const LOGO_TYPES = new Map([
  ['.svg', 'image/svg+xml'],
  ['.png', 'image/png'],
  ['.jpg', 'image/jpeg'],
  ['.jpeg', 'image/jpeg'],
  ['.webp', 'image/webp'],
]);

/** An image on another server, or one that the issuer serves itself. */
export type Logo = { readonly url: URL } | { readonly type: string; readonly bytes: Buffer };

/** How the hosted pages present the deployment. */
export interface SiteSettings {
  readonly name: string | undefined;
  readonly logo: Logo | undefined;
  /** A setting has turned the pages on. */
  readonly isConfigured: boolean;
}

export function readSiteSettings(settings: Settings): SiteSettings {
  const name = settings.text('SITE_NAME');
  if (name !== undefined && !/^\P{Cc}{1,64}$/u.test(name)) {
    settings.fail('SITE_NAME', 'must be one line of at most 64 characters.');
  }
  const isConfigured = name !== undefined || settings.secret('SMTP_URL') !== undefined;
  return { name, logo: readLogo(settings), isConfigured };
}

function readLogo(settings: Settings): Logo | undefined {
  const text = settings.text('SITE_LOGO');
  if (text === undefined) return undefined;
  const url = /^https?:\/\//i.test(text) ? URL.parse(text) : null;
  // Its origin goes into the Content-Security-Policy, whose grammar has no other hosts.
  if (url && /^[a-z\d.-]+$/.test(url.hostname) && !url.username && !url.password) return { url };

  const type = text.includes('://') ? undefined : LOGO_TYPES.get(extname(text).toLowerCase());
  if (!type)
    settings.fail('SITE_LOGO', 'must be an http(s) URL, or the path of an SVG, PNG, JPEG or WebP file.');
  let bytes: Buffer;
  try {
    bytes = readFileSync(text);
  } catch (error) {
    settings.fail('SITE_LOGO', `(${text}) cannot be read: ${(error as NodeJS.ErrnoException).code ?? ''}.`);
  }
  if (bytes.length > MAX_LOGO_BYTES) settings.fail('SITE_LOGO', `(${text}) is over 256 KiB.`);
  return { type, bytes };
}
