/**
 * The id of a record on a shard starts with this, and its subject's handle tells which shard. So every token and
 * `sid` leads to its record, in the form that they always had. 42 bits of the id are left to chance.
 */
const MARK = 'shard';

export const namesShard = (id: string): boolean => id.startsWith(MARK);

/** Marks the id that is these random bytes. */
export function markForShard(id: Buffer): void {
  id.write(MARK + id.toString('base64url').slice(MARK.length), 'base64url');
}

/** A cut-off that a shard made has this before its nonce. */
export const isShardsCutOff = (id: string): boolean => /:s\d+$/.test(id);
