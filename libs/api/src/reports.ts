// What services report is their own word: show it as text, and decide nothing by it.
import type { Page } from './common.js';

/** One running process of a service. */
export interface ServiceInstance {
  readonly id: string;
  readonly host: string;
  /** `own` is a literal `policy` option. */
  readonly policy: 'fleet' | 'own' | 'none';
  /** Of the fleet's policy, where it has loaded one. */
  readonly policy_version?: number;
  /** The roots of its `KEYMESH_TRUST`, by thumbprint. Absent if it has none. */
  readonly trust?: readonly { readonly root: string; readonly least_epoch: number }[];
  readonly last_seen_at: number;
}

export interface ServiceItem {
  /** Its audience, or else its realm. */
  readonly name: string;
  readonly connected: boolean;
  /** The oldest among its instances. */
  readonly policy_version?: number;
  /** Whether a connected instance follows the fleet's policy, and last reported an earlier version. */
  readonly behind: boolean;
  readonly last_seen_at: number;
  /** Those that are connected, or else the last that was. */
  readonly instances: readonly ServiceInstance[];
}

/** The answer of `GET /api/v1/services`: those that have reported in the last week, on one page. */
export interface ServiceList extends Page<ServiceItem> {
  /** The fleet's. 0 if there is no policy. */
  readonly policy_version: number;
}

/** One row of `GET /api/v1/routes`. */
export interface RouteItem {
  readonly service: string;
  /** As in `GET /stock/:item`. Absent for a check in code, and for middleware that no request has met yet. */
  readonly route?: string;
  readonly handler?: string;
  /** `token` is a route with no rule. */
  readonly access: 'public' | 'optional' | 'token' | 'roles' | 'operation';
  readonly operation?: string;
  /** Those that the rule names, or to which the service's own policy grants the operation. */
  readonly roles?: readonly string[];
  readonly step_up?: boolean;
  /** The service's own policy decides the operation, and not the fleet's. */
  readonly own_policy?: boolean;
  /** What it gives the policy's conditions, where that is known. */
  readonly attributes?: readonly string[];
}

/** One row of `GET /api/v1/operations`: an operation that services ask the fleet's policy about. */
export interface OperationItem {
  readonly operation: string;
  readonly route_count: number;
  /** The first few. */
  readonly routes: readonly Pick<RouteItem, 'service' | 'route'>[];
}

/** Why a role has an operation. One with neither `role` nor `service` is built into the server. */
export interface HeldGrant {
  /** As it is written, so it may be a wildcard. */
  readonly operation: string;
  /** Under which it is written: the role itself, or one that it includes. */
  readonly role?: string;
  readonly where?: Readonly<Record<string, string>>;
  /** The service in whose own policy it is written. It holds only there. */
  readonly service?: string;
}

/** Enabled accounts or clients. There may be more than are named. */
export interface Holders {
  readonly count: number;
  readonly names: readonly string[];
}

export interface AbleRole {
  readonly role: string;
  /** Any one of them is enough. */
  readonly grants: readonly HeldGrant[];
  /** The realms whose users have the operation with this role. Only their apps know who those are. */
  readonly realms: readonly string[];
  readonly users: Holders;
  readonly clients: Holders;
}

/** The answer of `GET /api/v1/policy/who-can`. */
export interface WhoCan {
  readonly operation: string;
  readonly policy_version: number;
  readonly roles: readonly AbleRole[];
  readonly routes: readonly RouteItem[];
}

/** There may be more than are listed. */
export interface Finding<Item> {
  readonly count: number;
  readonly items: readonly Item[];
}

/** The answer of `GET /api/v1/policy/findings`. */
export interface PolicyFindings {
  /** Routes that refuse everybody, because no role has their operation. */
  readonly ungranted_operations: Finding<OperationItem>;
  /** Grants that no reported route asks for, with the roles under which they are written. */
  readonly unused_grants: Finding<{ readonly operation: string; readonly roles: readonly string[] }>;
  /** Grants that never hold, because none of their operation's routes gives all the attributes that they ask about. */
  readonly unmet_conditions: Finding<{
    readonly operation: string;
    readonly attributes: readonly string[];
    readonly roles: readonly string[];
  }>;
  /** Routes that let in every role. */
  readonly routes_without_rule: Finding<RouteItem>;
  /** Services whose routes are not all known, so that a grant may seem unused. */
  readonly incomplete_services: readonly string[];
}

/** The filters of `GET /api/v1/refusals`. A row must pass all that are given. */
export interface RefusalFilter {
  /** A username or any other `sub`, as the caller or as who acted for them. */
  readonly user?: string;
  readonly service?: string;
  readonly operation?: string;
  /** ISO 8601 with a time zone, a date in UTC, or Unix seconds. Both ends are included. */
  readonly since?: string;
  readonly until?: string;
}

/**
 * Like refusals of one hour. Past a day's share of rows, they are counted with less detail: first with no `error`,
 * then with no `user`, and last with no `service`.
 */
export interface RefusalItem {
  readonly id: string;
  readonly first_at: number;
  readonly last_at: number;
  readonly count: number;
  readonly service?: string;
  /** The token's `sub`. */
  readonly user?: string;
  readonly role?: string;
  /** Who acted for the user. */
  readonly actor?: string;
  readonly error?: string;
  readonly operation?: string;
  readonly route?: string;
}
