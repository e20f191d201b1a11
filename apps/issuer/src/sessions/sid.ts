/**
 * A login's `sid` is `<user's handle>.<login id>.<generation>`, and a client's is `<handle>.<generation>`. So a
 * token, or a revocation, leads to its record with no index.
 */
const SID = /^([\w-]{22})(?:\.([\w-]{12}))?\.[\w-]{8}$/;

/** Undefined for another program's `sid`. */
export function parseSid(sid: string | undefined): { handle: string; loginId?: string } | undefined {
  const [, handle, loginId] = SID.exec(sid ?? '') ?? [];
  return handle === undefined ? undefined : { handle, loginId };
}
