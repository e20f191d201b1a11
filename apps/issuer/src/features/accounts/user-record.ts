import { hash as hashText } from 'node:crypto';
import { digest, handleOf, type Names } from '@keymesh/issuer/engine';
import type { AccountClaims, FactorKind, User } from '@keymesh/api';
import { z } from 'zod';
import type { RecordKind, Sealed } from '../../base/sealed-records.js';
import { releasedCanRead } from '../passwords/hash-formats.js';
import type { LinkHolder } from './provider-link.js';

/** A well-formed argon2id whose digest is all zeros, which no password gives. */
export const UNMATCHABLE_HASH = `$argon2id$v=19$m=19456,t=2,p=1$bm8tcGFzc3dvcmQtaGVyZQ$${'A'.repeat(43)}`;

/** Starts what a released issuer must not use of an account with claims. lua/account-record.lua says why. */
export const CLAIMS_MARK = 'claims:';

export const withoutMark = (text: string): string =>
  text.startsWith(CLAIMS_MARK) ? text.slice(CLAIMS_MARK.length) : text;

/** How a record holds a password. lua/account-record.lua says why. */
export interface StoredPassword {
  readonly hash: string;
  readonly realHash?: string;
  /** An older issuer cannot read `realHash`, so it stays there even with no second factor. */
  readonly newKind?: true;
}

export interface StoredFactors {
  /** JSON text, which no script parses: Lua's JSON would turn its empty lists into objects. */
  readonly data: string;
  /** JSON text that counts wrong codes. It stands apart so that an unlock can clear it. */
  readonly misses?: string;
  readonly kinds: readonly FactorKind[];
  /** What the account's passkeys call it. `passkey_users` leads from that to the account. */
  readonly passkeyUser?: string;
}

/** The value of a `user` key. */
export interface UserRecord extends StoredPassword, LinkHolder, Sealed {
  /** Absent from what an older issuer made, until this one first shows or changes it. */
  readonly id?: string;
  readonly username: string;
  readonly role: string;
  readonly disabled: boolean;
  /** JSON text, since Lua's JSON would round its numbers. Absent with none. */
  readonly claims?: string;
  /** Canonical. Several accounts may have the same. */
  readonly email?: string;
  /** Whoever holds the account has shown that they read this mailbox. Without that, the address is anyone's word. */
  readonly emailVerified?: true;
  /** New with each change that voids its links, so that undoing the change revives none. */
  readonly linkStamp?: string;
  /** Unix seconds. */
  readonly createdAt: number;
  readonly lastLoginAt?: number;
  /** Changes with the password, the name and the like, so that earlier checks and throttling are void. */
  readonly stamp: string;
  /** New whenever its sessions are ended at an issuer that seals. Its sessions and API keys are sealed with it. */
  readonly sessionStamp?: string;
  /** The id of the session that outlived the last change of `sessionStamp`. */
  readonly keptSession?: string;
  /** Until when, in Unix seconds, a counter of wrong passwords refuses the account. Void under another stamp. */
  readonly throttle?: { readonly stamp: string; readonly ends: number };
  /** Digests of the networks that the user last logged in from. */
  readonly networks?: readonly string[];
  /** Present exactly while the account is enrolled in a second factor. */
  readonly factors?: StoredFactors;
}

export type Account = UserRecord & { readonly id: string };

/** Null is no password. */
export function storedPassword(hash: string | null): StoredPassword {
  if (hash === null) return { hash: UNMATCHABLE_HASH };
  return releasedCanRead(hash) ? { hash } : { hash: UNMATCHABLE_HASH, realHash: hash, newKind: true };
}

export function passwordHashOf({ hash, realHash }: StoredPassword): string | null {
  const stored = hash === UNMATCHABLE_HASH ? realHash : hash;
  return typeof stored === 'string' ? withoutMark(stored) : null;
}

/** Whether anyone has made the account theirs. */
export function hasCredential(account: UserRecord): boolean {
  return (
    passwordHashOf(account) !== null || account.factors !== undefined || account.providerLinks !== undefined
  );
}

/** An older issuer has reset the password, and admits it with no second factor, or with no claims. */
export function isExposed({ hash, realHash, factors, claims }: UserRecord): boolean {
  if (hash !== UNMATCHABLE_HASH && factors !== undefined) return true;
  const stored = hash === UNMATCHABLE_HASH ? realHash : hash;
  return claims !== undefined && stored !== undefined && withoutMark(stored) === stored;
}

/** The id that it has, or that `id_of` in lua/account-record.lua would give it. */
export function idOf({ id, stamp, createdAt, username }: UserRecord): string {
  if (id !== undefined) return id;
  const hex = hashText('sha1', `${stamp}:${createdAt}:${username}`);
  const variant = (8 + (parseInt(hex.charAt(16), 16) % 4)).toString(16);
  return [
    hex.slice(0, 8),
    hex.slice(8, 12),
    `5${hex.slice(13, 16)}`,
    variant + hex.slice(17, 20),
    hex.slice(20, 32),
  ].join('-');
}

export function claimsOf({ claims }: UserRecord): AccountClaims | undefined {
  return claims === undefined ? undefined : (JSON.parse(claims) as AccountClaims);
}

export function describeEmail({ email, emailVerified }: UserRecord): Pick<User, 'email' | 'email_verified'> {
  return email === undefined ? {} : { email, email_verified: emailVerified === true };
}

export function userKey(names: Names, handle: string): string {
  return names.of('user', handle);
}

/** What the entries of `emails` start with. Verified ones stand apart, so that no number of others can hide them. */
export function emailPrefix(email: string, isVerified: boolean): string {
  return `${digest(email)}:${isVerified ? 'verified' : 'unverified'}:`;
}

export function emailEntry({ username, email, emailVerified }: UserRecord): string | undefined {
  return email && emailPrefix(email, emailVerified === true) + handleOf(username);
}

export function indexKeys(
  names: Names,
): Record<
  'usernames' | 'role_holders' | 'passkey_users' | 'account_ids' | 'emails' | 'provider_links',
  string
> {
  return {
    usernames: names.of('usernames'),
    role_holders: names.of('role-holders'),
    passkey_users: names.of('passkey-users'),
    account_ids: names.of('account-ids'),
    emails: names.of('emails'),
    provider_links: names.of('provider-links'),
  };
}

const text = z.string().optional();
// For the fields that no seal covers. Lua's JSON fails on a lone surrogate or an infinite number, and a script would
// then take for missing an account that Node takes for good.
const wellFormedText = z.string().regex(/^\P{Cs}*$/u);
const unixSeconds = z.number().min(0).max(1e11);

export const ACCOUNT: RecordKind<UserRecord> = {
  kind: 'account',
  keyName: 'user',
  shape: z.object({
    id: text,
    username: z.string(),
    role: z.string(),
    disabled: z.boolean(),
    claims: text,
    email: text,
    emailVerified: z.literal(true).optional(),
    linkStamp: text,
    providerLinks: z
      .array(z.object({ issuer: z.string(), subject: z.string(), email: text, linkedAt: z.number() }))
      .optional(),
    hash: z.string(),
    realHash: wellFormedText.optional(),
    newKind: z.literal(true).optional(),
    createdAt: z.number(),
    lastLoginAt: unixSeconds.optional(),
    stamp: z.string(),
    sessionStamp: text,
    keptSession: text,
    throttle: z.strictObject({ stamp: wellFormedText, ends: unixSeconds }).optional(),
    networks: z.array(wellFormedText).optional(),
    factors: z
      .object({
        data: z.string(),
        misses: text,
        kinds: z.array(z.enum(['totp', 'passkey'])).optional(),
        passkeyUser: text,
      })
      .optional(),
  }),
  nameOf: ({ username }) => username,
  // The password is sealed, and not the field that holds it. So a script can hide it from older issuers with no new seal.
  sealedFields: ({ hash, realHash, newKind, lastLoginAt, networks, throttle, ...fields }) => [
    passwordHashOf({ hash, realHash }),
    fields,
  ],
  standIn: (username) => ({
    id: '',
    username,
    role: '',
    disabled: true,
    hash: UNMATCHABLE_HASH,
    createdAt: 0,
    stamp: '',
    isBroken: true,
  }),
};
