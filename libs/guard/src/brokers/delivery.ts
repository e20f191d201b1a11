/** One message on its way through the guard. As it stands, from a transport that forgets what it has sent. */
export class Delivery {
  /** Whether a broker stops sending while the message is held, so that few can pile up. */
  readonly hasBackpressure: boolean = false;
  /** Where an operator finds the message, for the log. */
  readonly place: string | undefined;
  /** The methods of the handlers for which the guard was asked. */
  readonly guarded = new Set<object>();
  /** The methods of the handlers that were denied the message. */
  protected readonly denied: object[] = [];

  constructor(
    /** False if the sender waits for an answer. */
    readonly isEvent: boolean,
    private readonly countHandlers: () => number = () => 1,
  ) {}

  /** Whether the broker has taken the message back, to send it again. */
  isWithdrawn(): boolean {
    return false;
  }

  /** Called when the message starts to wait. The result is called when it stops. */
  hold(): () => void {
    return () => undefined;
  }

  /** Whether the broker will send the message again. */
  giveBack(): Promise<boolean> {
    return Promise.resolve(false);
  }

  refuse(handler: object): void {
    this.denied.push(handler);
  }

  protected get isRefusedByAll(): boolean {
    return this.denied.length > 0 && this.denied.length >= this.countHandlers();
  }
}
