import type { ImportedUser } from '@keymesh/api';
import { ImportError } from './errors/errors.js';
import { type Account, MAX_ROLES } from './accounts/account.js';
import type { Place } from './records/record.js';

export interface PlacedUser extends Place {
  readonly user: ImportedUser;
}

/** What the operator has said about roles. */
export interface RoleOptions {
  readonly defaultRole?: string;
  /** Theirs and ours. For a user with several roles, the first of these that applies decides. */
  readonly mapRole?: readonly (readonly [string, string])[];
  readonly keepRoles?: boolean;
}

export const mapsRoles = ({ defaultRole, mapRole, keepRoles }: RoleOptions): boolean =>
  Boolean(defaultRole ?? mapRole ?? keepRoles);

/** Gives each account one of our roles. Another system's role is never ours just because it has the same name. */
export class RoleChooser {
  constructor(
    readonly ours: readonly string[],
    private readonly options: RoleOptions,
    private readonly isOwnFile: boolean,
  ) {
    const { defaultRole, mapRole = [] } = options;
    const unknown = [defaultRole, ...mapRole.map(([, role]) => role)].find(
      (role) => role !== undefined && !ours.includes(role),
    );
    if (unknown !== undefined)
      throw new ImportError(`"${unknown}" is not a role of the issuer, which has ${ours.join(', ')}.`);
  }

  /** The role that one of theirs stands for, if any. */
  counterpartOf(theirs: string): string | undefined {
    const { mapRole = [], keepRoles } = this.options;
    const kept = (keepRoles || this.isOwnFile) && this.ours.includes(theirs) ? theirs : undefined;
    return mapRole.find(([from]) => from === theirs)?.[1] ?? kept;
  }

  choose({ roles }: Account): { role: string } | { problem: string } {
    const { mapRole = [], defaultRole } = this.options;
    if (roles.length > MAX_ROLES) return { problem: `the user has more than ${MAX_ROLES} roles.` };
    const mapped = mapRole.find(([from]) => roles.includes(from))?.[1];
    if (mapped !== undefined) return { role: mapped };
    const [kept, another] = new Set(roles.flatMap((role) => this.counterpartOf(role) ?? []));
    if (another !== undefined)
      return { problem: 'the user has several of our roles. Say which comes first with --map-role.' };
    // The issuer's answer to a role that it does not have lists those that it has.
    const role = kept ?? defaultRole ?? (this.isOwnFile ? roles[0] : undefined);
    if (role !== undefined) return { role };
    return {
      problem: `the role is ${roles.length > 0 ? 'not in any --map-role' : 'missing'}. Give --default-role for such users.`,
    };
  }
}

export function toImportedUser(
  {
    username,
    credential,
    disabled,
    remarks,
    factors,
    providerLinks,
    claims,
    keymeshId,
    email,
    emailVerified,
  }: Account,
  role: string,
): ImportedUser {
  const user = {
    id: keymeshId,
    username,
    role,
    disabled,
    factors,
    provider_links: providerLinks,
    claims,
    email,
    email_verified: emailVerified,
  };
  // A deleted user's name stays taken, so that nobody else is mistaken for them. Their password has no use.
  if (credential.kind === 'none' || remarks.includes('deleted')) return { ...user, password_hash: null };
  if (credential.kind === 'unstated') return { ...user, password_hash: null, keep_password: true };
  return credential.kind === 'hash'
    ? { ...user, password_hash: credential.text }
    : { ...user, password: credential.text };
}
