import { Heartbeat, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { type BeforeApplicationShutdown, Inject, type OnApplicationBootstrap } from '@nestjs/common';
import { Log } from './log.js';

const PAUSE_MS = 1000;

/** Work that a feature repeats in the background. One server at a time does it for the whole fleet. */
export abstract class Chore implements OnApplicationBootstrap, BeforeApplicationShutdown {
  @Inject(Store) protected readonly store!: Store;
  @Inject(Heartbeat) private readonly heartbeat!: Heartbeat;
  @Inject(Log) private readonly log!: Log;
  private timer: NodeJS.Timeout | undefined;

  protected abstract work(): Promise<unknown>;

  onApplicationBootstrap(): void {
    this.timer = setTimeout(() => void this.run(), PAUSE_MS).unref();
  }

  beforeApplicationShutdown(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }

  private async run(): Promise<void> {
    try {
      if (this.store.connected && this.heartbeat.holds('server')) await this.work();
    } catch (error) {
      // The store has logged a failure of Redis's, and the next run tries again.
      if (!(error instanceof KeymeshError)) this.log.error(error);
    }
    this.timer?.refresh();
  }
}
