import type { MailOutcome } from '@keymesh/api';
import { AuditTrail } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { Registry } from 'prom-client';
import { Config } from '../../base/config.js';
import { Log } from '../../base/log.js';
import type { MailSettings } from '../../base/mail-settings.js';
import { outcomeCounter } from '../../base/metrics.js';
import { Site } from '../pages/site.js';
import { type MailKind, MailLimits } from './mail-limits.js';

/** For the whole exchange. The command waits longer than this for an answer. */
const PATIENCE_MS = 10_000;
/** Each holds a connection. */
const MAX_UNDER_WAY = 50;

const CAUSES: Readonly<Record<string, string>> = {
  EABORT: `did not take the mail within ${PATIENCE_MS / 1000} s`,
  EDNS: 'has a name that cannot be resolved',
  ESOCKET: 'cannot be reached, or its certificate is not trusted',
  ECONNECTION: 'closed the connection',
  ETLS: 'could not start TLS',
  EAUTH: 'refused the user or password in KEYMESH_SMTP_URL',
  EENVELOPE: 'refused the sender or the recipient',
  EMESSAGE: 'refused the mail',
};

export interface MailText {
  readonly subject: string;
  /** Plain text, so that nothing in it can be markup. */
  readonly text: string;
}

interface Mail {
  readonly kind: MailKind;
  /** A canonical address. */
  readonly to: string;
  /** Whom the audit trail names if it fails. */
  readonly username?: string;
  /** Called only if the mail is to go out, so that no link is made for one that is held back. */
  readonly write: () => MailText | Promise<MailText>;
}

/** From the codes alone. A server's own words can quote the mail or the password. */
function describeFailure(error: unknown): string {
  const { code = '', responseCode } = error as { code?: string; responseCode?: number };
  return `The mail server ${CAUSES[code] ?? 'failed'}${responseCode ? ` (SMTP ${responseCode})` : ''}.`;
}

/** Hands mails to the SMTP server. Nothing is queued or tried again, so no link is ever stored whole. */
@Injectable()
export class Mailer {
  private readonly settings: MailSettings | undefined;
  private readonly count: (outcome: 'sent' | 'failed' | 'throttled') => void;
  private underWay = 0;

  constructor(
    config: Config,
    private readonly site: Site,
    private readonly limits: MailLimits,
    private readonly trail: AuditTrail,
    private readonly log: Log,
    metrics: Registry,
  ) {
    this.settings = config.mail;
    this.count = outcomeCounter(metrics, 'keymesh_mails_total', 'Mails.', ['sent', 'failed', 'throttled']);
  }

  get isOn(): boolean {
    return this.settings !== undefined;
  }

  /** A mail that does not go out is an outcome, and no error. */
  async send({ kind, to, username, write }: Mail): Promise<MailOutcome> {
    if (!this.settings) return { mailed: false };
    if (!(await this.limits.admitsMailbox(kind, to))) {
      this.count('throttled');
      return { mailed: false, mail_error: 'This address has had too many such mails in the last hour.' };
    }
    const failure = await this.deliver(this.settings, to, await write());
    this.count(failure ? 'failed' : 'sent');
    if (!failure) return { mailed: true };
    this.log.warn(`A mail was not sent. ${failure}`);
    const detail = { kind, reason: failure };
    await this.trail.recordOrLog({ event: 'mail.failed', share: 'attempt', target: username, detail });
    return { mailed: false, mail_error: failure };
  }

  /** Gives what went wrong, if anything did. */
  private async deliver(
    { server, from }: MailSettings,
    to: string,
    content: MailText,
  ): Promise<string | undefined> {
    const { createTransport } = await import('nodemailer');
    if (this.underWay >= MAX_UNDER_WAY) return 'Too many mails are waiting for the mail server.';
    this.underWay++;
    try {
      await createTransport(server).sendMail({
        ...content,
        from: { name: from.name ?? this.site.name, address: from.address },
        to: { name: '', address: to },
        // RFC 3834: no out-of-office reply, which would quote the link.
        headers: { 'Auto-Submitted': 'auto-generated' },
        textEncoding: 'quoted-printable',
        signal: AbortSignal.timeout(PATIENCE_MS),
      });
      return undefined;
    } catch (error) {
      return describeFailure(error);
    } finally {
      this.underWay--;
    }
  }
}
