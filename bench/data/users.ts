import { hash } from '@node-rs/argon2';
import pLimit from 'p-limit';
import { type Issuer, PASSWORD } from '../lab/issuer.js';

/** The issuer's default. */
const ARGON2_COST = { memoryCost: 19_456, timeCost: 2, parallelism: 1 };
/** As many rows as fit in a request. */
const BATCH = 90;

/** 24 characters. */
export const usernameOf = (index: number): string => `user${String(index).padStart(8, '0')}@example.com`;

export const passwordHash = (cost = ARGON2_COST): Promise<string> => hash(PASSWORD, cost);

/** `count` names, spread evenly over the first `among`. */
export function someUsernames(count: number, among = count): string[] {
  return Array.from({ length: count }, (_, index) => usernameOf(Math.floor((index * among) / count)));
}

/** Through the issuer's import route. They share one hash, since a million would take hours. */
export async function addUsers(issuer: Issuer, count: number, cost = ARGON2_COST): Promise<void> {
  const [token, password_hash] = await Promise.all([issuer.adminToken(), passwordHash(cost)]);
  const firsts = Array.from({ length: Math.ceil(count / BATCH) }, (_, batch) => batch * BATCH);
  await pLimit(8).map(firsts, async (first) => {
    const users = Array.from({ length: Math.min(BATCH, count - first) }, (_, index) => ({
      username: usernameOf(first + index),
      role: 'local_client',
      password_hash,
    }));
    const { created } = await issuer.post<{ created: number }>('/api/v1/user-imports', { users }, token);
    if (created !== users.length) throw new Error(`An import created ${created} of ${users.length} users.`);
  });
}
