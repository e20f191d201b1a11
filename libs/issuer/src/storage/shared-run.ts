/**
 * Runs a task one at a time. Whoever asks gets a run that starts after they asked, and shares it with all
 * who asked meanwhile.
 */
export class SharedRun<Result> {
  private next: Promise<Result> | undefined;
  private previous: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly task: () => Promise<Result>,
    /** A wait before each run, in which others may still join it. */
    private readonly gather?: () => Promise<unknown>,
  ) {}

  request(): Promise<Result> {
    if (!this.next) {
      const { previous, gather } = this;
      this.next = (gather ? previous.then(() => gather()) : previous).then(() => {
        this.next = undefined;
        return this.task();
      });
      this.previous = this.next.catch(() => undefined);
    }
    return this.next;
  }
}
