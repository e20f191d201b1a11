import type { AccountClaims, TransferredProviderLink } from '@keymesh/api';
import { BadRecord } from '../errors/errors.js';
import type { FirebaseConfig } from '../hashes/firebase.js';
import type { Preparation, Recipe } from '../hashes/recipe.js';
import { prepared } from '../hashes/spelling.js';
import type { ColumnChoices, Meaning } from '../records/columns.js';
import type { Container } from '../records/container.js';

/** `none` is an account that no password opens. `unstated` is one in a file that has no passwords at all. */
export type Credential =
  | { readonly kind: 'password' | 'hash'; readonly text: string }
  | { readonly kind: 'none' | 'unstated'; readonly text?: undefined };

/** What the operator should know of a user, because it does not carry over or has shut them out. */
export type Remark =
  | 'second_factor'
  | 'unverified'
  | 'unconfirmed'
  | 'bad_email'
  | 'temporary_password'
  | 'temporary_lock'
  | 'deleted'
  | 'expired'
  | 'will_expire'
  | 'placeholder'
  | 'unused_salt'
  | 'cut_short';

/** A user as the other system knew them. */
export interface Account {
  username: string;
  /** The other system's own key, which tells two accounts of one name from two rows of one account. */
  id: string | undefined;
  /** The other system's roles. */
  roles: string[];
  credential: Credential;
  /** Undefined if the file does not say. */
  disabled: boolean | undefined;
  remarks: Remark[];
  /** From an export of our own, for the issuer to read. */
  factors?: string;
  keymeshId?: string;
  claims?: AccountClaims;
  providerLinks?: TransferredProviderLink[];
  email?: string;
  /** Undefined if the file does not say. */
  emailVerified?: boolean;
  /** Why this is no user to import. */
  leftOut?: string;
}

/** One record, by the simple names of its columns. */
export interface Row {
  has(name: string): boolean;
  get(name: string): unknown;
}

/** The text in a password or hash column, and in the salt column. */
export interface StoredSecret {
  readonly text: string;
  readonly salt: string | undefined;
}

/** What the operator has said about the file. */
export interface ReadingOptions {
  /** Unix milliseconds: one time for the whole import, so that every pass sees the same locks. */
  readonly now: number;
  readonly choices: ColumnChoices;
  /** The chosen columns that lie inside JSON, such as `profile.role`. */
  readonly paths: readonly string[];
  readonly activeStatuses?: readonly string[];
  readonly firebase?: FirebaseConfig;
  readonly recipe?: Recipe;
  readonly preparation?: Preparation;
  /** The step that mixes in the issuer's pepper. */
  readonly pepper?: string;
  readonly plainPasswords?: boolean;
  readonly withoutPasswords?: boolean;
  readonly dropFactors?: boolean;
  /** Another system's addresses are imported too. */
  readonly keepEmails?: boolean;
  readonly disableSecondFactor?: boolean;
  /** What becomes of users who never confirmed or verified their address, whatever their system did. */
  readonly unconfirmed?: 'disabled' | 'enabled';
}

/** What is particular to one system's export. Whatever a column's name says is read without it. */
export interface System {
  /** Its name for `--from`. */
  readonly id: string;
  readonly title: string;
  recognises(has: (name: string) => boolean, file: Pick<Container, 'format' | 'head'>): boolean;
  /** Columns that mean something else here, by simple name. */
  readonly meanings?: Readonly<Record<string, Meaning>>;
  /** Columns that the functions below read, with what they are to the operator. */
  readonly reads?: Readonly<Record<string, Meaning>>;
  /** It leaves out the password's field where a user has none, or can be exported without any. */
  readonly passwordsOptional?: boolean;
  /** It has a column for confirmation only if a login needs it. */
  readonly requiresConfirmation?: boolean;
  /** What such a file cannot say, given its columns. */
  caveats?(has: (name: string) => boolean, options: ReadingOptions): string[];
  /** Reads what lies elsewhere in the file. The result takes this system's place. */
  prepare?(file: Container, part: string | undefined): Promise<System>;
  /** Undoes an escape that is on every cell of a table. */
  unescape?(cell: string): string;
  /** Nothing, to have the stored text read as any table's. */
  credential?(row: Row, stored: StoredSecret | undefined, options: ReadingOptions): Credential | undefined;
  /** Corrects an account that has been read by its columns' names. */
  refine?(account: Account, row: Row, options: ReadingOptions): void;
}

export const asHash = (text: string): Credential => ({ kind: 'hash', text });
export const NO_PASSWORD: Credential = { kind: 'none' };

/** An account keeps one role more than this, by which it is refused. */
export const MAX_ROLES = 1000;
const MAX_ROLE_LENGTH = 2048;

export function addRoles(account: Account, roles: readonly string[]): void {
  if (roles.some((role) => role.length > MAX_ROLE_LENGTH))
    throw new BadRecord(`a role is longer than ${MAX_ROLE_LENGTH} characters.`);
  for (const role of roles) {
    if (account.roles.length <= MAX_ROLES && !account.roles.includes(role)) account.roles.push(role);
  }
}

export function shutOut(account: Account, isShut: boolean, why?: Remark): void {
  account.disabled = isShut || (account.disabled ?? false);
  if (isShut && why) account.remarks.push(why);
}

/** Adds a step in front of those of the account's hash, if it has one. */
export function prepareFirst(account: Account, step: string): void {
  if (account.credential.kind === 'hash')
    account.credential = asHash(prepared([step], account.credential.text));
}

/** A lock that ends within a year was meant to end. Here it will not, so the operator is told. */
export function lockUntil(account: Account, end: number, now: number): void {
  shutOut(account, end > now, end < now + 366 * 86_400_000 ? 'temporary_lock' : undefined);
}
