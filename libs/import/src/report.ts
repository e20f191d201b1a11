import type { ImportedUser } from '@keymesh/api';
import type { Account, Remark } from './accounts/account.js';
import { mapsRoles, type RoleChooser, type RoleOptions } from './user-rows.js';
import type { UsersFile } from './users-file.js';

const MAX_LISTED = 20;
const MAX_FOREIGN_ROLES = 1000;
const EXAMPLES = 5;
/** Kinds that a thief of the hashes can try by the billion. */
const WEAK = /^(md5|sha\d+|ripemd160|hmac|des-crypt|md5-crypt)$/;

const REMARKS: Record<Remark, string> = {
  second_factor:
    'had a second factor, which is not imported: the password alone lets them in until they enrol. ' +
    'KEYMESH_SECOND_FACTOR_ROLES makes them enrol, and --disable-second-factor-users keeps them out',
  unverified: 'had not verified their email address. If that kept them out, give --unconfirmed disabled',
  unconfirmed:
    'never confirmed their address, and arrive disabled. If they could log in, give --unconfirmed enabled',
  bad_email: 'had an email address that is malformed, and arrive without one',
  expired: 'had expired, and arrive disabled. If the date is of something else, give --column ignored=NAME',
  will_expire: 'had an end date, and stay enabled after it',
  placeholder: 'had a placeholder in place of a password, and arrive without one',
  unused_salt:
    'had a salt beside a hash that has its own, and it is not used. If it went into the hash, give --hash-format "bcrypt(password+salt)" or the like',
  cut_short:
    'stood in a last row with no line end, whose last cell is not read: the file may have been cut short',
  temporary_password: 'had to change their password, and will not be asked to',
  temporary_lock: 'had a lock that would end, and stay disabled until you enable them',
  deleted: 'had been deleted, and arrive disabled and without a password',
};

export const countUsers = (amount: number): string =>
  `${amount.toLocaleString('en-US')} user${amount === 1 ? '' : 's'}`;

class Counter extends Map<string, number> {
  add(key: string, amount = 1): void {
    this.set(key, (this.get(key) ?? 0) + amount);
  }

  /** Most frequent first. */
  toJSON(): Record<string, number> {
    return Object.fromEntries([...this].sort(([, a], [, b]) => b - a));
  }
}

/** Counts what the check lets through. */
export class Tally {
  users = 0;
  readonly roles = new Counter();
  readonly fileRoles = new Counter();
  readonly states = new Counter();
  readonly passwords = new Counter();
  readonly leftOut = new Counter();
  readonly remarks = new Map<Remark, { users: number; first: string[] }>();

  add(account: Account, { role, disabled, password, password_hash: hash }: ImportedUser): void {
    this.users++;
    this.roles.add(role);
    this.states.add(disabled ? 'disabled' : 'enabled');
    if (!hash) this.passwords.add(password === undefined ? 'none' : 'plain');
    for (const theirs of new Set(account.roles)) {
      if (this.fileRoles.has(theirs) || this.fileRoles.size < MAX_FOREIGN_ROLES) this.fileRoles.add(theirs);
    }
    for (const remark of new Set(account.remarks)) {
      const seen = this.remarks.get(remark) ?? { users: 0, first: [] };
      if (seen.users++ < EXAMPLES) seen.first.push(account.username);
      this.remarks.set(remark, seen);
    }
  }

  addHashes(kinds: Record<string, number> = {}): void {
    for (const [kind, amount] of Object.entries(kinds)) this.passwords.add(kind, amount);
  }

  leaveOut(reason: string): void {
    this.leftOut.add(reason);
  }
}

function listed(items: readonly string[]): string {
  const more = items.length - MAX_LISTED;
  return items.slice(0, MAX_LISTED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

const amounts = (counter: Counter): string =>
  listed(Object.entries(counter.toJSON()).map(([key, amount]) => `${amount.toLocaleString('en-US')} ${key}`));

export function describeSource({ system, isOwn, format, part }: UsersFile): string {
  const whose = system?.title ?? (isOwn ? "Keymesh's own columns" : 'a table of users');
  return format === 'htpasswd' ? whose : `${whose} (${format}${part === undefined ? '' : `, "${part}"`})`;
}

export function describeIgnored({ ignored }: UsersFile): string {
  return listed([...ignored].map((name) => `"${name}"`));
}

/** What an import would do, for an operator to judge. */
export class Report {
  constructor(
    private readonly file: UsersFile,
    private readonly tally: Tally,
    private readonly chooser: RoleChooser,
    private readonly options: RoleOptions & { readonly disableSecondFactorUsers?: boolean },
  ) {}

  /** How many can be imported. */
  get users(): number {
    return this.tally.users;
  }

  /** False for a file that is taken just as it stands. */
  get hasMapping(): boolean {
    const { file, tally, options } = this;
    return !file.isOwn || mapsRoles(options) || tally.remarks.size + tally.leftOut.size > 0;
  }

  /** The mapping and the counts. */
  plan(): string[] {
    const { file, tally, chooser, options } = this;
    const meanings = new Map<string, string[]>();
    for (const [name, meaning] of file.used) {
      const label = ['role_flag', 'metadata'].includes(meaning) ? 'role' : meaning;
      meanings.set(label, [...(meanings.get(label) ?? []), name]);
    }
    const theirs = Object.entries(file.isOwn && !options.mapRole ? {} : tally.fileRoles.toJSON()).map(
      ([role, users]) =>
        `${role} (${users.toLocaleString('en-US')}) → ${chooser.counterpartOf(role) ?? 'not mapped'}`,
    );
    const sections: Record<string, string[]> = {
      File: [describeSource(file)],
      Columns: [...meanings].map(([meaning, names]) => `${names.join(', ')} → ${meaning}`),
      Ignored: [describeIgnored(file)],
      'Their roles': [
        ...theirs.slice(0, MAX_LISTED),
        theirs.length > MAX_LISTED ? `and ${theirs.length - MAX_LISTED} more` : '',
      ],
      Users: [tally.users.toLocaleString('en-US')],
      Roles: [amounts(tally.roles)],
      States: [amounts(tally.states)],
      Passwords: [amounts(tally.passwords)],
      'Left out': [...tally.leftOut].map(([reason, users]) => `${users.toLocaleString('en-US')}: ${reason}`),
    };
    return Object.entries(sections).flatMap(([title, lines]) =>
      lines.filter(Boolean).map((line, index) => `${(index === 0 ? title : '').padEnd(12)} ${line}`),
    );
  }

  leftOut(): string[] {
    return [...this.tally.leftOut].map(([reason, users]) => `Left out ${countUsers(users)}: ${reason}.`);
  }

  /** What does not carry over. */
  warnings(): string[] {
    const { file, tally, chooser, options } = this;
    const warnings = [...tally.remarks].map(([remark, { users, first }]) => {
      const isDisabled = remark === 'second_factor' && options.disableSecondFactorUsers;
      const what = isDisabled
        ? 'had a second factor, which is not imported, and arrive disabled'
        : REMARKS[remark];
      return `${countUsers(users)} (${first.join(', ')}${users > first.length ? ', …' : ''}) ${what}.`;
    });
    const none = tally.passwords.get('none') ?? 0;
    if (file.withoutPasswords)
      warnings.push('No password is imported. New users have none, and others keep theirs.');
    else if (none > 0)
      warnings.push(`${countUsers(none)} without a password cannot log in until one is set.`);
    const weak = [...tally.passwords].filter(([kind]) => WEAK.test(kind));
    if (weak.length > 0) {
      const users = weak.reduce((sum, [, amount]) => sum + amount, 0);
      warnings.push(
        `Hashes that are quick to crack (${weak.map(([kind]) => kind).join(', ')}) stay stored until the first login of ${countUsers(users)}.`,
      );
    }
    if (
      file.isPreparationUnknown &&
      [...tally.passwords.keys()].some((kind) => !['none', 'plain'].includes(kind))
    ) {
      warnings.push(
        'The file cannot show whether passwords got a pepper or a digest such as SHA-256 before they were hashed. Try one login, and see --pepper and --hash-format.',
      );
    }
    for (const [from] of options.mapRole ?? []) {
      if (!tally.fileRoles.has(from)) warnings.push(`No user has the role "${from}" that --map-role names.`);
    }
    for (const role of chooser.ours.filter(
      (role) => tally.fileRoles.has(role) && role !== options.defaultRole && !chooser.counterpartOf(role),
    )) {
      warnings.push(
        `The file's role "${role}" is not taken for ours of that name. Give --map-role ${role}=${role} if it is.`,
      );
    }
    return [...warnings, ...file.caveats];
  }

  toJSON(): object {
    const { file, tally } = this;
    return {
      system: file.system?.id ?? (file.isOwn ? 'keymesh' : null),
      format: file.format,
      columns: Object.fromEntries(file.used),
      ignored: [...file.ignored],
      file_roles: tally.fileRoles.toJSON(),
      roles: tally.roles.toJSON(),
      states: tally.states.toJSON(),
      passwords: tally.passwords.toJSON(),
      left_out: tally.leftOut.toJSON(),
      remarks: Object.fromEntries([...tally.remarks].map(([remark, { users }]) => [remark, users])),
      warnings: this.warnings(),
    };
  }
}
