import { randomUUID } from 'node:crypto';
import { handleOf, nonce } from '@keymesh/issuer/engine';
import { holdsLink, providerLinkEntries } from './provider-link.js';
import {
  type Account,
  emailEntry,
  hasCredential,
  isExposed,
  passwordHashOf,
  type StoredPassword,
  type UserRecord,
} from './user-record.js';
import type { UserWrite } from './users.scripts.js';

// What a change makes of an account, and what it ends. It is worked out here because the result must be sealed.

export interface UserFields {
  readonly username: string;
  readonly role: string;
  readonly password: StoredPassword;
  readonly disabled?: boolean;
  /** JSON text. `{}` is none. */
  readonly claims?: string;
  /** Canonical. Null is none. */
  readonly email?: string | null;
  /** Without it, an address that stays is as verified as it was, and a new one is not. */
  readonly emailVerified?: boolean;
}

export interface AccountChange {
  /** As it was read. Absent for a new account. */
  readonly before?: Account;
  /** Absent to delete it. A new `stamp` ends its sessions. */
  readonly after?: Account;
  /** Survives a new password or `stamp`. */
  readonly keptSession?: string;
  /** The new hash or `stamp` is for the same password, so nothing ends. */
  readonly keepsSessions?: true;
}

export function newAccount(fields: UserFields & { readonly id?: string }, nowMs: number): Account {
  const { id = randomUUID(), username, role, password } = fields;
  const createdAt = Math.floor(nowMs / 1000);
  return withFields({ id, username, role, ...password, disabled: false, createdAt, stamp: nonce() }, fields);
}

export function withFields<Item extends UserRecord>(account: Item, fields: Partial<UserFields>): Item {
  const { username = account.username, role = account.role, disabled = account.disabled } = fields;
  const { claims = account.claims, email = account.email } = fields;
  const { emailVerified = email === account.email && account.emailVerified } = fields;
  const { hash, realHash, newKind } = fields.password ?? account;
  return {
    ...account,
    username,
    role,
    disabled,
    hash,
    realHash,
    newKind,
    claims: claims === '{}' ? undefined : claims,
    email: email ?? undefined,
    emailVerified: email && emailVerified ? true : undefined,
  };
}

function endsSessions(before: Account, { after, keepsSessions }: AccountChange): boolean {
  // Whatever session an exposed account has, an older issuer started it with no second factor.
  if (!after || before.isBroken || isExposed(before)) return true;
  if (keepsSessions) return false;
  return (
    passwordHashOf(after) !== passwordHashOf(before) ||
    after.stamp !== before.stamp ||
    (after.disabled && !before.disabled) ||
    (before.providerLinks ?? []).some((link) => !holdsLink(after, link))
  );
}

function voidsLinks(before: Account, after: Account): boolean {
  return (
    after.role !== before.role ||
    after.claims !== before.claims ||
    after.email !== before.email ||
    hasCredential(after) !== hasCredential(before)
  );
}

/** What the script is to do, but for the seal. */
export function planWrite(change: AccountChange): UserWrite {
  const { before, after } = change;
  const handle = handleOf((before ?? after)?.username ?? '');
  const emailEntries = { former: before && emailEntry(before), next: after && emailEntry(after) };
  const linkEntries = { former: providerLinkEntries(before), next: providerLinkEntries(after) };
  if (!before) return { handle, after, formerRoles: [], emailEntries, linkEntries };
  const ends = endsSessions(before, change);
  const write = { handle, before, formerRoles: [before.role], emailEntries, linkEntries, endsSessions: ends };
  if (!after) return write;
  // A login that is under way knows nothing of these.
  const gainsSome = (['factors', 'claims'] as const).some((field) => after[field] && !before[field]);
  return {
    ...write,
    after: {
      ...after,
      ...((ends || gainsSome) && { stamp: nonce() }),
      ...((ends || voidsLinks(before, after)) && { linkStamp: nonce() }),
    },
    keptSession: after.disabled || isExposed(before) ? undefined : change.keptSession,
    renewsSessions: after.role !== before.role || after.claims !== before.claims,
  };
}

/**
 * The account that a write stores, for an issuer that seals. Ended sessions can be put back, and so can an earlier
 * record, to start a session from. Neither has this stamp. A new account gets one since an import or a rename reuses an id.
 */
export function withSessionStamp(after: Account, write: UserWrite): Account {
  if (write.before && !write.endsSessions) return after;
  return { ...after, sessionStamp: nonce(), keptSession: write.keptSession };
}

/** How many fewer enabled admins there are after these changes. */
export function adminsLost(
  changes: readonly { before?: UserRecord; after?: UserRecord }[],
  adminRole: string,
): number {
  const count = (account: UserRecord | undefined): number =>
    Number(account?.role === adminRole && !account.disabled);
  return changes.reduce((lost, { before, after }) => lost + count(before) - count(after), 0);
}
