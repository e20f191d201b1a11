import { setTimeout as sleep } from 'node:timers/promises';
import { KeymeshError } from '@keymesh/token';
import {
  andThen,
  type Authenticator,
  checkHook,
  type Eventually,
  isPending,
  orElse,
} from '@keymesh/verifier/engine';
import type { ModulesContainer } from '@nestjs/core';
import { isObservable, lastValueFrom, ReplaySubject } from 'rxjs';
import type { AccessRules } from '../access/access-rules.js';
import { findHandlers, replacementOf } from '../nest/discovery.js';
import {
  aroundEvents,
  beforeClose,
  beforeListen,
  beforeRabbitChannel,
  collectFailures,
  countHandlers,
  isEventHandler,
  type NestServer,
} from '../nest/servers.js';
import { Backlog } from './backlog.js';
import { Delivery } from './delivery.js';
import { isKafkaContext, KafkaDelivery } from './kafka.js';
import { type Channel, isRabbitContext, RabbitConsumer, RabbitDelivery } from './rabbit.js';
import { type RefusedEventHook, RefusedEvents } from './refused-events.js';

/** Enough for `onRefusedEvent`. */
const CLOSING_PATIENCE_MS = 12_000;

/** A microservice's handler, as its class has it: an app may have put another function in its place. */
export interface MessageHandler {
  readonly method: object;
  /** As in `Invoices.onCreated`. */
  readonly name: string;
}

/** Sees to it that a message ends in one of three ways: handled, refused and settled, or still with its broker. */
export class Brokers {
  /** For the metrics. */
  readonly counts = { refusedEvents: () => this.refused.counts, waitingEvents: () => this.backlog.size };
  private readonly backlog: Backlog;
  private readonly refused: RefusedEvents;
  private readonly deliveries = new WeakMap<object, Delivery>();
  private readonly rabbits = new Map<Channel, { consumer: RabbitConsumer; server: NestServer }>();
  private readonly undecided = new Set<Promise<unknown>>();

  constructor(
    private readonly modules: ModulesContainer,
    private readonly rules: AccessRules,
    private readonly authenticator: Authenticator,
    private readonly warn: (message: string) => void,
    { onRefusedEvent }: { readonly onRefusedEvent?: RefusedEventHook },
  ) {
    checkHook('onRefusedEvent', onRefusedEvent);
    this.refused = new RefusedEvents(onRefusedEvent, warn, authenticator.clock);
    this.backlog = new Backlog(
      () => authenticator.source.health(),
      ({ message }) => {
        warn(`Events are waiting. ${message}`);
        // For a server that was not seen to start.
        void authenticator.open();
      },
    );
  }

  /** The outcome of `admit`, once it can be had. A message that it refuses is settled before that is thrown on. */
  admit<Result>(
    handler: MessageHandler,
    args: unknown[],
    admit: () => Eventually<Result>,
  ): Eventually<Result> {
    const delivery = this.deliveryOf(handler, args);
    delivery.guarded.add(handler.method);
    return this.track(
      orElse(
        () => this.untilJudged(delivery, admit),
        async (error) => {
          if (error instanceof KeymeshError) await this.settle(handler, args, delivery, error);
          throw error;
        },
      ),
    );
  }

  /**
   * Hands the message on once its caller could be looked up. A guard that misses its user may then refuse it before
   * Keymesh's is asked, and in that case it is settled here.
   */
  afterLookup(
    handler: MessageHandler,
    args: unknown[],
    lookUp: () => unknown,
    proceed: () => unknown,
  ): unknown {
    const delivery = this.deliveryOf(handler, args);
    const isGuarded = (): boolean => delivery.guarded.has(handler.method);
    const settleUnlessGuarded = async (refusal: KeymeshError): Promise<unknown> => {
      try {
        const outcome = await proceed();
        if (isGuarded() || !isObservable(outcome)) return outcome;
        // With several handlers of one event, the guards are done only when this is.
        const replay = new ReplaySubject();
        outcome.subscribe(replay);
        await lastValueFrom(replay).catch(() => undefined);
        return replay;
      } finally {
        if (!isGuarded()) await this.settle(handler, args, delivery, refusal);
      }
    };
    const refusal = orElse(
      () => andThen(this.untilJudged(delivery, lookUp), () => undefined),
      (error) => (error instanceof KeymeshError ? error : undefined),
    );
    return andThen(this.track(refusal), (found) =>
      found ? this.track(settleUnlessGuarded(found)) : proceed(),
    );
  }

  /** Waiting events go back, or to the app's hook, while their connections are still open. */
  async close(): Promise<void> {
    for (const { consumer } of this.rabbits.values()) consumer.finish();
    this.backlog.close();
    const drained = async (): Promise<void> => {
      // One decision can lead to another.
      while (this.undecided.size > 0) await Promise.allSettled(this.undecided).then(() => sleep(0));
    };
    await Promise.race([drained(), sleep(CLOSING_PATIENCE_MS, undefined, { ref: false })]);
  }

  /** A sender who waits for an answer is told at once that the token cannot be checked. */
  private untilJudged<Result>(delivery: Delivery, judge: () => Eventually<Result>): Eventually<Result> {
    return delivery.isEvent ? this.backlog.untilJudged(delivery, judge) : judge();
  }

  /** For a message that its handler will not get. */
  private async settle(
    handler: MessageHandler,
    [data, context]: unknown[],
    delivery: Delivery,
    { code, message }: KeymeshError,
  ): Promise<void> {
    if (delivery.isEvent) {
      if (code === 'unavailable' && (await delivery.giveBack())) return;
      await this.refused.report(
        { error: code, message, handler: handler.name, data, context },
        delivery.place,
      );
    }
    delivery.refuse(handler.method);
  }

  /** Closing waits for this decision. */
  private track<Decision>(decision: Eventually<Decision>): Eventually<Decision> {
    if (!isPending(decision)) return decision;
    const pending = Promise.resolve(decision);
    this.undecided.add(pending);
    return pending.finally(() => this.undecided.delete(pending));
  }

  private deliveryOf({ method }: MessageHandler, args: unknown[]): Delivery {
    const own = Object(args[1]) as object;
    return this.deliveries.get(own) ?? this.fromRabbit(own, false) ?? new Delivery(isEventHandler(method));
  }

  private fromRabbit(context: object, isEvent: boolean): Delivery | undefined {
    const rabbit = isRabbitContext(context) && this.rabbits.get(context.getChannelRef());
    if (!rabbit) return undefined;
    const handlers = (): number => countHandlers(rabbit.server, context.getPattern());
    const delivery = new RabbitDelivery(rabbit.consumer, context.getMessage(), isEvent, handlers);
    this.deliveries.set(context, delivery);
    return delivery;
  }

  /** An app whose events are all public consumes whatever the state of the registry. */
  private hasGuardedEvents(): boolean {
    return findHandlers(this.modules).some(
      (found) =>
        isEventHandler(found.method) &&
        this.rules.named(found.type, found.name, replacementOf(found)).access !== 'public',
    );
  }

  attach(server: NestServer): void {
    // A hybrid app's microservices start ahead of the hook that opens the mirror.
    beforeListen(server, () => this.authenticator.open());
    beforeClose(server, () => this.close());
    beforeRabbitChannel(server, (channel: Channel, queue) => {
      const isGuarded = this.hasGuardedEvents();
      const mayConsume = (): boolean => !isGuarded || this.authenticator.source.health().ready;
      const consumer =
        this.rabbits.get(channel)?.consumer ?? new RabbitConsumer(channel, queue, mayConsume, this.warn);
      this.rabbits.set(channel, { consumer, server });
      channel.once('close', () => this.rabbits.delete(channel));
      consumer.adopt();
    });
    aroundEvents(server, (handle, pattern, context) => {
      if (!isKafkaContext(context)) {
        if (!this.fromRabbit(context, true)) this.deliveries.set(context, new Delivery(true));
        return handle();
      }
      const delivery = new KafkaDelivery(context, () => countHandlers(server, pattern));
      this.deliveries.set(context, delivery);
      return collectFailures(server, pattern, context, handle).then((failures) =>
        delivery.conclude(failures),
      );
    });
  }
}
