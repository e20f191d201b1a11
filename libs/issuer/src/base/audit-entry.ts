/**
 * Each share of the audit trail is trimmed by itself, so that a flood of one kind of event cannot push out
 * another. Whatever a stranger or an ordinary user can cause at will stays out of `change`.
 */
export type AuditShare = 'attempt' | 'activity' | 'change' | 'bulk' | 'exchange' | 'trust' | 'seal';

/** Who asks, and from where. */
export interface Origin {
  readonly actor?: string;
  readonly address?: string;
}

export interface AuditEntry extends Origin {
  readonly event: string;
  readonly share: AuditShare;
  /** A realm has shares of its own. */
  readonly realm?: string;
  readonly target?: string;
  /** By default, what the engine's `requestId` gives. */
  readonly request_id?: string;
  readonly detail?: Readonly<Record<string, unknown>>;
}
