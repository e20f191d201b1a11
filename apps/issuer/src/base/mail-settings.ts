import { isIP } from 'node:net';
import type { Settings } from '@keymesh/settings';
import { canonicalEmail, emailProblem } from './email.js';
import { isLoopback } from './loopback.js';

/** The options of nodemailer that a URL may set. Its others could log a mail, or send it by other means. */
const URL_OPTIONS = ['ignoreTLS', 'requireTLS', 'tls.rejectUnauthorized'];

/** As nodemailer takes it. */
export interface SmtpServer {
  readonly host: string;
  readonly port: number;
  readonly secure: boolean;
  readonly requireTLS: boolean;
  readonly ignoreTLS: boolean;
  readonly tls: { readonly rejectUnauthorized: boolean };
  readonly auth?: { readonly user: string; readonly pass: string };
}

export interface MailSettings {
  readonly server: SmtpServer;
  readonly from: { readonly name?: string; readonly address: string };
}

/** Undefined with no mail server. No message quotes the URL, which can hold a password. */
export function readMailSettings(settings: Settings, publicUrl: string): MailSettings | undefined {
  const url = settings.secret('SMTP_URL')?.trim();
  return url ? { server: readServer(settings, url), from: readSender(settings, publicUrl) } : undefined;
}

function readServer(settings: Settings, text: string): SmtpServer {
  const url = URL.parse(text);
  const [user, pass] = [url?.username, url?.password].map(decoded);
  const isBare = url?.hostname && !url.hash && ['', '/'].includes(url.pathname);
  if (!isBare || !/^smtps?:$/.test(url.protocol) || user === undefined || pass === undefined) {
    settings.fail(
      'SMTP_URL',
      'must be like smtp://user:password@host:587, or smtps:// for port 465. Percent-encode any % / ? or # in the password.',
    );
  }
  if (
    [...url.searchParams].some(
      ([name, value]) => !URL_OPTIONS.includes(name) || !/^(true|false)$/.test(value),
    )
  )
    settings.fail('SMTP_URL', `takes only the options ${URL_OPTIONS.join(', ')}, each true or false.`);
  const option = (name: string): boolean | undefined =>
    url.searchParams.has(name) ? url.searchParams.get(name) === 'true' : undefined;

  const host = url.hostname.replace(/^\[|\]$/g, '').toLowerCase();
  const secure = url.protocol === 'smtps:' || url.port === '465';
  // A link is as good as a password, and whoever is on the path can strip an offer of STARTTLS.
  const requireTLS = option('requireTLS') ?? !(option('ignoreTLS') ?? isLoopback(url));
  return {
    host,
    port: Number(url.port || (secure ? 465 : 587)),
    secure,
    requireTLS,
    ignoreTLS: !requireTLS && (option('ignoreTLS') ?? isLoopback(url)),
    tls: { rejectUnauthorized: option('tls.rejectUnauthorized') ?? true },
    auth: user === '' ? undefined : { user, pass },
  };
}

function decoded(text = ''): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

function readSender(settings: Settings, publicUrl: string): MailSettings['from'] {
  const text = settings.text('MAIL_FROM');
  if (text === undefined) {
    const { hostname } = new URL(publicUrl);
    return { address: `no-reply@${isIP(hostname) || hostname.startsWith('[') ? 'localhost' : hostname}` };
  }
  const [, name = '', typed = text] = /^"?([^"<>\p{Cc}]*)"?\s*<([^<>]*)>$/u.exec(text) ?? [];
  const address = canonicalEmail(typed);
  if (emailProblem(address))
    settings.fail('MAIL_FROM', 'must be like login@example.com, or Example <login@example.com>.');
  return { name: name.trim() || undefined, address };
}
