import { setTimeout as sleep } from 'node:timers/promises';
import { RedisLink } from '@keymesh/registry';
import { parseReport, type Report } from '@keymesh/registry/reports';
import { KeymeshError } from '@keymesh/token';
import type { Redis } from 'ioredis';
import type { EngineOptions } from '../../base/options.js';
import type { Store } from '../../storage/store.js';
import type { RefusalRecord } from './refusal-record.js';
import { routesIdOf, type ServiceRecord } from './service-record.js';

/** What is read between two heartbeats. The end of it is kept for small reports, as quiet services send. */
const INTAKE = { bytes: 8_000_000, keptBytes: 2_000_000 };
/** Even the smallest counts for `least`. */
const REPORT_BYTES = { least: 500, small: 2000 };
/** Reports that wait to be recorded. */
const WAITING = { bytes: 16_000_000, ofService: 500, bytesOfService: 3_000_000 };
/** After each report and each of its refusals. Recording so takes a small part of Redis's time. */
const REST_MS = { report: 2, refusal: 0.25 };
const ASK_AGAIN_MS = 2000;
/** The store reports the same outage. */
const SILENT = { log: () => undefined, warn: () => undefined };

interface Line {
  readonly reports: { readonly report: Report; readonly bytes: number }[];
  bytes: number;
}

/**
 * Records the services' reports, at the one issuer that has the `reports` lease. It listens on a connection of its
 * own, since Redis cuts off a subscriber that falls behind, and that must never be a mirror.
 */
export class ReportListener {
  private link: RedisLink | undefined;
  private closing: Promise<unknown> | undefined;
  /** By service. They take turns, so a flood from one delays no other. */
  private readonly lines = new Map<string, Line>();
  private waitingBytes = 0;
  private intakeLeft = INTAKE.bytes;
  private recording: Promise<void> | undefined;
  private readonly askedAt = new Map<string, number>();
  private isStopped = false;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly services: ServiceRecord,
    private readonly refusals: RefusalRecord,
  ) {}

  /** After each heartbeat, which does not wait for it. */
  onBeat(hasLease: boolean): void {
    this.intakeLeft = INTAKE.bytes;
    this.recordSoon();
    if (!hasLease || this.isStopped) this.hangUp();
    else if (this.link) this.watch(this.link).catch(() => undefined);
    else {
      const { redis, prefix } = this.options;
      this.link = new RedisLink({ redis, prefix, logger: SILENT, prepare: (client) => this.listen(client) });
      this.link.open();
    }
  }

  /** Records what it has heard, for as long as that is quick. Services keep the rest for the next issuer. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.hangUp();
    await Promise.all([this.closing, Promise.race([this.recording, sleep(500, undefined, { ref: false })])]);
    this.lines.clear();
  }

  private hangUp(): void {
    if (this.link) this.closing = this.link.close();
    this.link = undefined;
  }

  private async listen(client: Redis): Promise<void> {
    const database = this.link?.database ?? 0;
    client.on('messageBuffer', (_channel: Buffer, message: Buffer) => this.receive(message, database));
    // A command that Redis refuses must not make the link dial without end.
    await client.subscribe(this.store.names.registry.reports).catch((error: unknown) => {
      const { message } = error as Error;
      if (message.startsWith('NOPERM'))
        this.options.log.warn(`Services' reports are not recorded: ${message}`);
      else throw error;
    });
    this.askedAt.clear();
    await Promise.allSettled([this.markRecord(client), this.callRoll(client)]);
  }

  /** Also shows whether the connection is alive. It is a write, so that the link leaves a demoted primary. */
  private async watch({ current: client }: RedisLink): Promise<void> {
    if (!client || !(await this.markRecord(client))) return;
    this.askedAt.clear();
    await this.callRoll(client);
  }

  /** True if the mark was not there, as after Redis has lost its data. */
  private async markRecord(client: Redis): Promise<boolean> {
    return (await client.set(this.store.names.of('reports-heard'), 1, 'NX')) !== null;
  }

  /** Asks every service to report, or one instance for its routes. */
  private async callRoll(client: Redis, instance?: string): Promise<void> {
    const event = { type: 'roll-call', instance, db: this.link?.database };
    await client.publish(this.store.names.registry.events, JSON.stringify(event));
  }

  private receive(message: Buffer, database: number): void {
    const bytes = Math.max(message.length, REPORT_BYTES.least);
    const allowed = this.intakeLeft - (bytes > REPORT_BYTES.small ? INTAKE.keptBytes : 0);
    if (bytes > allowed || this.waitingBytes + bytes > WAITING.bytes) return;
    this.intakeLeft -= bytes;
    const report = parseReport(message, database);
    if (!report) return;
    const line = this.lines.get(report.service) ?? { reports: [], bytes: 0 };
    if (line.reports.length >= WAITING.ofService || line.bytes + bytes > WAITING.bytesOfService) return;
    line.reports.push({ report, bytes });
    line.bytes += bytes;
    this.waitingBytes += bytes;
    this.lines.set(report.service, line);
    this.recordSoon();
  }

  private recordSoon(): void {
    if (this.recording || this.lines.size === 0) return;
    this.recording = this.recordAll().finally(() => (this.recording = undefined));
  }

  private async recordAll(): Promise<void> {
    for (const [service, line] of this.lines) {
      const [next] = line.reports;
      // What Redis did not take waits for the next heartbeat. It is safe to record twice.
      if (!next || !(await this.record(next.report))) return;
      await sleep(REST_MS.report + REST_MS.refusal * (next.report.refusals?.items.length ?? 0));
      line.reports.shift();
      line.bytes -= next.bytes;
      this.waitingBytes -= next.bytes;
      // To the end of the map, where this loop comes to it again.
      if (this.lines.delete(service) && line.reports.length > 0) this.lines.set(service, line);
    }
  }

  private async record(report: Report): Promise<boolean> {
    try {
      await this.refusals.add(report);
      if (await this.services.note(report)) this.askForRoutes(report);
    } catch (error) {
      if (error instanceof KeymeshError) return false;
      this.options.log.error(error);
    }
    return true;
  }

  /** Instances that start together have the same routes, and one of them is enough. */
  private askForRoutes({ service, instance, presence }: Report): void {
    const now = this.options.clock.monotonic();
    for (const [id, at] of this.askedAt) if (now - at >= ASK_AGAIN_MS) this.askedAt.delete(id);
    const id = routesIdOf(service, presence?.routesDigest ?? '');
    if (this.askedAt.has(id)) return;
    this.askedAt.set(id, now);
    this.store.read((redis) => this.callRoll(redis, instance)).catch(() => undefined);
  }
}
