import { COUNTS } from '../base/options.js';
import { Names } from './names.js';

/**
 * The hash tag of each shard. They are part of the stored format. Tag number n is in Cluster slot 128n + 64, so any
 * range of slots holds its fair share of them.
 */
const TAGS = `
  a72b a3cl a514 b15i a6dk a25e b42n a063 aj5j b3vw a55t a1dz b65x ao2m bi5f a02s
  a3zg a7oa a1y1 a5l7 a2hf a69h a0k0 aa0n an9g b7zz a19y a5hw b29u ac7x a0op a4zv
  a7gh a36f b51m a150 a61a b2q4 a427 a0c9 b7rs af8v ahc6 a11p ak6i b2ut a46w a0gy
  a3ke abt3 a1h3 ay8e a2yd a6lb a0z2 a4o4 bw26 as6k a1ls a5yu av1l b6yy a83b a4kt
  ah3l a9h2 a73r ana4 b4wv a8z3 akf3 a24u a54d a1ej a772 b33o a4bm a03c b64h a205
  a951 b58t aws7 a7nq a8c8 ai8f a2iv a68x a18i a5ig af1o a7j1 a8gx aaq6 a2m6 a6x0
  b5tu a9y0 a7fx a37v aa9w a8k1 a60q aob7 a5an a1th a7b8 a336 a47g a0fi a641 b20l
  b1xx aq0m a3ju aj83 a862 bp37 a2xt a6mr a1mc a5xe a3n5 ab5k a82r a4jd ag2l a6i2
`
  .trim()
  .split(/\s+/);

const SHARD_COUNT = TAGS.length;
const SLOTS_PER_SHARD = 16_384 / SHARD_COUNT;

/** A share of the sharded realms' subjects. One script can touch all of its names, and no others. */
export interface Shard {
  readonly index: number;
  readonly slot: number;
  readonly names: Names;
}

/** Redis goes by the first braces in a name, so the shard's tag comes before the prefix. */
export function shardsUnder(prefix: string): Shard[] {
  return TAGS.map((tag, index) => ({
    index,
    slot: (index + 0.5) * SLOTS_PER_SHARD,
    names: new Names(`{${tag}}${prefix}`),
  }));
}

/** A handle is a digest, so its first byte is as good as random. */
export function shardIndexOf(handle: string): number {
  return (Buffer.from(handle.slice(0, 2), 'base64url')[0] ?? 0) % SHARD_COUNT;
}

/** Twice its share, since subjects do not spread exactly evenly. */
export function auditLimitOfShard(limit: number): number {
  return Math.max(Math.ceil((2 * limit) / SHARD_COUNT), COUNTS.auditLimit.min);
}
