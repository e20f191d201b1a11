import type { Redis } from 'ioredis';

/** Calls get the last attempt's failure for this long, so that a busy issuer does not dial without pause. */
const REDIAL_MS = 100;

/** One node of a Cluster. Its connection is made when a call needs it, so an idle or dead one costs nothing. */
export class Primary {
  /** Undefined while there is no connection that is known to be sound. */
  current: Redis | undefined;

  private readonly closing = new AbortController();
  private latest: Redis | undefined;
  private pending: Promise<Redis> | undefined;

  constructor(
    private readonly dial: (signal: AbortSignal) => Promise<Redis>,
    private readonly prepare: (redis: Redis) => Promise<void>,
  ) {}

  connect(): Promise<Redis> {
    return this.current ? Promise.resolve(this.current) : (this.pending ?? this.share(this.open()));
  }

  /** For after a pause of this process, in which the network may have dropped the connection without a word. */
  probe(): void {
    const redis = this.current;
    if (!redis) return;
    this.current = undefined;
    const sound = redis.ping().then(
      () => redis,
      () => this.open(),
    );
    this.share(sound).catch(() => undefined);
  }

  close(): void {
    this.closing.abort();
    this.latest?.disconnect();
  }

  private share(attempt: Promise<Redis>): Promise<Redis> {
    return (this.pending = attempt.then(
      (redis) => {
        this.pending = undefined;
        if (redis.status === 'ready') this.current = redis;
        return redis;
      },
      (error: unknown) => {
        setTimeout(() => (this.pending = undefined), REDIAL_MS).unref();
        throw error;
      },
    ));
  }

  private async open(): Promise<Redis> {
    const { signal } = this.closing;
    this.latest?.disconnect();
    const redis = (this.latest = await this.dial(signal));
    redis.once('end', () => {
      if (this.current === redis) this.current = undefined;
    });
    try {
      signal.throwIfAborted();
      await this.prepare(redis);
      return redis;
    } catch (error) {
      redis.disconnect();
      throw error;
    }
  }
}
