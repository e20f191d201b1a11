import { Injectable } from '@nestjs/common';
import { canonicalEmail } from '../../base/email.js';
import { canonicalUsername } from '../../base/username.js';
import { AccountStore } from '../accounts/account-store.js';
import { type Account, passwordHashOf } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { BackgroundMail } from '../mail/background-mail.js';
import { MailLimits } from '../mail/mail-limits.js';
import { Mailer, type MailText } from '../mail/mailer.js';
import { Site } from '../pages/site.js';
import { Links } from './links.js';
import { resetMail, unverifiedMail } from './mail-texts.js';

/** One with no password is meant to have none: it would be a way past the company's sign-in, or past an admin's removal. */
const mayReset = (account: Account | undefined): account is Account & { email: string } =>
  account?.email !== undefined && !account.disabled && passwordHashOf(account) !== null;

/** Mails a reset link to a stranger's word, and tells the stranger nothing. */
@Injectable()
export class ForgottenPasswords {
  constructor(
    private readonly site: Site,
    private readonly users: Users,
    private readonly accounts: AccountStore,
    private readonly links: Links,
    private readonly mailer: Mailer,
    private readonly limits: MailLimits,
    private readonly background: BackgroundMail,
  ) {}

  /** `typed` is a username or an address. Nothing that depends on it is done before the answer. */
  async ask(typed: string, address: string): Promise<void> {
    await this.limits.countCaller(address);
    this.background.start(() => this.mail(typed, address));
  }

  private async mail(typed: string, address: string): Promise<void> {
    const email = canonicalEmail(typed);
    const named = await this.users.find(canonicalUsername(typed));
    const found = [
      ...(await this.accounts.findByEmail(email, true)),
      ...(await this.accounts.findByEmail(email, false)),
    ].filter(({ id }) => id !== named?.id);
    const accounts = [named, ...found].filter(mayReset);

    for (const to of new Set(accounts.map((account) => account.email))) {
      const verified = accounts.filter((account) => account.email === to && account.emailVerified);
      const username = verified[0]?.username;
      // Whoever gave an unverified address may be the only one to read it.
      await this.mailer.send(
        username === undefined
          ? { kind: 'unverified', to, write: () => unverifiedMail(this.site.name) }
          : { kind: 'forgotten', to, username, write: () => this.writeReset(verified, address) },
      );
    }
  }

  private async writeReset(accounts: readonly Account[], address: string): Promise<MailText> {
    const links = accounts.map(async (account) => {
      const { mailed } = await this.links.create(account, 'reset', { address, share: 'attempt' });
      return { username: account.username, url: mailed };
    });
    return resetMail(this.site.name, await Promise.all(links));
  }
}
