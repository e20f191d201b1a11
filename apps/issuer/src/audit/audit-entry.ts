/**
 * Every event, with the class whose share of the stream it uses. Whatever a stranger or an ordinary user can
 * cause at will stays out of `change`.
 */
export const AUDIT_CLASS = {
  'login.failed': 'attempt',
  'login.throttled': 'attempt',
  'client.refused': 'attempt',
  'login.succeeded': 'activity',
  logout: 'activity',
  'refresh.reused': 'activity',
  'password.changed': 'activity',
  'token.revoked': 'activity',
  'session.ended': 'change',
  'user.created': 'change',
  'user.updated': 'change',
  'user.deleted': 'change',
  'admin.recovered': 'change',
  'client.created': 'change',
  'client.updated': 'change',
  'client.deleted': 'change',
  'client.secret_rotated': 'change',
  'key.revoked': 'change',
  'backup.restored': 'change',
  'users.imported': 'bulk',
  'users.exported': 'bulk',
} as const;

export type AuditEvent = keyof typeof AUDIT_CLASS;

/** Who asks, and from where. */
export interface Origin {
  readonly actor?: string;
  readonly address?: string;
}

export interface AuditEntry extends Origin {
  readonly event: AuditEvent;
  readonly target?: string;
  readonly detail?: Readonly<Record<string, unknown>>;
}
