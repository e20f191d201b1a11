const MAX_RETURN_LENGTH = 8192;
const BASE = 'http://keymesh.invalid';

/** A field of a form or a query. One that is missing, repeated or no text counts as empty. */
export function textIn(fields: unknown, name: string): string {
  const value = (fields as Record<string, unknown> | null | undefined)?.[name];
  return typeof value === 'string' ? value : '';
}

/**
 * The path and query that a browser would make of `value`, if they stay on this server. It is parsed as browsers
 * do, since they drop tabs, take `\` for `/`, and resolve dots, which could leave the path prefix or give `//host`.
 */
export function returnPath(value: unknown): string | undefined {
  if (typeof value !== 'string' || !value.startsWith('/') || value.length > MAX_RETURN_LENGTH)
    return undefined;
  const url = URL.parse(value, BASE);
  return url?.origin === BASE && !url.pathname.startsWith('//') ? url.pathname + url.search : undefined;
}
