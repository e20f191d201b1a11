import { randomBytes } from 'node:crypto';
import { type AuditEntry, digest, Engine, OneTimeTokenStore } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { type UserFields, withFields } from '../accounts/account-changes.js';
import { AccountStore } from '../accounts/account-store.js';
import { type Account, hasCredential } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { saveUsers } from '../accounts/users.scripts.js';
import { Site } from '../pages/site.js';

/** Each kind of link: its page, its life in seconds, and the accounts that it is for. */
export const PURPOSES = {
  invite: { path: '/invitation', ttl: 7 * 86_400, fits: (account: Account) => !hasCredential(account) },
  reset: { path: '/reset-password', ttl: 3600, fits: () => true },
  verify: { path: '/verify-email', ttl: 86_400, fits: (account: Account) => !account.emailVerified },
} as const;
export type Purpose = keyof typeof PURPOSES;

/** One link in two spellings. Using either spends both. */
export interface NewLink {
  /** For a caller to pass on. */
  readonly handed: string;
  /** With a further secret, which only the account's mailbox may get. */
  readonly mailed: string;
}

/** A link as a browser has sent it. */
export interface PresentedLink {
  readonly purpose: Purpose;
  readonly token: string;
  readonly proof: string;
  readonly address: string;
}

export interface OpenLink {
  readonly account: Account;
  /** It came from the account's mailbox. */
  readonly isMailed: boolean;
}

/** What its one-time token holds: two digests. */
interface LinkData {
  readonly terms: string;
  readonly proof: string;
}

/** A link holds only while these stay. The role is the one for which its maker's reach was checked. */
function termsOf({ id, createdAt, role, email, linkStamp }: Account): string {
  return digest(JSON.stringify([id, createdAt, role, email, linkStamp]));
}

export const isDeadLink = (error: unknown): boolean =>
  error instanceof KeymeshError && (error.code === 'invalid_token' || error.code === 'expired_token');

/**
 * Accounts' links, on the engine's one-time tokens. An older issuer knows no `linkStamp`, but it too deletes the tokens
 * at a new password, and voids them at a new role.
 */
@Injectable()
export class Links {
  private readonly tokens: OneTimeTokenStore;

  constructor(
    { store, checked }: Engine,
    private readonly site: Site,
    private readonly users: Users,
    private readonly accounts: AccountStore,
  ) {
    this.tokens = new OneTimeTokenStore(store, checked);
  }

  /** For the account as the caller has read it. If it has changed since, the link never works. */
  async create(account: Account, purpose: Purpose, audit: Omit<AuditEntry, 'event'>): Promise<NewLink> {
    const { path, ttl } = PURPOSES[purpose];
    const proof = randomBytes(16).toString('hex');
    const data: LinkData = { terms: termsOf(account), proof: digest(proof) };
    const token = await this.tokens.issue(
      { sub: account.username, uid: account.id, purpose, ttl, data: JSON.stringify(data) },
      { ...audit, event: 'link.created', target: account.username, detail: { purpose } },
    );
    return { handed: this.site.url(path, { token }), mailed: this.site.url(path, { token, proof }) };
  }

  /** Spends nothing. */
  async open(link: PresentedLink): Promise<OpenLink> {
    const { sub = '' } = await this.tokens.read(link.token, link);
    return this.openFor(sub, link);
  }

  /** Makes the change, which must be one after which the link no longer holds. So the link is spent in the same script. */
  use(
    username: string,
    link: PresentedLink,
    changeOf: (open: OpenLink) => Partial<UserFields>,
    event: string,
  ): Promise<Account> {
    return this.accounts.retrying<Account>(username, async () => {
      const open = await this.openFor(username, link);
      const after = withFields(open.account, changeOf(open));
      const detail = { mailed: open.isMailed, email_verified: after.email && after.emailVerified === true };
      const saved = await this.accounts.save(saveUsers, [{ before: open.account, after }], {
        audit: { event, share: 'activity', actor: username, target: username, address: link.address, detail },
      });
      return typeof saved === 'string' ? 'raced' : (saved[0] ?? after);
    });
  }

  /** The token is read second. So a change that ends it either shows here, or makes a save of this account lose. */
  private async openFor(username: string, link: PresentedLink): Promise<OpenLink> {
    const account = await this.users.find(username);
    const { data = '{}' } = await this.tokens.read(link.token, link);
    const { terms, proof } = JSON.parse(data) as Partial<LinkData>;
    if (!account || account.disabled || terms !== termsOf(account) || !PURPOSES[link.purpose].fits(account))
      throw new KeymeshError('invalid_token', 'The account has changed since this link was made.');
    return { account, isMailed: digest(link.proof) === proof };
  }
}
