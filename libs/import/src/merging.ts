import { type Account, MAX_ROLES } from './accounts/account.js';
import { DuplicateFinder } from './duplicates.js';
import { describePlace } from './records/record.js';
import type { PlacedAccount, UserProblem, UsersFile } from './users-file.js';

type Entry = PlacedAccount | UserProblem;

/** The name under which the issuer files a user. */
function canonicalUsername(username: string): string {
  return username.trim().normalize('NFC').toLowerCase().normalize('NFC');
}

/** Keeps ids apart from usernames, none of which has a line end. */
const idKey = (id: string): string => `\n${id}`;

const isDeleted = ({ remarks }: Account): boolean => remarks.includes('deleted');

/** Whether two rows are one account's, as a join with its roles or its ways to log in gives them. */
function areOneAccount(a: Account, b: Account): boolean {
  if (a.username !== b.username || a.leftOut || b.leftOut || isDeleted(a) !== isDeleted(b)) return false;
  const [first, second] = [a.credential.text, b.credential.text];
  if (first !== undefined && second !== undefined) return first === second;
  return a.id === b.id;
}

function join(a: Account, b: Account): Account {
  return {
    ...a,
    roles: [...new Set([...a.roles, ...b.roles])].slice(0, MAX_ROLES + 1),
    credential: a.credential.text === undefined ? b.credential : a.credential,
    disabled: a.disabled || (b.disabled ?? a.disabled),
    remarks: [...new Set([...a.remarks, ...b.remarks])],
  };
}

/** Of two accounts with one name, a live one that can log in has the better claim. */
const claimOf = (account: Account): number =>
  isDeleted(account) ? 0 : account.credential.text === undefined ? 1 : 2;

const shadowed = (entry: PlacedAccount): PlacedAccount => ({
  ...entry,
  account: { ...entry.account, leftOut: 'deleted or without a password, and another account has the name' },
});

/**
 * A file's accounts with each name once. In Keymesh's own columns a repeated name or id is a mistake. Memory grows only
 * with the names that repeat and are not on neighbouring rows.
 */
export class MergedAccounts {
  /** What stands in for an entry, by its number. Nothing, for a row that has gone into an earlier one. */
  private readonly changes = new Map<number, Entry | undefined>();

  constructor(private readonly file: UsersFile) {}

  /** The first pass, and a second one if a name may repeat. Returns the number of entries. */
  async survey(
    look: (entry: PlacedAccount) => void,
    onProgress: () => void = () => undefined,
  ): Promise<number> {
    const duplicates = new DuplicateFinder();
    let entries = 0;
    for await (const entry of this.withNeighboursJoined()) {
      entries++;
      onProgress();
      if ('problem' in entry || entry.account.leftOut) continue;
      duplicates.survey(canonicalUsername(entry.account.username));
      if (entry.account.keymeshId) duplicates.survey(idKey(entry.account.keymeshId));
      look(entry);
    }
    if (duplicates.hasSuspects) await this.settle(duplicates);
    return entries - [...this.changes.values()].filter((change) => !change).length;
  }

  async *entries(): AsyncGenerator<Entry> {
    let number = 0;
    for await (const read of this.withNeighboursJoined()) {
      const entry = this.changes.has(++number) ? this.changes.get(number) : read;
      if (entry) yield entry;
    }
  }

  private async *withNeighboursJoined(): AsyncGenerator<Entry> {
    let held: Entry | undefined;
    for await (const entry of this.file.accounts()) {
      if (
        !this.file.isOwn &&
        held &&
        'account' in held &&
        'account' in entry &&
        areOneAccount(held.account, entry.account)
      ) {
        held = { ...held, account: join(held.account, entry.account) };
        continue;
      }
      if (held) yield held;
      held = entry;
    }
    if (held) yield held;
  }

  private async settle(duplicates: DuplicateFinder): Promise<void> {
    const holders = new Map<string, { number: number; entry: PlacedAccount }>();
    const idPlaces = new Map<string, string>();
    let number = 0;
    for await (const entry of this.withNeighboursJoined()) {
      number++;
      if ('problem' in entry || entry.account.leftOut) continue;
      const { keymeshId: id } = entry.account;
      const name = canonicalUsername(entry.account.username);
      // A row that is there twice is better known by its name.
      if (id && duplicates.isSuspect(idKey(id)) && !holders.has(name)) {
        const place = idPlaces.get(id);
        if (place !== undefined) {
          const problem = `the id is also on ${place}. For a new account, leave it empty.`;
          this.changes.set(number, { line: entry.line, item: entry.item, problem, isOfOneUser: true });
          continue;
        }
        idPlaces.set(id, describePlace(entry));
      }
      if (!duplicates.isSuspect(name)) continue;
      const holder = holders.get(name);
      if (!holder) {
        holders.set(name, { number, entry });
        continue;
      }
      const [first, second] = [holder.entry.account, entry.account];
      const keep = (account: Account): void =>
        void this.changes.set(holder.number, (holder.entry = { ...holder.entry, account }));
      if (!this.file.isOwn && areOneAccount(first, second)) {
        keep(join(first, second));
        this.changes.set(number, undefined);
      } else if (this.file.isOwn || claimOf(first) + claimOf(second) === 4) {
        const problem = `the username is also on ${describePlace(holder.entry)} (capitals make no difference).`;
        this.changes.set(number, { line: entry.line, item: entry.item, problem, isOfOneUser: true });
      } else if (claimOf(second) > claimOf(first)) {
        this.changes.set(holder.number, shadowed(holder.entry));
        holders.set(name, { number, entry });
      } else {
        // Nothing tells which of two such accounts the name is meant for, so a lock on either holds.
        if (claimOf(second) === claimOf(first) && second.disabled) keep({ ...first, disabled: true });
        this.changes.set(number, shadowed(entry));
      }
    }
  }
}
