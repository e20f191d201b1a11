import type { Problem } from './records/record.js';
import type { PlacedUser } from './user-rows.js';

/** The issuer takes 16 KiB. This leaves room for what surrounds the rows. */
const MAX_ROW_BYTES = 16_384 - 128;
const MAX_PROBLEMS = 1000;
const IN_FLIGHT = 4;

/** A stretch of the file: the users for one request, and the problems that lay among them. */
export interface Batch<User = PlacedUser> {
  readonly users: User[];
  readonly problems: Problem[];
  passwords: number;
}

const bytesOf = (user: PlacedUser['user']): number => Buffer.byteLength(JSON.stringify(user)) + 1;

export const fitsInBatch = (user: PlacedUser['user']): boolean => bytesOf(user) <= MAX_ROW_BYTES;

export async function* toBatches<User extends PlacedUser>(
  entries: AsyncIterable<User | Problem>,
  maxPasswords: number,
): AsyncGenerator<Batch<User>> {
  let batch: Batch<User> = { users: [], problems: [], passwords: 0 };
  let bytes = 0;
  for await (const entry of entries) {
    const size = 'user' in entry ? bytesOf(entry.user) : 0;
    if (
      bytes + size > MAX_ROW_BYTES ||
      batch.passwords >= maxPasswords ||
      batch.problems.length >= MAX_PROBLEMS
    ) {
      if (batch.users.length + batch.problems.length > 0) yield batch;
      batch = { users: [], problems: [], passwords: 0 };
      bytes = 0;
    }
    bytes += size;
    if ('problem' in entry) batch.problems.push(entry);
    else {
      batch.users.push(entry);
      if (entry.user.password !== undefined) batch.passwords++;
    }
  }
  if (batch.users.length + batch.problems.length > 0) yield batch;
}

/**
 * Keeps a few requests under way, and yields their results in order. A batch for which `goesAlone` holds is
 * finished before the next starts. However this ends, no request is still running afterwards.
 */
export async function* inOrder<User, Result>(
  batches: AsyncIterable<Batch<User>>,
  send: (batch: Batch<User>) => Promise<Result>,
  goesAlone: (batch: Batch<User>) => boolean = () => false,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  try {
    for await (const batch of batches) {
      const result = send(batch);
      // Its failure is met when its turn comes.
      result.catch(() => undefined);
      running.push(result);
      const room = goesAlone(batch) ? 1 : IN_FLIGHT;
      while (running.length >= room) yield await (running.shift() as Promise<Result>);
    }
    while (running.length > 0) yield await (running.shift() as Promise<Result>);
  } finally {
    await Promise.allSettled(running);
  }
}
