// A report is a service's own word. The sender keeps to these limits, and the reader applies them again.
import { isUuid } from '@keymesh/token';

/** How often a service says that it is still there. */
export const PRESENCE_MS = 30_000;

export const REPORT_LIMITS = {
  bytes: 1_000_000,
  /** Bytes of any text. */
  text: 256,
  routes: 10_000,
  namesOfRoute: 50,
  roots: 10,
  refusals: 200,
  count: 1_000_000,
  /** Keeps a report from filling an earlier day of the record. */
  ageMs: 3_600_000,
} as const;

const ACCESS = ['public', 'optional', 'token', 'roles', 'operation'] as const;
const POLICIES = ['fleet', 'own', 'none'] as const;

export interface ReportedRoute {
  /** As in `GET /stock/:item`. Absent for a check in code, and for middleware that no request has met yet. */
  readonly route?: string;
  readonly handler?: string;
  readonly access: (typeof ACCESS)[number];
  readonly operation?: string;
  /** Those that the rule names, or to which the service's own policy grants the operation. */
  readonly roles?: readonly string[];
  readonly stepUp?: boolean;
  /** The service's own policy decides the operation, and not the fleet's. */
  readonly ownPolicy?: boolean;
  /** What it gives the policy's conditions, where that is known. */
  readonly attributeNames?: readonly string[];
}

export interface ReportedRoot {
  /** Its thumbprint. */
  readonly root: string;
  readonly leastEpoch: number;
}

export interface Presence {
  readonly host: string;
  readonly policy: (typeof POLICIES)[number];
  readonly policyVersion?: number;
  /** Absent without `trust`. */
  readonly trust?: readonly ReportedRoot[];
  /** Stands for the routes, which are sent only to an issuer that asks. */
  readonly routesDigest: string;
  readonly stopped?: boolean;
}

/** With no `error`, they stand for a caller's further refusals. With no `sub` either, for further callers'. */
export interface RefusalFacts {
  readonly sub?: string;
  readonly role?: string;
  readonly actor?: string;
  readonly error?: string;
  readonly operation?: string;
  readonly route?: string;
}

export interface ReportedRefusal extends RefusalFacts {
  readonly count: number;
  /** Ages and not times, so that a service's clock does not matter. */
  readonly firstAgeMs: number;
  readonly lastAgeMs: number;
}

export interface Report {
  readonly service: string;
  /** New at each start. */
  readonly instance: string;
  readonly presence?: Presence;
  /** `omitted` counts those that did not fit. */
  readonly routes?: { readonly items: readonly ReportedRoute[]; readonly omitted: number };
  /** A batch that is sent again keeps its number. */
  readonly refusals?: { readonly batch: number; readonly items: readonly ReportedRefusal[] };
}

/** Cuts text to the limit. It replaces controls, which swell in JSON, and lone surrogates, which Redis's cannot carry. */
export function clip(text: string): string {
  const plain = text.slice(0, REPORT_LIMITS.text).replace(/\p{Cc}/gu, '\ufffd');
  return Buffer.from(plain).toString('utf8', 0, REPORT_LIMITS.text);
}

function malformed(): never {
  throw new Error('The report is malformed.');
}

type Fields = Partial<Record<string, unknown>>;

const fields = (value: unknown): Fields =>
  typeof value === 'object' && value !== null ? value : malformed();
const text = (value: unknown): string => (typeof value === 'string' ? clip(value) : malformed());
const oneOf = <Value>(known: readonly Value[], value: unknown): Value =>
  known.find((each) => each === value) ?? malformed();
const optional = <Value>(value: unknown, read: (value: unknown) => Value): Value | undefined =>
  value === undefined ? undefined : read(value);

function whole(value: unknown, max = Number.MAX_SAFE_INTEGER): number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 0
    ? Math.min(value, max)
    : malformed();
}

function list<Item>(value: unknown, max: number, read: (item: unknown) => Item): Item[] {
  return Array.isArray(value) ? value.slice(0, max).map((item) => read(item)) : malformed();
}

/** Only the fields that a report carries, each within its limit. */
export function tidyRoute(value: unknown): ReportedRoute {
  const { route, handler, access, operation, roles, stepUp, ownPolicy, attributeNames } = fields(value);
  return {
    route: optional(route, text),
    handler: optional(handler, text),
    access: oneOf(ACCESS, access),
    operation: optional(operation, text),
    roles: optional(roles, (names) => list(names, REPORT_LIMITS.namesOfRoute, text)),
    stepUp: stepUp ? true : undefined,
    ownPolicy: ownPolicy ? true : undefined,
    attributeNames: optional(attributeNames, (names) => list(names, REPORT_LIMITS.namesOfRoute, text)),
  };
}

function readRoutes(value: unknown): Report['routes'] {
  const { items, omitted } = fields(value);
  return { items: list(items, REPORT_LIMITS.routes, tidyRoute), omitted: whole(omitted) };
}

function readRoot(value: unknown): ReportedRoot {
  const { root, leastEpoch } = fields(value);
  return { root: /^[\w-]{1,64}$/.exec(text(root))?.[0] ?? malformed(), leastEpoch: whole(leastEpoch) };
}

function readPresence(value: unknown): Presence {
  const { host, policy, policyVersion, trust, routesDigest, stopped } = fields(value);
  return {
    host: text(host),
    policy: oneOf(POLICIES, policy),
    policyVersion: optional(policyVersion, whole),
    trust: optional(trust, (roots) => list(roots, REPORT_LIMITS.roots, readRoot)),
    routesDigest: /^[\w-]{1,64}$/.exec(text(routesDigest))?.[0] ?? malformed(),
    stopped: stopped === true,
  };
}

function readRefusal(value: unknown): ReportedRefusal {
  const { sub, role, actor, error, operation, route, count, firstAgeMs, lastAgeMs } = fields(value);
  const first = whole(firstAgeMs, REPORT_LIMITS.ageMs);
  return {
    sub: optional(sub, text),
    role: optional(role, text),
    actor: optional(actor, text),
    error: optional(error, text),
    operation: optional(operation, text),
    route: optional(route, text),
    count: whole(count, REPORT_LIMITS.count) || malformed(),
    firstAgeMs: first,
    lastAgeMs: whole(lastAgeMs, first),
  };
}

function readRefusals(value: unknown): Report['refusals'] {
  const { batch, items } = fields(value);
  return { batch: whole(batch), items: list(items, REPORT_LIMITS.refusals, readRefusal) };
}

/** Undefined for a message that is too large, malformed, or from another of the server's databases. */
export function parseReport(message: Buffer, database: number): Report | undefined {
  if (message.length > REPORT_LIMITS.bytes) return undefined;
  try {
    const { db, service, instance, presence, routes, refusals } = fields(JSON.parse(message.toString()));
    if (db !== database || !isUuid(instance)) return undefined;
    return {
      service: text(service) || malformed(),
      instance,
      presence: optional(presence, readPresence),
      routes: optional(routes, readRoutes),
      refusals: optional(refusals, readRefusals),
    };
  } catch {
    return undefined;
  }
}
