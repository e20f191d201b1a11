/**
 * Lets any number of callers wait on one request at a time, so that a flood of made-up `iss` values costs Redis
 * one command per round trip. Nothing is remembered. A caller never joins a request that is already under way,
 * because that one may have run before the caller's key was published.
 */
export class KeyLookup {
  private next: { ids: Set<string>; done: Promise<void> } | undefined;
  private previous: Promise<unknown> = Promise.resolve();

  constructor(private readonly fetch: (ids: string[]) => Promise<void>) {}

  request(iss: string): Promise<void> {
    if (!this.next) {
      const ids = new Set<string>();
      const done = this.previous.then(() => {
        this.next = undefined;
        return this.fetch([...ids]);
      });
      this.previous = done.catch(() => undefined);
      this.next = { ids, done };
    }
    this.next.ids.add(iss);
    return this.next.done;
  }
}
