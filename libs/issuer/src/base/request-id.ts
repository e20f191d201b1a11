/** UUIDs, hex and base64, and what the usual load balancers make. Nothing that a log or a spreadsheet would read as more. */
const REQUEST_ID = /^[A-Za-z\d][\w.:=+/-]{0,127}$/;

/** A caller chooses its id, so one is taken only if it is short and plain. */
export function readRequestId(given: unknown): string | undefined {
  const text = typeof given === 'number' ? String(given) : given;
  return typeof text === 'string' && REQUEST_ID.test(text) ? text : undefined;
}
