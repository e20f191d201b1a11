import type { TransferredProviderLink } from '@keymesh/api';
import { BadRecord } from '../errors/errors.js';
import { isObject } from '../records/json-records.js';
import { isNullWord } from '../records/record.js';

/** With the words that spreadsheets in the commonest languages save for their TRUE and FALSE. */
const YES = /^(true|t|yes|y|on|-?1|1\.0|x|wahr|vrai|verdadero|verdadeiro|vero|waar)$/i;
const NO = /^(false|f|no|n|off|0|0\.0|falsch|faux|falso|onwaar)$/i;
const OPEN = /^(active|activated|enabled|ok|open|normal|live|confirmed|verified|approved|registered|valid)$/i;
const SHUT =
  /^(in_?active|not[_ ]active|disabled|de-?activated|(\w+_)?(b?locked|banned|suspended|expired)(_\w+)?|deleted|removed|archived|closed|frozen|terminated|revoked|rejected|deprovisioned|pending(_\w+)?|unconfirmed|unverified|invited)$/i;
/** MySQL's, .NET's and Go's ways to have no date. */
const NO_DATE = /^(0000-00-00|0001-01-01|-infinity)/;
/** A time without a zone is taken for the latest that it can be, so that no lock ends early. */
const WIDEST_ZONE_MS = 12 * 3_600_000;
const DAY_MS = 86_400_000;
/** No flag, status or date is longer, so no pattern has to search a long text. */
const MAX_WORD_LENGTH = 100;
const MAX_DEPTH = 32;

function deeper(depth: number): number {
  if (depth >= MAX_DEPTH) throw new BadRecord(`a value is nested more than ${MAX_DEPTH} levels deep.`);
  return depth + 1;
}

/** A value without the wrapping that MongoDB, a database driver or the reader of dumps gave it. Nothing, if it is empty. */
export function unwrap(value: unknown, depth = 0): unknown {
  if (typeof value === 'string')
    return value.trim() === '' || isNullWord(value.trim()) ? undefined : value.trim();
  if (!isObject(value)) return value ?? undefined;
  if (value.type === 'Buffer' && Array.isArray(value.data) && value.data.length === 1) return value.data[0];
  const [key = '', ...others] = Object.keys(value);
  return others.length === 0 && depth < MAX_DEPTH && /^\$(date|oid|number\w+|expression)$/.test(key)
    ? unwrap(value[key], depth + 1)
    : value;
}

export function textOf(value: unknown): string | undefined {
  const bare = unwrap(value);
  return ['string', 'number', 'boolean'].includes(typeof bare) ? String(bare) : undefined;
}

/** A word from a fixed list, however it was typed. */
export function keywordOf(value: unknown): string | undefined {
  return textOf(value)?.slice(0, MAX_WORD_LENGTH).normalize('NFKC').toLowerCase().replace(/\.$/, '');
}

/** Undefined for an empty value, and null for one that is neither yes nor no. */
export function readFlag(value: unknown): boolean | undefined | null {
  if (typeof value === 'boolean') return value;
  if (unwrap(value) === undefined) return undefined;
  const text = keywordOf(value) ?? '';
  if (YES.test(text) || text === '\x01') return true;
  return NO.test(text) || text === '\0' ? false : null;
}

/** Whether a word such as "active" or "banned" lets the user in. Null if it is not known. */
export function readStatus(value: unknown): boolean | null {
  const text = keywordOf(value) ?? '';
  if (OPEN.test(text)) return true;
  return SHUT.test(text) ? false : null;
}

/** The latest time that a value can mean, in Unix milliseconds. Undefined if it is empty, and null if it is no time. */
export function readTime(value: unknown): number | undefined | null {
  const text = textOf(value);
  if (text === undefined) return unwrap(value) === undefined ? undefined : null;
  if (text.length > MAX_WORD_LENGTH) return null;
  if (NO_DATE.test(text) || NO.test(text)) return undefined;
  if (/^(infinity|forever|permanent)$/i.test(text)) return Infinity;
  if (/^\d{9,}(\.\d+)?$/.test(text)) return Number(text) * (Number(text) < 1e12 ? 1000 : 1);
  // A spreadsheet's count of days.
  if (/^\d{5,7}([.,]\d+)?$/.test(text)) return (parseInt(text) - 25_567) * DAY_MS;

  const iso =
    /^(\d{4,5})[-/.](\d\d?)[-/.](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d))?[.,\d]*)? ?(Z|UTC|[+-]\d\d:?\d{0,2})?$/i.exec(
      text,
    );
  if (iso) {
    const [year = 0, month = 1, day = 1, hour = 23, minute = 59, second = 59] = iso
      .slice(1, 7)
      .filter(Boolean)
      .map(Number);
    const [, sign, hours = 0, minutes = 0] = /([+-])(\d\d):?(\d\d)?/.exec(iso[7] ?? '') ?? [];
    const zone = (sign === '-' ? -1 : 1) * (60 * Number(hours) + Number(minutes)) * 60_000;
    return Date.UTC(year, month - 1, day, hour, minute, second) + (iso[7] ? -zone : WIDEST_ZONE_MS);
  }
  const [, first, second, year] = (/^(\d\d?)[-/.](\d\d?)[-/.](\d{4}|\d\d)\b/.exec(text) ?? []).map(Number);
  if (first && second && year !== undefined) {
    // Either of the first two may be the month.
    const times = [
      [first, second],
      [second, first],
    ]
      .filter(([month = 0]) => month <= 12)
      .map(
        ([month = 1, day = 1]) =>
          Date.UTC(year < 100 ? 2000 + year : year, month - 1, day + 1) + WIDEST_ZONE_MS,
      );
    return times.length > 0 ? Math.max(...times) : null;
  }
  const named = /[a-z]{3}.*\d{4}/i.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(named) ? null : named + DAY_MS;
}

/** For a column that holds a flag in one system, and the time at which it was set in another. */
export function readFlagOrTime(value: unknown): boolean | undefined | null {
  const flag = readFlag(value);
  if (flag !== null) return flag;
  const time = readTime(value);
  return time === null ? null : time !== undefined;
}

/** Whether a value is a yes or a time, however that is written. A word such as DEFAULT is neither. */
export function isConfirmation(value: unknown): boolean {
  return readFlagOrTime(value) ?? /\d|^(now|current_|getdate|getutcdate)/.test(keywordOf(value) ?? '');
}

/** JSON that may have been put in a string. */
function parseNested(value: unknown): unknown {
  if (typeof value !== 'string' || !/^\s*[[{]/.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

export function objectIn(value: unknown): Record<string, unknown> {
  const parsed = parseNested(value);
  return isObject(parsed) ? parsed : {};
}

export function objectsIn(value: unknown): Record<string, unknown>[] {
  const parsed = parseNested(value);
  return Array.isArray(parsed) ? parsed.filter(isObject) : [];
}

/** Whether a value says that there is something: a secret, a date, a list with items, or a yes. */
export function isPresent(value: unknown, depth = 0): boolean {
  const parsed = parseNested(unwrap(value));
  if (typeof parsed === 'object' && parsed !== null)
    return Object.values(parsed).some((item) => isPresent(item, deeper(depth)));
  return (
    parsed !== undefined && readFlag(parsed) !== false && !/^(disabled|off)$/i.test(textOf(parsed) ?? '')
  );
}

/** One role or several: a list, JSON, a PostgreSQL array, PHP's serialized map, or names with commas between. */
export function readRoles(value: unknown, depth = 0): string[] {
  const parsed = parseNested(unwrap(value));
  if (Array.isArray(parsed)) return parsed.flatMap((item) => readRoles(item, deeper(depth)));
  if (isObject(parsed)) {
    const name = parsed.name ?? parsed.authority ?? parsed.role;
    return name === undefined
      ? Object.keys(parsed).filter((key) => parsed[key] === true)
      : readRoles(name, deeper(depth));
  }
  const text = textOf(parsed) ?? '';
  if (/^a:\d+:\{/.test(text)) return Array.from(text.matchAll(/"([^"]+)";b:1/g), ([, name = '']) => name);
  const names = text.replace(/^[{[](.*)[}\]]$/, '$1').split(/[,;|]/);
  return names.map((name) => name.trim().replace(/^(["'])(.*)\1$/, '$2')).filter(Boolean);
}

/** An object, or its JSON in a cell. Nothing, if it is empty. */
export function readClaims(value: unknown): Record<string, unknown> | undefined {
  if (isObject(value)) return value;
  if (unwrap(value) === undefined) return undefined;
  try {
    const parsed: unknown = typeof value === 'string' && JSON.parse(value.trim());
    if (isObject(parsed)) return parsed;
  } catch {
    // The parser's own message quotes the cell.
  }
  throw new BadRecord(
    'the claims must be a JSON object, such as {"warehouse":"north"}. To leave them out, give --column ignored=claims.',
  );
}

/** A list, or its JSON in a cell. The issuer checks what is in it. */
export function readProviderLinks(value: unknown): TransferredProviderLink[] | undefined {
  if (!Array.isArray(value) && unwrap(value) === undefined) return undefined;
  try {
    const parsed: unknown = typeof value === 'string' ? JSON.parse(value.trim()) : value;
    if (Array.isArray(parsed)) return parsed as TransferredProviderLink[];
  } catch {
    // The parser's own message quotes the cell.
  }
  throw new BadRecord(
    'the provider_links must be a JSON list of objects with issuer and subject. To leave them out, give --column ignored=provider_links.',
  );
}
