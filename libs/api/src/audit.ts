/** The filters of `GET /api/v1/audit`. An entry must pass all that are given. */
export interface AuditFilter {
  /** A username, a client's id or any other `sub`, as actor or target. */
  readonly user?: string;
  /** Such as `login.failed`. */
  readonly event?: string;
  /** ISO 8601 with a time zone, a date in UTC, or Unix seconds. Both ends are included. */
  readonly since?: string;
  readonly until?: string;
}

/** One row of `GET /api/v1/audit`. */
export interface AuditItem {
  readonly id: string;
  /** ISO 8601. */
  readonly time: string;
  readonly event: string;
  readonly actor?: string;
  readonly target?: string;
  readonly address?: string;
  /** Of the request that caused it. A caller may have chosen it. */
  readonly request_id?: string;
  /** The issuer that recorded it. */
  readonly instance: string;
  readonly detail?: Readonly<Record<string, unknown>>;
}
