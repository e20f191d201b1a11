import type { CutOff, Mirror } from '@keymesh/registry';
import type { Shard } from '../../storage/shards.js';
import type { Store } from '../../storage/store.js';
import { namesShard } from '../shards/shard-ids.js';
import type { Shards } from '../shards/shards.js';
import { revokeLost } from './sessions.scripts.js';
import { parseSid } from './sid.js';

/** It remembers between this many sids and twice as many. */
const SIDS_PER_BATCH = 10_000;
const SIDS_PER_SUBJECT = 200;

/** Handle → sid → the latest `exp`. */
type Batch = Map<string, Map<string, number>>;

/**
 * The sids that this issuer has signed lately. When their subject is cut off, it revokes by name those that Redis has
 * lost. That reaches released guards, which know no cut-offs, and tokens of the cut-off's own second.
 */
export class SignedTokens {
  private newer: Batch = new Map();
  private older: Batch = new Map();
  private count = 0;
  private readonly failed = new Set<CutOff>();

  constructor(
    private readonly store: Store,
    private readonly mirror: Mirror,
    private readonly shards: Shards,
  ) {}

  note(sid: string | undefined, exp: number): void {
    const handle = parseSid(sid)?.handle;
    if (sid === undefined || handle === undefined) return;
    if (this.count === SIDS_PER_BATCH)
      [this.older, this.newer, this.count] = [this.newer, new Map() as Batch, 0];
    const sids = this.newer.get(handle) ?? new Map<string, number>();
    const known = sids.get(sid);
    if (known === undefined) this.count++;
    if (known === undefined && sids.size === SIDS_PER_SUBJECT)
      sids.delete(sids.keys().next().value as string);
    this.newer.set(handle, sids.set(sid, Math.max(exp, known ?? 0)));
  }

  /** Never rejects. What fails is left for `retry`. */
  async revokeLost(cutOff: CutOff): Promise<void> {
    const { kind, handle, kept } = cutOff;
    const signed = [...(this.older.get(handle) ?? []), ...(this.newer.get(handle) ?? [])];
    const tokens = signed
      .map(([sid, exp]) => ({ sid, exp, sessionId: parseSid(sid)?.sessionId }))
      .filter(({ sessionId }) =>
        sessionId === undefined ? kind === 'client' : kind === 'user' && !kept.includes(sessionId),
      )
      .filter(({ sid, exp }) => exp > this.mirror.expiredUpTo && !this.mirror.isRevoked(sid));
    const revokeIn = async (shard: Shard | undefined, theirs: typeof tokens): Promise<void> => {
      if (theirs.length === 0) return;
      const { names } = shard ?? this.store;
      const owner = kind === 'user' ? names.sessions(handle) : names.client(handle);
      await this.store
        .run(revokeLost, { shard, keys: { owner }, args: { handle, tokens: theirs } })
        .catch(() => this.failed.add(cutOff));
    };
    const onShard = tokens.filter(({ sessionId = '' }) => this.shards.isInUse && namesShard(sessionId));
    await revokeIn(
      undefined,
      tokens.filter((token) => !onShard.includes(token)),
    );
    if (onShard.length > 0) await revokeIn(this.store.shardOf(handle), onShard);
  }

  retry(): void {
    const cutOffs = [...this.failed];
    this.failed.clear();
    for (const cutOff of cutOffs) void this.revokeLost(cutOff);
  }
}
