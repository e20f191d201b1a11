const CATCH_UP_MS = 5000;

interface Locks {
  request(name: string, task: () => Promise<unknown>): Promise<unknown>;
}

/** The tabs of this origin that use one session. They take turns with its cookie, and tell each other the result. */
export class Tabs<News extends object> {
  readonly #name: string;
  readonly #channel: InstanceType<typeof BroadcastChannel>;
  #lastTurn: Promise<unknown> = Promise.resolve();
  #awaited: { readonly mark: number; readonly resolve: () => void } | undefined;
  #isClosed = false;

  constructor(name: string, hear: (news: News) => void) {
    this.#name = name;
    this.#channel = new BroadcastChannel(name);
    this.#channel.onmessage = (event) => {
      const { data } = event as { data: unknown };
      if (typeof data === 'object') hear(data as News);
      else if (data === this.#awaited?.mark) this.#awaited?.resolve();
    };
  }

  tell(news: News): void {
    if (!this.#isClosed) this.#channel.postMessage(news);
  }

  /** Runs `task` after this tab's earlier ones, and while no other tab runs one. */
  inTurn<Result>(task: () => Promise<Result>): Promise<Result> {
    const turn = this.#lastTurn.then(() => this.#withLock(task));
    this.#lastTurn = turn.catch(() => undefined);
    return turn;
  }

  close(): void {
    this.#isClosed = true;
    this.#channel.close();
  }

  /** Plain http has no locks, and a browser that blocks a site's storage refuses them. The task then runs without. */
  async #withLock<Result>(task: () => Promise<Result>): Promise<Result> {
    const locks = (globalThis as { navigator?: { locks?: Locks } }).navigator?.locks;
    let running: Promise<Result> | undefined;
    await locks?.request(this.#name, () => (running = this.#catchUp().then(task))).catch(() => undefined);
    return running ?? task();
  }

  /** The lock can arrive before the news of the tab that held it. A message to ourselves arrives after that news. */
  #catchUp(): Promise<void> {
    const sender = new BroadcastChannel(this.#name);
    let timer: ReturnType<typeof setTimeout>;
    return new Promise<void>((resolve) => {
      this.#awaited = { mark: Math.random(), resolve };
      sender.postMessage(this.#awaited.mark);
      timer = setTimeout(resolve, CATCH_UP_MS);
    }).then(() => {
      clearTimeout(timer);
      sender.close();
    });
  }
}
