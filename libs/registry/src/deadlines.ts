import { systemClock } from '@keymesh/token';
import type { Redis, RedisOptions } from 'ioredis';
import { TimeWatch } from './time/index.js';
import { onTick } from './time/ticker.js';

// ioredis's own timeouts are plain timers. After a block of the event loop they fire before the socket is read, and
// so drop a sound connection whose answer is waiting there. A busy process would never get one back.

const ANSWER_MS = 1400;
const CONNECT_MS = 1500;
const SENTINEL_ANSWER_MS = 1000;
/** A name lookup, TCP and TLS each take a turn of the event loop or two. */
const TURNS_TO_CONNECT = 6;
const MAX_SLACK_MS = 30_000;

class RedisSilent extends Error {
  override readonly name = 'RedisSilent';
}

/** The latest block of the event loop, which all connections share. */
let block = { ms: 0, endedAt: -Infinity };

/** The timeouts that only ioredis can apply, made longer while the event loop is slow. */
export function connectTimeouts(): RedisOptions {
  const slack = Math.min(TURNS_TO_CONNECT * block.ms, MAX_SLACK_MS);
  const extra = systemClock.monotonic() - block.endedAt < slack ? Math.round(slack) : 0;
  return { connectTimeout: CONNECT_MS + extra, sentinelCommandTimeout: SENTINEL_ANSWER_MS + extra };
}

/** Ends the connection, and so fails its commands, when one has had no answer though this process listened. */
export function enforceDeadlines(client: Redis): void {
  const time = new TimeWatch(systemClock, ({ ms, stepped }) => {
    // One long freeze says nothing about the turns to come.
    if (!stepped && ms < MAX_SLACK_MS) block = { ms, endedAt: systemClock.monotonic() };
  });
  const firstSeen = new WeakMap<object, number>();

  function sample(): void {
    const waiting = client.commandQueue.toArray();
    for (const item of waiting) if (!firstSeen.has(item)) firstSeen.set(item, time.listenedMs);
    const oldest = waiting[0] && firstSeen.get(waiting[0]);
    if (oldest !== undefined && time.listenedMs - oldest >= ANSWER_MS) {
      client.stream.destroy(new RedisSilent(`Redis did not answer within ${ANSWER_MS} ms`));
    }
  }
  time.start();
  const stopTicking = onTick(() => {
    if (client.status === 'end') {
      stopTicking();
      time.stop();
    } else if (client.commandQueue.length > 0) {
      // Timers run before sockets are read, and the answer may be waiting in one.
      setImmediate(sample);
    }
  });
}
