// Most requests are decided from memory. They get their answer with no promise, which is quicker, and which leaves
// the caller's async context as it was.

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

/** Does a piece of work once. After it has settled, its value or its error comes with no promise. */
export class Once<Value> {
  private replay: (() => Eventually<Value>) | undefined;

  get hasStarted(): boolean {
    return this.replay !== undefined;
  }

  run(work: () => Eventually<Value>): Eventually<Value> {
    if (this.replay) return this.replay();
    const outcome = orElse(
      () => andThen(work(), (value) => this.keep(() => value)),
      (error) =>
        this.keep(() => {
          throw error;
        }),
    );
    if (isPending(outcome)) this.replay = () => outcome;
    return outcome;
  }

  private keep(replay: () => Value): Value {
    this.replay = replay;
    return replay();
  }
}
