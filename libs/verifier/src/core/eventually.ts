// Most requests are decided from memory. They get their answer with no promise, which is quicker, and which leaves
// the caller's async context as it was.
import * as timers from 'node:timers';

// Taken at import, so that an app's test with fake timers does not hold its requests up.
const { setImmediate } = timers;

/** A value, or a promise of it where something had to be waited for. */
export type Eventually<Value> = Value | PromiseLike<Value>;

/** Not `instanceof Promise`: where a library has replaced the global, a pending check would pass for its result. */
export function isPending<Value>(value: Eventually<Value>): value is PromiseLike<Value> {
  return typeof (value as Partial<PromiseLike<Value>> | null | undefined)?.then === 'function';
}

/** `next(await value)`, with no promise unless there is one. */
export function andThen<Value, Next>(
  value: Eventually<Value>,
  next: (value: Value) => Eventually<Next>,
): Eventually<Next> {
  return isPending(value) ? Promise.resolve(value).then(next) : next(value);
}

/** `try { return await work() } catch (error) { return recover(error) }`, with no promise unless there is one. */
export function orElse<Value>(
  work: () => Eventually<Value>,
  recover: (error: unknown) => Eventually<Value>,
): Eventually<Value> {
  try {
    const value = work();
    return isPending(value) ? Promise.resolve(value).catch(recover) : value;
  } catch (error) {
    return recover(error);
  }
}

/** All who wait in one turn of the event loop go on together, after that turn's requests have been read. */
export class EndOfTurn {
  private next: Promise<void> | undefined;

  wait(): Promise<void> {
    return (this.next ??= new Promise((resolve) => {
      setImmediate(() => {
        this.next = undefined;
        resolve();
      });
    }));
  }
}

/** Does a piece of work once. After it has settled, its value or its error comes with no promise. */
export class Once<Value> {
  hasStarted = false;
  private hasFailed = false;
  /** The value, the error, or the promise of either. */
  private outcome: unknown;

  /** Undefined unless the work has succeeded. */
  get value(): Value | undefined {
    return this.hasFailed || isPending(this.outcome) ? undefined : (this.outcome as Value);
  }

  run(work: () => Eventually<Value>): Eventually<Value> {
    if (!this.hasStarted) this.start(work);
    if (this.hasFailed) throw this.outcome;
    return this.outcome as Eventually<Value>;
  }

  private start(work: () => Eventually<Value>): void {
    this.hasStarted = true;
    try {
      const result = work();
      this.outcome = isPending(result) ? this.settle(result) : result;
    } catch (error) {
      this.fail(error);
    }
  }

  private async settle(result: PromiseLike<Value>): Promise<Value> {
    try {
      return (this.outcome = await result);
    } catch (error) {
      this.fail(error);
      throw error;
    }
  }

  private fail(error: unknown): void {
    this.hasFailed = true;
    this.outcome = error;
  }
}
