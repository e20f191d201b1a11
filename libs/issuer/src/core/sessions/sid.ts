/**
 * A session's `sid` is `<subject's handle>.<session id>.<generation>`, and a client's is `<handle>.<generation>`. So a
 * token, or a revocation, leads to its record with no index.
 */
const SID = /^([\w-]{22})(?:\.([\w-]{12}))?\.[\w-]{8}$/;

/** Undefined for another program's `sid`. */
export function parseSid(sid: string | undefined): { handle: string; sessionId?: string } | undefined {
  const [, handle, sessionId] = SID.exec(sid ?? '') ?? [];
  return handle === undefined ? undefined : { handle, sessionId };
}

/** The `sid` of the record that a caller has presented. Only the generation is taken from a script's. */
export function sidOf({ handle, id }: { handle: string; id: string }, scripts: string): string {
  return `${handle}.${id}.${scripts.slice(-8)}`;
}

/** The realm that a `sub` names. Undefined for an account's and a service's. */
export function realmOf(sub: string): string | undefined {
  return /^(?!service:)([a-z0-9-]{1,32}):/.exec(sub)?.[1];
}
