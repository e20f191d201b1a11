import { type Failure, extrasOf } from '../nest/servers.js';
import { Delivery } from './delivery.js';

/** kafkajs itself sends no more than one for each `heartbeatInterval`. */
const HEARTBEAT_MS = 500;

export interface KafkaContextLike {
  getTopic(): string;
  getPartition(): number;
  getMessage(): { offset: string };
  getHeartbeat(): () => Promise<void>;
}

export function isKafkaContext(context: object): context is KafkaContextLike {
  return 'getHeartbeat' in context && 'getPartition' in context;
}

/** kafkajs commits an event's offset when its handler returns, and sends it again for as long as that throws. */
export class KafkaDelivery extends Delivery {
  override readonly hasBackpressure = true;
  override readonly place: string;
  private heartbeatFailure: { readonly error: unknown } | undefined;
  private reasonToRetry: { readonly error: unknown } | undefined;

  constructor(
    private readonly context: KafkaContextLike,
    countHandlers: () => number,
  ) {
    super(true, countHandlers);
    this.place = `${context.getTopic()}, partition ${context.getPartition()}, offset ${context.getMessage().offset}`;
  }

  override isWithdrawn(): boolean {
    return this.heartbeatFailure !== undefined;
  }

  /** Without heartbeats the group would expel this consumer. One fails when the group is rebalancing. */
  override hold(): () => void {
    const heartbeat = this.context.getHeartbeat();
    const timer = setInterval(() => {
      heartbeat().catch((error: unknown) => (this.heartbeatFailure ??= { error }));
    }, HEARTBEAT_MS);
    return () => clearInterval(timer);
  }

  override giveBack(): Promise<boolean> {
    // kafkajs rejoins the group only if it sees the heartbeat's own error.
    this.reasonToRetry = this.heartbeatFailure ?? {
      error: new Error('Its token could not be checked, so the event stays with Kafka.'),
    };
    return Promise.resolve(true);
  }

  /** Throws if Kafka must send the event again: it was not judged, or a handler that got it has failed. */
  conclude(failures: readonly Failure[]): void {
    if (this.reasonToRetry) throw this.reasonToRetry.error;
    if (this.isRefusedByAll) return;
    const excused = this.denied.map(extrasOf);
    for (const { extras, error } of failures) {
      if (!excused.includes(extras)) throw error;
      excused.splice(excused.indexOf(extras), 1);
    }
  }
}
