import { handleOf, Names, RefreshToken, type SessionRecord } from '@keymesh/issuer/engine';
import { DEFAULT_PREFIX } from '@keymesh/registry';
import { type Issuer, startIssuer } from '../lab/issuer.js';
import type { Lab } from '../lab/lab.js';
import { DurableRedis } from '../lab/redis.js';
import { addUsers, usernameOf } from './users.js';

const BATCH = 1000;
/** More than any scenario refreshes. */
const MOST_TOKENS_KEPT = 250_000;
export const NAMES = new Names(DEFAULT_PREFIX);
const STORE = `
for i, key in ipairs(KEYS) do
  redis.call('HSET', key, ARGV[2 * i], ARGV[2 * i + 1])
  redis.call('ZADD', '${NAMES.sessionExpiries}', ARGV[1], string.sub(key, -22))
end`;

/**
 * Gives each user a login, without the hours of hashing: a copy of a real login's record, with secrets of its
 * own. Returns refresh tokens from all over the range.
 */
export async function addLogins(issuer: Issuer, redis: DurableRedis, users: number): Promise<string[]> {
  await issuer.logIn(usernameOf(0));
  const [json = ''] = await redis.client.hvals(NAMES.sessions(handleOf(usernameOf(0))));
  // The uid is the first user's.
  const { uid, ...model } = JSON.parse(json) as SessionRecord;
  const keepEvery = Math.ceil(users / MOST_TOKENS_KEPT);
  const kept: string[] = [];

  for (let first = 1; first < users; first += BATCH) {
    const keys: string[] = [];
    const fields: string[] = [];
    for (let index = first; index < Math.min(first + BATCH, users); index++) {
      const token = RefreshToken.create(handleOf(usernameOf(index)));
      const record: SessionRecord = { ...model, fixed: token.fixedDigest, rotating: token.rotatingDigest };
      keys.push(NAMES.sessions(token.handle));
      fields.push(token.sessionId, JSON.stringify(record));
      if (index % keepEvery === 0) kept.push(token.reveal());
    }
    await redis.client.eval(STORE, keys.length, ...keys, model.ends, ...fields);
  }
  return kept;
}

export interface Accounts {
  readonly redis: DurableRedis;
  /** Has done none of the loading. */
  readonly issuer: Issuer;
  readonly users: number;
  readonly refreshTokens: string[];
}

/** A Redis with users who have one login each. */
export async function startAccounts(lab: Lab, nominalUsers: number): Promise<Accounts> {
  const users = lab.plan.size(nominalUsers);
  const redis = await DurableRedis.start(lab);
  const loader = await startIssuer(lab, redis);
  await addUsers(loader, users);
  const refreshTokens = await addLogins(loader, redis, users);
  await loader.program.stop();
  await redis.compact();
  return { redis, issuer: await startIssuer(lab, redis), users, refreshTokens };
}
