import { type AuditEntry, type Origin, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { ServerRights } from '../../base/server-rights.js';
import { assertInReach, type Reach } from '../../http/reach.js';
import { AccountStore } from '../accounts/account-store.js';
import {
  holdsLink,
  MAX_PROVIDER_LINKS,
  providerLinkId,
  type StoredProviderLink,
} from '../accounts/provider-link.js';
import { type Account, passwordHashOf } from '../accounts/user-record.js';
import { Users } from '../accounts/users.js';
import { restrictUsers, saveUsers } from '../accounts/users.scripts.js';
import { challengeGone } from '../factors/challenges.js';
import type { ProvenUser } from '../factors/factor-changes.js';
import { isInDomains } from './claimed-email.js';
import { type ProviderRecord, ProviderStore } from './provider-store.js';
import type { UpstreamUser } from './relying-party.js';

/** Why a provider's user leads to no account. For the audit trail alone. */
export type Miss =
  | 'not_linked'
  | 'linked_twice'
  | 'disabled'
  | 'email_not_trusted'
  | 'email_not_verified'
  | 'no_verified_account'
  | 'has_rights'
  | 'linked_to_another';

export type Resolution =
  | { readonly account: Account; readonly miss?: undefined }
  | { readonly account?: Account; readonly miss: Miss };

const linksOf = (account: Account): readonly StoredProviderLink[] => account.providerLinks ?? [];

/** One link for each issuer: a second `sub` with the same address is another person, who was given that address. */
function hasRoomAt(account: Account, issuer: string): boolean {
  const links = linksOf(account);
  return links.length < MAX_PROVIDER_LINKS && links.every((link) => link.issuer !== issuer);
}

function withoutLink(account: Account, id: string): { link: StoredProviderLink; after: Account } {
  const link = linksOf(account).find((each) => providerLinkId(each) === id);
  if (!link) throw new KeymeshError('not_found', 'The account has no such link to a provider.');
  const rest = linksOf(account).filter((each) => each !== link);
  return { link, after: { ...account, providerLinks: rest.length > 0 ? rest : undefined } };
}

/** Which account a provider's user is, and the one way to change that. */
@Injectable()
export class ProviderLinks {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly accounts: AccountStore,
    private readonly users: Users,
    private readonly providers: ProviderStore,
    private readonly rights: ServerRights,
  ) {}

  /** It may link an account by its address, and never creates one. */
  async resolve(provider: ProviderRecord, user: UpstreamUser, address: string): Promise<Resolution> {
    const [account, another] = await this.accounts.findByProviderLink(user);
    if (another) return { account, miss: 'linked_twice' };
    if (!account) return this.match(provider, user, address);
    if (account.disabled) return { account, miss: 'disabled' };
    await this.verifyEmail(provider, user, account, address);
    return { account };
  }

  async link(owner: ProvenUser, provider: ProviderRecord, user: UpstreamUser): Promise<void> {
    const { username, stamp, address } = owner;
    // It is only shown, so the link can do without.
    const email = await user.email().catch(() => undefined);
    const account = await this.accounts.retrying<Account>(username, async () => {
      const before = await this.users.find(username);
      if (before?.stamp !== stamp || before.disabled) throw challengeGone();
      const holders = await this.accounts.findByProviderLink(user);
      if (holders.some(({ id }) => id !== before.id))
        throw new KeymeshError(
          'conflict',
          `That account at ${provider.name} is linked to another account here.`,
        );
      if (holdsLink(before, user)) return before;
      if (!hasRoomAt(before, user.issuer)) {
        const message = `An account has one link for each provider, and ${MAX_PROVIDER_LINKS} at most. Unlink one first.`;
        throw new KeymeshError('conflict', message);
      }
      return this.add(before, provider, user, email?.address, { address, by: 'user' });
    });
    await this.verifyEmail(provider, { ...user, email: () => Promise.resolve(email) }, account, address);
  }

  /** Ends the owner's other sessions. */
  async unlinkOwn({ username, stamp, sessionId, address }: ProvenUser, id: string): Promise<void> {
    await this.accounts.retrying(username, async () => {
      const before = await this.users.find(username);
      if (before?.stamp !== stamp) throw challengeGone();
      const { link, after } = withoutLink(before, id);
      if (!(await this.hasWayIn(after)))
        throw new KeymeshError(
          'conflict',
          'This is your last way to log in. Add a passkey or link another provider first.',
        );
      const audit = unlinked(before, link, { actor: username, address, share: 'activity' });
      return this.accounts.save(restrictUsers, [{ before, after, keptSession: sessionId }], { audit });
    });
  }

  /** Ends all of the user's sessions. It may take their last way in, as removing their password may. */
  async unlink(username: string, id: string, origin: Origin, reach: Reach | undefined): Promise<void> {
    await this.accounts.retrying(username, async () => {
      const before = await this.users.get(username);
      assertInReach(reach, before);
      const { link, after } = withoutLink(before, id);
      const audit = unlinked(before, link, { ...origin, share: 'change' });
      return this.accounts.save(restrictUsers, [{ before, after }], { audit });
    });
  }

  private async match(provider: ProviderRecord, user: UpstreamUser, address: string): Promise<Resolution> {
    if (!provider.emailDomains) return { miss: 'not_linked' };
    const email = await user.email();
    if (!email || !isInDomains(email.address, provider.emailDomains)) return { miss: 'email_not_trusted' };
    if (!email.isVerified) return { miss: 'email_not_verified' };
    // Each round judges the very record that the link is then added to.
    return this.accounts.retrying<Resolution>(email.address, async () => {
      const account = await this.users.findByVerifiedEmail(email.address);
      if (!account) return { miss: 'no_verified_account' };
      if (account.disabled) return { account, miss: 'disabled' };
      // Another tab has just linked it.
      if (holdsLink(account, user)) return { account };
      if (await this.rights.hasAny(account.role)) return { account, miss: 'has_rights' };
      if (!hasRoomAt(account, user.issuer)) return { account, miss: 'linked_to_another' };
      const linked = await this.add(account, provider, user, email.address, { address, by: 'email' });
      return linked === 'raced' ? linked : { account: linked };
    });
  }

  private async add(
    before: Account,
    provider: ProviderRecord,
    { issuer, subject }: UpstreamUser,
    email: string | undefined,
    { address, by }: { address: string; by: 'user' | 'email' },
  ): Promise<Account | 'raced'> {
    const link = { issuer, subject, email, linkedAt: Math.floor(this.store.clocks.now() / 1000) };
    const after = { ...before, providerLinks: [...linksOf(before), link] };
    const { username } = before;
    const detail = { provider: provider.id, issuer, subject, by };
    const saved = await this.accounts.save(saveUsers, [{ before, after }], {
      audit: {
        event: 'provider.linked',
        share: 'activity',
        actor: username,
        address,
        target: username,
        detail,
      },
    });
    return typeof saved === 'string' ? 'raced' : (saved[0] ?? after);
  }

  /** A provider that is trusted for the account's address can verify it. If this fails, the next sign-in tries again. */
  private async verifyEmail(
    provider: ProviderRecord,
    user: UpstreamUser,
    before: Account,
    address: string,
  ): Promise<void> {
    if (!before.email || before.emailVerified || !isInDomains(before.email, provider.emailDomains)) return;
    const email = await user.email().catch(() => undefined);
    if (!email?.isVerified || email.address !== before.email) return;
    const { username } = before;
    await this.accounts.save(saveUsers, [{ before, after: { ...before, emailVerified: true } }], {
      audit: {
        event: 'email.verified',
        share: 'activity',
        actor: username,
        address,
        target: username,
        detail: { provider: provider.id },
      },
    });
  }

  private async hasWayIn(account: Account): Promise<boolean> {
    if (passwordHashOf(account) !== null) return true;
    if (this.config.factors.relyingParty && account.factors?.kinds.includes('passkey')) return true;
    const offered = await this.providers.enabled();
    return linksOf(account).some((link) => offered.some(({ issuer }) => issuer === link.issuer));
  }
}

function unlinked(
  { username }: Account,
  { issuer, subject }: StoredProviderLink,
  entry: Origin & Pick<AuditEntry, 'share'>,
): AuditEntry {
  return { ...entry, event: 'provider.unlinked', target: username, detail: { issuer, subject } };
}
