import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  clip,
  type Presence,
  PRESENCE_MS,
  type RefusalFacts,
  type Report,
  type ReportChannel,
} from '@keymesh/registry/reports';
import { systemClock } from '@keymesh/token';
import { RefusalQueue } from './refusal-queue.js';
import { RouteList } from './route-list.js';

const BATCH_MS = 1000;
/** Answers to a roll call that need not wait for the next batch: one to say "here", and one with the routes. */
const PROMPT_ANSWERS = 2;
const ROUTES_PAUSE_MS = 3000;
const CLOSING_PATIENCE_MS = 250;

export interface ReportingService {
  readonly name: string;
  /** Without it, only refusals are reported, and the service is not listed. */
  readonly policy?: () => Pick<Presence, 'policy' | 'policyVersion'>;
  readonly trust?: Presence['trust'];
}

/** Tells the issuers, in the background, what this service is and whom it refused. No decision waits for it. */
export class Reporter {
  readonly routes = new RouteList();
  private readonly refusals = new RefusalQueue();
  private readonly instance = randomUUID();
  private timer: NodeJS.Timeout | undefined;
  private stopListening: (() => void) | undefined;
  private sending: Promise<void> | undefined;
  private promptAnswers = PROMPT_ANSWERS;
  private isStopped = false;
  private isCalled = true;
  private areRoutesWanted = false;
  private routesSentMs = -Infinity;
  private last = { ms: -Infinity, wasHeard: false, policyVersion: undefined as number | undefined };

  constructor(
    private readonly channel: ReportChannel,
    private readonly service: ReportingService,
  ) {}

  start(): void {
    if (this.timer || this.isStopped) return;
    this.stopListening = this.channel.onRollCall((instance) => this.answer(instance));
    this.timer = setInterval(() => {
      this.promptAnswers = PROMPT_ANSWERS;
      this.sendIfDue();
    }, BATCH_MS).unref();
    this.sendIfDue();
  }

  refused(facts: RefusalFacts): void {
    const entries = Object.entries(facts) as [string, string | undefined][];
    const clipped = Object.fromEntries(entries.map(([name, text]) => [name, text && clip(text)]));
    this.refusals.add(clipped, systemClock.monotonic());
  }

  /** Sends what is left, if that is quick. */
  async stop(): Promise<void> {
    this.isStopped = true;
    if (!this.timer) return;
    clearInterval(this.timer);
    this.timer = undefined;
    this.stopListening?.();
    const patience = new AbortController();
    const impatience = sleep(CLOSING_PATIENCE_MS, undefined, { signal: patience.signal });
    await Promise.race([this.sendLast(), impatience]);
    patience.abort();
  }

  private answer(instance: string | undefined): void {
    if (instance !== undefined && instance !== this.instance) return;
    if (instance === undefined) this.isCalled = true;
    else this.areRoutesWanted = true;
    if (this.promptAnswers-- > 0) void (this.sending ?? Promise.resolve()).then(() => this.sendIfDue());
  }

  private sendIfDue(): void {
    if (!this.timer || this.sending || !this.channel.isOpen) return;
    const now = systemClock.monotonic();
    if (this.areRoutesWanted && now - this.routesSentMs >= ROUTES_PAUSE_MS) this.sending = this.sendRoutes();
    else if (this.isCalled || now - this.last.ms >= PRESENCE_MS || this.hasNews()) this.sending = this.send();
    void this.sending?.then(() => (this.sending = undefined));
  }

  /** With no issuer listening, news waits. One that starts calls the roll. */
  private hasNews(): boolean {
    if (!this.last.wasHeard) return false;
    if (!this.refusals.isEmpty) return true;
    const policy = this.service.policy?.();
    return (
      policy !== undefined && (this.routes.hasChanged || policy.policyVersion !== this.last.policyVersion)
    );
  }

  private async send(stopped?: true): Promise<void> {
    const ms = systemClock.monotonic();
    const report = { ...this.heading(stopped), refusals: this.refusals.next(ms) };
    this.isCalled = false;
    const wasHeard = report.presence || report.refusals ? await this.channel.send(report) : true;
    if (wasHeard) this.refusals.heard();
    this.last = { ms, wasHeard, policyVersion: report.presence?.policyVersion };
  }

  private async sendRoutes(): Promise<void> {
    this.areRoutesWanted = false;
    this.routesSentMs = systemClock.monotonic();
    await this.channel.send({ ...this.heading(), routes: this.routes.snapshot().routes });
  }

  private async sendLast(): Promise<void> {
    await this.sending;
    if (!this.channel.isOpen) return;
    do await this.send(true);
    while (this.last.wasHeard && !this.refusals.isEmpty);
  }

  private heading(stopped?: true): Report {
    const policy = this.service.policy?.();
    return {
      service: clip(this.service.name),
      instance: this.instance,
      presence: policy && {
        ...policy,
        trust: this.service.trust,
        host: hostname(),
        routesDigest: this.routes.snapshot().digest,
        stopped,
      },
    };
  }
}
