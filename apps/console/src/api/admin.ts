import { fetchInTime, issuerUrl } from './request.js';
import { Session } from './session.js';

export const session = new Session(issuerUrl(), fetchInTime);

/** Tags a template, so that whatever is put into it stays one path segment. */
export function path(parts: TemplateStringsArray, ...segments: string[]): string {
  return String.raw(parts, ...segments.map(encodeURIComponent));
}

/** Empty values are left out, because the issuer refuses them. */
export function withQuery(base: string, values: Record<string, string | number | undefined>): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(values)) {
    if (value !== undefined && value !== '') query.set(name, String(value));
  }
  return query.size === 0 ? base : `${base}?${query.toString()}`;
}
