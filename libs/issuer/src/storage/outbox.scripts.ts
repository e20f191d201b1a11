import PUBLISH from './lua/publish.lua.js';
import { LATEST_SECOND, Script } from './script.js';

export interface Revocations {
  readonly ids: string[];
  readonly until: number;
}

export const publishRevocations = new Script<
  'chores',
  { readonly revocations: readonly Revocations[] },
  true
>({ keys: ['chores'], allowOom: true, durable: true, lua: [PUBLISH] });

/** An entry of a shard's outbox is `<until> <id>`. One that is malformed must not hold up the others. */
export function revocationsIn(outbox: readonly string[]): Revocations[] {
  const byEnd = new Map<number, Revocations>();
  for (const entry of outbox) {
    const [, end, id] = /^(\d+) (.+)$/s.exec(entry) ?? [];
    if (id === undefined) continue;
    const until = Math.min(Number(end), LATEST_SECOND);
    const group = byEnd.get(until) ?? { ids: [], until };
    group.ids.push(id);
    byEnd.set(until, group);
  }
  // A cut-off comes last. Heard before the sids that go with it, it would make issuers look for lost sessions.
  const rank = (id: string): number => Number(id.startsWith('before:'));
  for (const { ids } of byEnd.values()) ids.sort((a, b) => rank(a) - rank(b));
  return [...byEnd.values()].sort((a, b) => a.until - b.until);
}
