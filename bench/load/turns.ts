import { randomInt } from 'node:crypto';

export interface Pausable {
  kill(signal: 'SIGSTOP' | 'SIGCONT'): unknown;
}

/** One contender's share of the time. Its load stands still between its turns; its server never does. */
export class Turn {
  running = false;
  private load: Pausable | undefined;

  govern(load: Pausable): void {
    this.load = load;
    this.set(this.running);
  }

  set(running: boolean): void {
    this.running = running;
    this.load?.kill(running ? 'SIGCONT' : 'SIGSTOP');
  }
}

/** Each once, in a new order every time. A fixed one keeps step with timers, such as the heartbeat's. */
function* shuffledForEver<Item>(items: readonly Item[]): Generator<Item, never> {
  for (;;) {
    const left = [...items];
    while (left.length > 0) yield* left.splice(randomInt(left.length), 1);
  }
}

/** Starts all, and lets one run at a time until each has ended. */
export async function takeTurns<Result>(
  runs: ((turn: Turn) => Promise<Result>)[],
  turnMs: number,
): Promise<Result[]> {
  const turns = runs.map((run) => ({ run, turn: new Turn() }));
  const order = shuffledForEver(turns);
  let current: Turn | undefined;
  const passOn = (): void => {
    current?.set(false);
    current = order.next().value.turn;
    current.set(true);
  };
  passOn();
  const timer = setInterval(passOn, turnMs);
  try {
    return await Promise.all(turns.map(({ run, turn }) => run(turn)));
  } finally {
    clearInterval(timer);
    for (const { turn } of turns) turn.set(true);
  }
}
