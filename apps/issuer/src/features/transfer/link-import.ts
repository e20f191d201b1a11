import { KeymeshError } from '@keymesh/token';
import type { AccountStore } from '../accounts/account-store.js';
import { holdsLink, providerLinkId, type StoredProviderLink } from '../accounts/provider-link.js';
import type { Account } from '../accounts/user-record.js';
import type { ImportedUser } from './transfer.schemas.js';

/** A provider's user names one account. `owners` has those of the batch's earlier rows, and gets this row's. */
export async function checkLinks(
  accounts: AccountStore,
  { username, provider_links = [] }: ImportedUser,
  owners: Map<string, string>,
): Promise<void> {
  for (const link of provider_links) {
    const id = providerLinkId(link);
    const holders = (await accounts.findByProviderLink(link)).map((holder) => holder.username);
    const owner = [owners.get(id) ?? username, ...holders].find((name) => name !== username);
    if (owner !== undefined)
      throw new KeymeshError('conflict', `provider_links holds a link of the user ${owner}.`);
    owners.set(id, username);
  }
}

/** A row's links replace the account's. One that it has already stays as it is. */
export function withLinks(account: Account, rows: ImportedUser['provider_links'], nowMs: number): Account {
  if (!rows) return account;
  const kept = (account.providerLinks ?? []).filter((link) =>
    rows.some((row) => providerLinkId(row) === providerLinkId(link)),
  );
  const added = rows
    .filter((row) => !holdsLink(account, row))
    .map(({ linked_at = Math.floor(nowMs / 1000), ...row }): StoredProviderLink => ({
      ...row,
      linkedAt: linked_at,
    }));
  return { ...account, providerLinks: rows.length > 0 ? [...kept, ...added] : undefined };
}
