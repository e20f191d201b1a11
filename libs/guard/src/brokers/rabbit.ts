import { randomUUID } from 'node:crypto';
import type { RabbitQueue } from '../nest/servers.js';
import { Delivery } from './delivery.js';

const REVIEW_MS = 250;

interface Message {
  readonly content: Buffer;
  readonly properties: object;
}

type Settle = (message: Message, ...flags: boolean[]) => void;

/** What is used of amqplib's confirm channel. */
export interface Channel {
  consume(
    queue: string,
    onMessage: unknown,
    options: { consumerTag?: string },
  ): Promise<{ consumerTag: string }>;
  cancel(consumerTag: string): Promise<unknown>;
  sendToQueue(queue: string, content: Buffer, properties: object, confirmed: (error: unknown) => void): void;
  once(event: 'close', listener: () => void): unknown;
  ack: Settle;
  nack: Settle;
  reject: Settle;
}

export interface RabbitContextLike {
  getChannelRef(): Channel;
  getMessage(): Message;
  getPattern(): string;
}

export function isRabbitContext(context: object): context is RabbitContextLike {
  return 'getChannelRef' in context;
}

/** Nest's consumer on one channel. It consumes only while events can be judged, so that they wait at the broker. */
export class RabbitConsumer {
  isClosed = false;
  /** How many of its messages are waiting here. */
  held = 0;
  private subscription: { queue: string; consumerTag: string; start(): Promise<unknown> } | undefined;
  private isConsuming = false;
  private changing: Promise<unknown> = Promise.resolve();
  private readonly settled = new WeakSet<Message>();
  private readonly timer = setInterval(() => void this.review(), REVIEW_MS).unref();
  private isFinishing = false;

  constructor(
    private readonly channel: Channel,
    readonly queue: RabbitQueue,
    private readonly mayConsume: () => boolean,
    private readonly warn: (message: string) => void,
  ) {
    channel.once('close', () => {
      this.isClosed = true;
      clearInterval(this.timer);
    });
    // An app's exception filter may settle a refused message too, and RabbitMQ would close the channel for that.
    // So once the guard has settled a message, a second `ack`, `nack` or `reject` of it is ignored.
    for (const name of ['ack', 'nack', 'reject'] as const) {
      const settle = channel[name].bind(channel);
      channel[name] = (message, ...flags) => {
        if (!this.settled.has(message)) settle(message, ...flags);
      };
    }
  }

  /** Takes over the channel's next `consume`, which is Nest's. */
  adopt(): void {
    const { channel } = this;
    const consume = channel.consume.bind(channel);
    channel.consume = async (queue, onMessage, options) => {
      channel.consume = consume;
      const consumerTag = options.consumerTag ?? `keymesh-${randomUUID()}`;
      const start = (): Promise<unknown> => consume(queue, onMessage, { ...options, consumerTag });
      this.subscription = { queue, consumerTag, start };
      this.isConsuming = this.shouldConsume();
      if (this.isConsuming) await start();
      return { consumerTag };
    };
  }

  /** Starts or stops consuming, as is due. */
  async review(): Promise<void> {
    await (this.changing = this.changing
      .then(async () => {
        const { subscription } = this;
        if (!subscription || this.isClosed || this.isConsuming === this.shouldConsume()) return;
        this.isConsuming = !this.isConsuming;
        await (this.isConsuming ? subscription.start() : this.channel.cancel(subscription.consumerTag));
      })
      .catch((error: unknown) =>
        this.warn(`RabbitMQ's consumer was not paused or resumed: ${(error as Error).message}`),
      ));
  }

  /** The app is closing: whatever is given back must not come here again. */
  finish(): void {
    this.isFinishing = true;
    clearInterval(this.timer);
  }

  /** Rejects the message for good, which sends it to the queue's dead-letter exchange if there is one. */
  discard(message: Message): void {
    if (this.queue.noAck || this.isClosed) return;
    try {
      this.channel.nack(message, false, false);
    } catch {
      // The channel is closing, and so the message comes again.
    }
    this.settled.add(message);
  }

  async giveBack(message: Message): Promise<boolean> {
    // What is not acknowledged goes back when the channel closes.
    this.settled.add(message);
    if (!this.queue.noAck) return true;
    await this.review();
    const { subscription, channel } = this;
    if (!subscription || this.isConsuming) return false;
    // RabbitMQ refuses a `userId` that is not the publisher's own.
    const properties = { ...message.properties, userId: undefined };
    return new Promise<boolean>((resolve) => {
      channel.sendToQueue(subscription.queue, message.content, properties, (error) => resolve(!error));
    }).catch(() => false);
  }

  /** A temporary queue is never paused, since the broker would then delete it. */
  private shouldConsume(): boolean {
    return this.queue.isTemporary || (!this.isFinishing && this.held === 0 && this.mayConsume());
  }
}

export class RabbitDelivery extends Delivery {
  override readonly hasBackpressure: boolean;

  constructor(
    private readonly consumer: RabbitConsumer,
    private readonly message: Message,
    isEvent: boolean,
    countHandlers: () => number,
  ) {
    super(isEvent, countHandlers);
    this.hasBackpressure = !consumer.queue.isTemporary;
  }

  override isWithdrawn(): boolean {
    return this.consumer.isClosed && !this.consumer.queue.noAck;
  }

  override hold(): () => void {
    if (this.consumer.held++ === 0) void this.consumer.review();
    return () => {
      this.consumer.held--;
    };
  }

  override giveBack(): Promise<boolean> {
    return this.consumer.giveBack(this.message);
  }

  /** If any handler gets the message, it is that handler's to acknowledge. */
  override refuse(handler: object): void {
    super.refuse(handler);
    if (this.isRefusedByAll) this.consumer.discard(this.message);
  }
}
