import type { MailOutcome } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { withFields } from '../accounts/account-changes.js';
import { AccountStore } from '../accounts/account-store.js';
import type { Account } from '../accounts/user-record.js';
import { Users, wrongCredentials } from '../accounts/users.js';
import { saveUsers } from '../accounts/users.scripts.js';
import { BackgroundMail } from '../mail/background-mail.js';
import { MailLimits } from '../mail/mail-limits.js';
import { Mailer, type MailText } from '../mail/mailer.js';
import { Site } from '../pages/site.js';
import { Links, type OpenLink, type PresentedLink } from './links.js';
import { changedMail, verificationMail } from './mail-texts.js';

/** A user who has just proved who they are, at this `stamp`. */
interface Owner {
  readonly username: string;
  readonly stamp: string;
  readonly address: string;
}

/** What users do with their own address. */
@Injectable()
export class OwnEmail {
  constructor(
    private readonly site: Site,
    private readonly users: Users,
    private readonly accounts: AccountStore,
    private readonly links: Links,
    private readonly mailer: Mailer,
    private readonly limits: MailLimits,
    private readonly background: BackgroundMail,
  ) {}

  /** Null removes it. Another account may have the same, since a refusal would tell who has one. */
  async change(owner: Owner, email: string | null): Promise<MailOutcome & { account: Account }> {
    const { before, after: account } = await this.save(owner, email);
    const { username, email: former, emailVerified } = before;
    if (former !== undefined && former !== account.email && emailVerified) {
      const write = (): MailText => changedMail(this.site.name, username);
      this.background.start(() => this.mailer.send({ kind: 'changed', to: former, username, write }));
    }
    return { account, ...(await this.mailLink(account, owner.address)) };
  }

  /** Mails the link again. */
  async askToVerify(account: Account, address: string): Promise<MailOutcome> {
    if (!this.mailer.isOn) throw new KeymeshError('conflict', 'This server sends no mail.');
    if (account.email === undefined || account.emailVerified)
      throw new KeymeshError('conflict', 'The account has no address that waits to be verified.');
    await this.limits.countAccount(account.id);
    return this.mailLink(account, address);
  }

  /** For a caller who is logged in as this account. Else anyone's click would verify their address on a stranger's. */
  async verify({ username }: Account, link: PresentedLink): Promise<void> {
    const changeOf = ({ isMailed }: OpenLink): { emailVerified: true } => {
      if (!isMailed) throw new KeymeshError('invalid_token', 'The link is cut short.');
      return { emailVerified: true };
    };
    await this.links.use(username, link, changeOf, 'email.verified');
  }

  private save(
    { username, stamp, address }: Owner,
    email: string | null,
  ): Promise<Record<'before' | 'after', Account>> {
    return this.accounts.retrying(username, async () => {
      const before = await this.users.get(username);
      if (before.stamp !== stamp) throw wrongCredentials();
      if (email !== null && this.mailer.isOn) await this.limits.countAccount(before.id);
      const after = withFields(before, { email });
      if (after.email === before.email) return { before, after };
      const detail = { removed: email === null || undefined };
      const saved = await this.accounts.save(saveUsers, [{ before, after }], {
        audit: {
          event: 'email.changed',
          share: 'activity',
          actor: username,
          target: username,
          address,
          detail,
        },
      });
      return typeof saved === 'string' ? 'raced' : { before, after: saved[0] ?? after };
    });
  }

  private async mailLink(account: Account, address: string): Promise<MailOutcome> {
    const { username, email: to, emailVerified } = account;
    if (to === undefined || emailVerified) return { mailed: false };
    const write = async (): Promise<MailText> => {
      const { mailed } = await this.links.create(account, 'verify', {
        actor: username,
        address,
        share: 'activity',
      });
      return verificationMail(this.site.name, { username, url: mailed });
    };
    return this.mailer.send({ kind: 'verification', to, username, write });
  }
}
