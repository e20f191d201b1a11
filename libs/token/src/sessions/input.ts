import { ISSUER_AUDIENCE } from '../claims.js';
import { parseDuration } from '../duration.js';
import { KeymeshError } from '../errors.js';
import { DEFAULT_ROLE, isRoleName, listsRole } from './roles.js';
import { LIFETIMES, type LoginLifetimes, readLifetimes } from './rules.js';

interface ObjectIdLike {
  toHexString(): string;
}

/** The app's own id for a user. `42`, `42n` and `'42'` are the same subject, as are an ObjectId and its text. */
export type Subject = string | number | bigint | ObjectIdLike;

/** Further top-level claims: an object of JSON values, 2 KiB at most. */
export type SessionClaims = object;

/** New values for a subject's tokens. What is left out stays as it is. */
export interface SessionChange {
  readonly role?: string;
  /** Replaces all of them. `{}` removes them. */
  readonly claims?: SessionClaims;
}

/** Whose session to start, and what its tokens say. */
export interface StartOptions extends SessionChange, LoginLifetimes {
  readonly subject: Subject;
  /** Needed unless the realm's only role is `user`. */
  readonly role?: string;
  /** Your id for someone who acts as this user, such as support. Tokens get `act`, and no `amr` or `auth_time`. */
  readonly actor?: Subject;
  /** Binds the session to one service. */
  readonly audience?: string;
  /** How the user proved who they are, in the words of RFC 8176: `pwd`, `otp`, `mfa`. It becomes `amr`. */
  readonly methods?: readonly string[];
  /** For the list of sessions and the audit trail. */
  readonly address?: string;
  readonly userAgent?: string;
  /** False gives one token and no refresh token. */
  readonly refresh?: boolean;
  /** From `sessions.version()`. The start is refused if `endAll` or `update` has changed the subject since. */
  readonly version?: number;
}

/** Which of a subject's sessions an `update` is for. */
export interface UpdateOptions {
  /** Only those that have all these claims. */
  readonly where?: SessionClaims;
  /** Only those that would change. The others keep their tokens. */
  readonly ifChanged?: boolean;
}

export interface CheckedFilter {
  /** JSON text. */
  readonly where?: string;
  readonly ifChanged?: boolean;
}

export interface CheckedChange {
  readonly role?: string;
  /** JSON text. */
  readonly claims?: string;
}

export interface CheckedStart
  extends Omit<StartOptions, 'subject' | 'claims' | keyof LoginLifetimes>, LoginLifetimes<number> {
  readonly subject: string;
  /** Empty where a remote caller leaves it to its server. */
  readonly role: string;
  readonly actor?: string;
  /** JSON text. */
  readonly claims?: string;
}

/** Names that Keymesh sets, or that mean something to a verifier. */
export const RESERVED_CLAIMS: ReadonlySet<string> = new Set([
  ...['sub', 'role', 'exp', 'iss', 'iat', 'nbf', 'jti', 'sid', 'aud', 'act', 'via', 'uid', 'amr', 'acr'],
  ...['auth_time', 'cnf', 'scope', 'client_id', 'azp', 'may_act', 'authorization_details'],
  ...['active', 'token_type', '__proto__'],
]);

const START_OPTIONS = [
  'subject',
  'role',
  'claims',
  'audience',
  'methods',
  'address',
  'userAgent',
  'refresh',
  'version',
  'actor',
  ...LIFETIMES,
];
const AUDIENCE = /^[A-Za-z0-9][\w.:/-]{0,127}$/;
const METHOD = /^[A-Za-z0-9][\w.:-]{0,31}$/;
const MAX_METHODS = 16;
const MAX_SUBJECT_CHARACTERS = 254;
const MAX_CLAIMS_BYTES = 2048;
const MAX_ADDRESS_LENGTH = 64;
const MAX_AGENT_LENGTH = 160;

/** Never quotes a value, which may be a secret in the wrong place. */
export function refuse(field: string, problem: string): never {
  throw new KeymeshError('invalid_request', `${field} ${problem}.`);
}

/** A name is shown only if it looks like one. */
const shown = (name: string): string => (/^[\w-]{1,32}$/.test(name) ? name : '(a name)');

function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  // Not compared with Object.prototype, of which Jest's sandbox has another.
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** A misspelt option must not be taken for an absent one. */
export function checkFields(what: string, value: unknown, known: readonly string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null) refuse(what, 'must be an object');
  for (const name of Object.keys(value)) {
    if (!known.includes(name))
      refuse(what, `has an unknown field, ${shown(name)}. It takes ${known.join(', ')}`);
  }
  return value as Record<string, unknown>;
}

export const isObjectId = (value: unknown): value is ObjectIdLike =>
  typeof (value as Partial<ObjectIdLike> | null | undefined)?.toHexString === 'function';

function textOf(id: unknown): unknown {
  if (typeof id === 'bigint' || Number.isSafeInteger(id)) return String(id);
  return isObjectId(id) ? id.toHexString() : id;
}

function checkId(field: string, id: unknown): string {
  const text = textOf(id);
  if (typeof text !== 'string') refuse(field, 'must be a string, a safe integer, a BigInt or an ObjectId');
  if (
    text === '' ||
    (text.length > MAX_SUBJECT_CHARACTERS && Array.from(text).length > MAX_SUBJECT_CHARACTERS)
  ) {
    refuse(field, `must be 1 to ${MAX_SUBJECT_CHARACTERS} characters`);
  }
  if (/\p{Cs}/u.test(text)) refuse(field, 'is not well-formed Unicode');
  if (text === '.' || text === '..') refuse(field, 'must not be . or .., which a URL cannot carry');
  return text;
}

export function checkSubject(subject: unknown): string {
  return checkId('subject', subject);
}

/** `roles` is unknown to a remote caller, whose issuer checks it. */
function checkRole(role: unknown, roles: readonly string[] | undefined): string {
  if (isRoleName(role) && (!roles || listsRole(roles, role))) return role;
  return refuse('role', roles ? `must be one of ${roles.join(', ')}` : "must be one of the realm's roles");
}

/** Only a realm with no roles of its own has a default. Elsewhere a user without one is a mistake. */
export function checkRoleAtStart(role: unknown, roles: readonly string[] | undefined): string {
  if (role !== undefined) return checkRole(role, roles);
  if (!roles) return '';
  return roles.length === 1 && roles[0] === DEFAULT_ROLE ? DEFAULT_ROLE : checkRole(role, roles);
}

/** JSON would quietly turn these into something else, and a claim must come back as it was given. */
function survivesJson(value: unknown): boolean {
  if (Array.isArray(value)) return Array.from(value).every((item) => survivesJson(item));
  if (isPlainObject(value)) {
    return Object.values(value).every((item) => item === undefined || survivesJson(item));
  }
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value);
}

export function checkClaims(claims: unknown, field = 'claims'): string {
  for (const name of isPlainObject(claims) ? Object.keys(claims) : []) {
    if (RESERVED_CLAIMS.has(name)) refuse(`${field}.${name}`, 'is reserved. Choose another name');
  }
  return checkJsonObject(claims, field);
}

/** Returns it as JSON text. */
export function checkJsonObject(object: unknown, field: string): string {
  if (!isPlainObject(object)) refuse(field, 'must be a plain object');
  let json: string;
  try {
    json = JSON.stringify(object, (_name, value: unknown) => (typeof value === 'bigint' ? null : value));
  } catch {
    refuse(field, 'must not refer to itself, or be nested so deeply');
  }
  if (new TextEncoder().encode(json).length > MAX_CLAIMS_BYTES) {
    refuse(field, `must be at most ${MAX_CLAIMS_BYTES} bytes as JSON`);
  }
  for (const [name, value] of Object.entries(object)) {
    if (value === undefined || survivesJson(value)) continue;
    refuse(
      `${field}.${shown(name)}`,
      'may hold only strings, finite numbers, booleans, null, arrays and plain objects',
    );
  }
  return json;
}

/** As seconds. */
export function checkTtl(ttl: unknown, maxDays: number): number {
  const seconds = typeof ttl === 'string' || typeof ttl === 'number' ? parseDuration(ttl) : undefined;
  return seconds && Number.isInteger(seconds) && seconds <= maxDays * 86_400
    ? seconds
    : refuse('ttl', `must be a duration such as 30m or 7d, in whole seconds from 1s to ${maxDays}d`);
}

export function checkVersion(version: unknown): number | undefined {
  if (version === undefined) return undefined;
  return typeof version === 'number' && Number.isInteger(version) && version >= 0 && version < 1e14
    ? version
    : refuse('version', 'must be what sessions.version() gave');
}

export function checkAudience(audience: unknown, where = 'in a realm'): string {
  if (typeof audience !== 'string' || !AUDIENCE.test(audience)) {
    refuse(
      'audience',
      'must be a name of up to 128 letters, digits, dots, dashes, underscores, colons and slashes',
    );
  }
  return audience === ISSUER_AUDIENCE
    ? refuse('audience', `cannot be ${ISSUER_AUDIENCE} ${where}`)
    : audience;
}

function checkMethods(methods: unknown): string[] | undefined {
  const isMethod = (method: unknown): method is string => typeof method === 'string' && METHOD.test(method);
  if (!Array.isArray(methods) || methods.length > MAX_METHODS || !Array.from(methods).every(isMethod)) {
    refuse('methods', `must list up to ${MAX_METHODS} short names, such as pwd, otp and mfa`);
  }
  return methods.length > 0 ? [...new Set(methods as string[])] : undefined;
}

/** These come from the visitor, who must not be able to fail a login with them. So they are cut to fit. */
function checkNote(field: string, text: unknown, maxLength: number): string | undefined {
  if (text === undefined || text === null) return undefined;
  if (typeof text !== 'string') refuse(field, 'must be a string');
  return text.slice(0, maxLength).replace(/\p{Cs}/gu, '\ufffd');
}

export const checkAddress = (address: unknown): string | undefined =>
  checkNote('address', address, MAX_ADDRESS_LENGTH);

export function checkChange(
  what: string,
  change: unknown,
  roles: readonly string[] | undefined,
): CheckedChange {
  const { role, claims } = checkFields(what, change, ['role', 'claims']);
  return {
    role: role === undefined ? undefined : checkRole(role, roles),
    claims: claims === undefined ? undefined : checkClaims(claims),
  };
}

export function checkFilter(options: unknown): CheckedFilter {
  const given = checkFields('The options', options, ['where', 'ifChanged']);
  const { where, ifChanged } = given;
  if (ifChanged !== undefined && typeof ifChanged !== 'boolean') refuse('ifChanged', 'must be true or false');
  if (where === undefined) return { ifChanged };
  const json = checkClaims(where, 'where');
  // JSON leaves out what is undefined, and one tenant's role would then go to every session.
  if (json === '{}' || Object.values(where as object).includes(undefined)) {
    refuse('where', 'must name at least one claim, and give each a value');
  }
  return { where: json, ifChanged };
}

export function checkStart(options: unknown, roles: readonly string[] | undefined): CheckedStart {
  const given = checkFields('The session', options, START_OPTIONS);
  const { subject, role, claims, audience, methods, address, userAgent, refresh, version, actor } = given;
  const amr = methods === undefined ? undefined : checkMethods(methods);
  if (refresh !== undefined && typeof refresh !== 'boolean') refuse('refresh', 'must be true or false');
  return {
    ...readLifetimes(given),
    subject: checkSubject(subject),
    role: checkRoleAtStart(role, roles),
    actor: actor === undefined ? undefined : checkId('actor', actor),
    claims: claims === undefined ? undefined : checkClaims(claims),
    audience: audience === undefined ? undefined : checkAudience(audience),
    // The user has proved nothing.
    methods: actor === undefined ? amr : undefined,
    address: checkAddress(address),
    userAgent: checkNote('userAgent', userAgent, MAX_AGENT_LENGTH),
    refresh,
    version: checkVersion(version),
  };
}
