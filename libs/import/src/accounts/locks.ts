import { BadRecord } from '../errors/errors.js';
import { type Account, lockUntil, type ReadingOptions, shutOut } from './account.js';
import type { Column } from './mapping.js';
import { readFlagOrTime, readStatus, readTime, textOf, unwrap } from './values.js';

interface Table {
  readonly isTable: boolean;
  readonly isOwn: boolean;
  readonly hasOwnFlag: boolean;
}

/** Shuts the account out if this cell says so. Throws `BadRecord` if it may, and cannot be read. */
export function readLock(
  account: Account,
  column: Column,
  cell: unknown,
  table: Table,
  options: ReadingOptions,
): void {
  const { simple, meaning } = column;
  const isShut = shutsOut(column, cell, table, options);
  const yieldsToFlag = table.hasOwnFlag && simple !== 'disabled' && (table.isOwn || meaning === 'status');
  if (isShut === null && !yieldsToFlag) throw new BadRecord(describeUnreadable(column));
  if (typeof isShut !== 'boolean') return;
  if (meaning === 'locked_until') lockUntil(account, readTime(cell) ?? 0, options.now);
  else if (meaning !== 'expires') shutOut(account, isShut, meaning === 'deleted' ? 'deleted' : undefined);
  else if (isShut) shutOut(account, true, 'expired');
  else if (Number.isFinite(readTime(cell))) account.remarks.push('will_expire');
}

/** Whoever signs up with another's address must not get in under it, unless their system let them. */
export function applyConfirmation(account: Account, { unconfirmed }: ReadingOptions): void {
  const { remarks, credential } = account;
  const others = remarks.filter((remark) => remark !== 'unconfirmed' && remark !== 'unverified');
  if (others.length === remarks.length) return;
  const isHeldBack = unconfirmed ? unconfirmed === 'disabled' : remarks.includes('unconfirmed');
  account.remarks = others;
  if (!isHeldBack) account.remarks.push('unverified');
  else if (credential.kind !== 'none') shutOut(account, true, 'unconfirmed');
}

/** Undefined if the column has nothing to say, and null if its value cannot be read. */
function shutsOut(
  { simple, meaning }: Column,
  cell: unknown,
  { isTable, hasOwnFlag }: Table,
  options: ReadingOptions,
): boolean | undefined | null {
  const not = (answer: boolean | null): boolean | null => (answer === null ? null : !answer);
  // An empty cell is a no. JSON's null leaves the account as it is.
  const empty = isTable || cell === '' ? false : undefined;
  switch (meaning) {
    case 'disabled':
    case 'deleted': {
      const flag = readFlagOrTime(cell);
      if (flag !== null) return flag ?? empty;
      // However a time is written, that there is one is all that counts.
      return /(at|on|date|time)$/.test(simple) || not(readStatus(cell));
    }
    case 'enabled': {
      const flag = readFlagOrTime(cell);
      return flag === undefined ? !hasOwnFlag : not(flag ?? readStatus(cell));
    }
    case 'locked_until': {
      const time = readTime(cell);
      return time === null ? null : (time ?? 0) > options.now;
    }
    case 'expires': {
      const time = readTime(cell);
      return time === null ? null : (time ?? Infinity) <= options.now;
    }
    case 'status':
    case 'state': {
      const { activeStatuses } = options;
      if (activeStatuses && meaning === 'status')
        return !activeStatuses.includes(textOf(cell)?.toLowerCase() ?? '');
      const isOpen = typeof unwrap(cell) === 'boolean' ? cell === true : readStatus(cell);
      return meaning === 'state' ? isOpen === false || undefined : not(isOpen);
    }
    default:
      return undefined;
  }
}

function describeUnreadable({ name, simple, meaning }: Column): string {
  if (meaning === 'status') {
    return `"${name}" has a value that is not known to mean active or shut out. List the active ones with --active-status.`;
  }
  if (meaning === 'locked_until' || meaning === 'expires')
    return `"${name}" must be a date, such as 2030-01-31 12:00, or empty.`;
  return `${simple === 'disabled' ? simple : `"${name}"`} must be true or false (or yes or no, 1 or 0).`;
}
