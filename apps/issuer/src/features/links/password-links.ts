import type { Link, LinkRequest } from '@keymesh/api';
import type { Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { withFields } from '../accounts/account-changes.js';
import { assertPassword } from '../accounts/account-rules.js';
import { type Account, hasCredential, storedPassword } from '../accounts/user-record.js';
import { Mailer } from '../mail/mailer.js';
import { Site } from '../pages/site.js';
import { PasswordHasher } from '../passwords/password-hasher.js';
import { Links, type OpenLink, type PresentedLink, PURPOSES } from './links.js';
import { invitationMail, resetMail } from './mail-texts.js';

/** An address is verified when whoever holds the account reads it, and not merely whoever opened a link. */
function isVerifiedBy({ purpose }: PresentedLink, { account, isMailed }: OpenLink): boolean {
  if (purpose === 'invite') return isMailed;
  // A factor or a linked provider outlives the reset, and may be that of someone who typed another's address.
  const hasOtherWayIn = hasCredential(withFields(account, { password: storedPassword(null) }));
  return account.emailVerified === true || (isMailed && !hasOtherWayIn);
}

/** Invitations and resets: the links by which a user chooses a password. */
@Injectable()
export class PasswordLinks {
  constructor(
    private readonly config: Config,
    private readonly site: Site,
    private readonly links: Links,
    private readonly mailer: Mailer,
    private readonly hasher: PasswordHasher,
  ) {}

  /** For a caller who may act on this account. They get the link whatever becomes of the mail. */
  async hand(account: Account, { purpose, mail = true }: LinkRequest, origin: Origin): Promise<Link> {
    if (account.disabled) throw new KeymeshError('conflict', 'This user is disabled. Enable them first.');
    if (!PURPOSES[purpose].fits(account)) {
      throw new KeymeshError(
        'conflict',
        'This user has a password, a second factor or a linked provider, so they need a reset and not an invitation.',
      );
    }
    await this.site.turnOn();
    const { handed, mailed } = await this.links.create(account, purpose, { ...origin, share: 'change' });
    const answer = { link: handed, expires_in: PURPOSES[purpose].ttl };
    const { username, email: to } = account;
    if (!mail || to === undefined) return { ...answer, mailed: false };
    const link = { username, url: mailed };
    const text =
      purpose === 'invite' ? invitationMail(this.site.name, link) : resetMail(this.site.name, [link]);
    return { ...answer, ...(await this.mailer.send({ kind: 'link', to, username, write: () => text })) };
  }

  /** For a link that has been opened. The new password ends the account's sessions, API keys and links. */
  async setPassword({ username }: Account, link: PresentedLink, typed: string): Promise<Account> {
    assertPassword(this.config, typed, 'The password');
    const password = storedPassword(await this.hasher.hash(typed));
    const event = link.purpose === 'invite' ? 'invitation.accepted' : 'password.reset';
    return this.links.use(
      username,
      link,
      (open) => ({ password, emailVerified: isVerifiedBy(link, open) }),
      event,
    );
  }
}
