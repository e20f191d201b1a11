import { isRecord } from '@keymesh/registry/trust';
import type { SessionRecord } from './sessions.scripts.js';

/** Where a record is, and the realm that it must be of. All three come from the caller, and never from the record. */
export interface Place {
  readonly handle: string;
  readonly id: string;
  readonly realm?: string;
}

/** Any value of a subject's session hash: a session, an API key or a one-time token. */
export interface StoredRecord extends Omit<SessionRecord, 'rotating'> {
  readonly rotating?: string;
  readonly secret?: string;
  readonly issued?: number;
  readonly name?: string;
  readonly operations?: readonly string[];
  readonly grantedRole?: string;
  readonly purpose?: string;
  readonly data?: string;
  /** An account's one-time token holds only while this is its `generation`, which any release renews at a new role. */
  readonly firstGeneration?: string;
}

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string';
/** Beyond that, neither Lua nor a date can hold it. */
const isNumber: Check = (value) => typeof value === 'number' && value >= 0 && value < 1e15;
const optional =
  (check: Check): Check =>
  (value) =>
    value === undefined || check(value);
const listOf =
  (check: Check): Check =>
  (value) =>
    Array.isArray(value) && value.every(check);
const [maybeText, maybeNumber] = [optional(isText), optional(isNumber)];

function objectOf(fields: Record<string, Check>): Check {
  const checks = Object.entries(fields);
  return (value) => isRecord(value) && checks.every(([name, check]) => check(value[name]));
}

/** The fields that Node reads. A realm's identity can seal anything, so a seal does not vouch for their types. */
const FIELDS = new Map<string, Check>([
  ...['fixed', 'rotating', 'secret', 'seal', 'tokenSeal', 'address', 'agent', 'name', 'purpose', 'data']
    .concat('realm', 'sub', 'uid', 'sessionStamp', 'role', 'grantedRole', 'claims', 'audience')
    .concat('parent', 'clientId', 'clientUid', 'clientSid', 'issuer', 'scopes', 'code')
    .map((name) => [name, isText] as const),
  ...['created', 'issued', 'used', 'ends', 'exp', 'authTime', 'confirmations', 'keptUntil'].map(
    (name) => [name, isNumber] as const,
  ),
  ['generation', (value) => typeof value === 'string' && /^[\w-]{8}$/.test(value)],
  ['kind', (value) => value === 'key' || value === 'once'],
  ['browser', (value) => value === true],
  ['methods', listOf(isText)],
  ['operations', listOf(isText)],
  ['limits', objectOf({ ttl: isNumber, idle: isNumber, max: isNumber })],
  ['rules', objectOf({ ttl: maybeNumber, idle: maybeNumber, max: maybeNumber, actor: maybeText })],
  ['recent', listOf(objectOf({ from: isText, salt: isText, at: isNumber, tokenSeal: maybeText }))],
]);

const BLANK = { generation: '', fixed: '', address: '', agent: '', created: 0, used: 0, ends: 0, exp: 0 };
const REQUIRED = Object.keys(BLANK);

/** Undefined unless the text is a JSON object. */
export function parseObject(json: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(json);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

const fits = (name: string, value: unknown): boolean => FIELDS.get(name)?.(value) ?? true;

/** Undefined if it is malformed. */
export function parseRecord(json: string): StoredRecord | undefined {
  const fields = parseObject(json);
  if (!fields || !REQUIRED.every((name) => name in fields)) return undefined;
  for (const name in fields) if (!fits(name, fields[name])) return undefined;
  return fields as unknown as StoredRecord;
}

/** What can be read of any text, for showing a record or ending it. */
export function salvageRecord(json: string): StoredRecord {
  const fields = Object.entries(parseObject(json) ?? {}).filter(([name, value]) => fits(name, value));
  return { ...BLANK, ...Object.fromEntries(fields) };
}

/** The digest of the refresh token's fixed secret, without the mark that keeps released issuers away. */
export const fixedOf = ({ fixed }: Pick<StoredRecord, 'fixed'>): string =>
  fixed.startsWith('2.') ? fixed.slice(2) : fixed;
