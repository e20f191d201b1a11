import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { KeymeshError } from '@keymesh/token';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import { Log } from '../../base/log.js';

const MAX_DELAY_MS = 250;
/** What is left of Docker's ten seconds once the requests have drained. */
const SHUTDOWN_MS = 2000;

/** Runs the work for a mail that no answer may wait for. */
@Injectable()
export class BackgroundMail implements OnApplicationShutdown {
  private readonly pending = new Set<Promise<void>>();

  constructor(private readonly log: Log) {}

  /** It starts at a random moment, so that the load shows neither in this answer's timing nor in the next one's. */
  start(work: () => Promise<unknown>): void {
    const done: Promise<void> = sleep(randomInt(MAX_DELAY_MS))
      .then(work)
      .catch((error: unknown) => {
        if (error instanceof KeymeshError) this.log.warn(`A mail was not sent. ${error.message}`);
        else this.log.error(error);
      })
      .then(() => void this.pending.delete(done));
    this.pending.add(done);
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.race([Promise.all(this.pending), sleep(SHUTDOWN_MS, undefined, { ref: false })]);
  }
}
