import { isDeepStrictEqual } from 'node:util';
import type { CheckedChange, CheckedFilter } from '@keymesh/token/sessions';
import { parseObject } from '../core/sessions/stored-record.js';

/** What an `update` makes of a session's claims: `other` than its `where` names, or else the `same` as its own or not. */
export type ClaimsComparison = 'other' | 'same' | 'different';

/** Here and not in Lua, whose JSON cannot tell `[]` from `{}`. All claims are JSON text. */
export function compareClaims(
  held: string,
  { claims }: CheckedChange,
  { where }: CheckedFilter,
): ClaimsComparison {
  const values = parseObject(held);
  if (!values) return 'different';
  const wanted = Object.entries(JSON.parse(where ?? '{}') as object);
  if (!wanted.every(([name, value]) => isDeepStrictEqual(values[name], value))) return 'other';
  return claims === undefined || isDeepStrictEqual(values, JSON.parse(claims)) ? 'same' : 'different';
}
