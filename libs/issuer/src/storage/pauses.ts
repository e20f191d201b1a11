import { AsyncLocalStorage } from 'node:async_hooks';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Gap, Moment, TimeWatch } from '@keymesh/registry/time';

/** Node announces each request here, whichever HTTP platform serves it. */
const REQUESTS = 'http.server.request.start';
const READS = new Set(['GET', 'HEAD', 'OPTIONS']);

/** No caller gives up over less. */
const PAUSE_MS = 500;
/** In listening time: how long requests that were queued during a pause take to be read, and to be handled. */
const READING_MS = 1000;
const HANDLING_MS = 10_000;

/** Resolves once the event loop has read its sockets again. The first turn may be the one under way. */
async function readSockets(): Promise<void> {
  await nextTurn();
  await nextTurn();
}

interface Pause {
  readonly ms: number;
  readonly end: Moment;
  readonly listenedMs: number;
}

interface Suspect {
  /** The first that it may have sat through. */
  readonly pause: Pause;
  /** The listening time at which it stops counting. */
  readonly until: number;
}

const isGivenUp = ({ headersSent, writableEnded, req }: ServerResponse): boolean =>
  !headersSent && !writableEnded && !req.socket.readable;

/**
 * Knows whether this process has just been paused, and whether a caller gave up meanwhile. What the caller had sent
 * is still in the socket, and it may have tried elsewhere and gone on.
 */
export class Pauses {
  /** A process may hold many engines. They share one listener on each response, since Node warns of more than ten. */
  private static readonly started = new Set<Pauses>();

  private static readonly onRequest = (message: unknown): void => {
    const { request, response } = message as { request: IncomingMessage; response: ServerResponse };
    if (READS.has(request.method ?? '')) return;
    const releases: (() => void)[] = [];
    for (const pauses of Pauses.started) releases.push(pauses.hold(response));
    response.once('close', () => {
      for (const release of releases) release();
    });
  };

  private recent: Pause[] = [];
  /**
   * Requests that may change something, until they close. Not a Set: the tables that one outgrows would keep closed
   * requests in memory until a full collection.
   */
  private readonly open: (ServerResponse | undefined)[] = [];
  private readonly freePlaces: number[] = [];
  /** Those that may have sat through a pause. */
  private readonly suspects = new Map<ServerResponse, Suspect>();
  /** On only after a pause, because it slows down every promise of the app. */
  private readonly tracing = new AsyncLocalStorage<ServerResponse>();

  constructor(private readonly time: TimeWatch) {}

  start(): void {
    this.stop();
    if (Pauses.started.size === 0) subscribe(REQUESTS, Pauses.onRequest);
    Pauses.started.add(this);
  }

  stop(): void {
    Pauses.started.delete(this);
    if (Pauses.started.size === 0) unsubscribe(REQUESTS, Pauses.onRequest);
    this.tracing.disable();
  }

  onGap({ ms }: Gap): void {
    if (ms < PAUSE_MS) return;
    const { time } = this;
    this.forgetOld();
    const pause = { ms, end: time.look(), listenedMs: time.listenedMs };
    this.recent.push(pause);
    for (const response of this.open) if (response) this.suspect(response, pause);
  }

  /** How long a request that is read now may have waited for this process. Mostly 0. */
  waitedMs(): number {
    this.time.glance();
    this.forgetOld();
    return this.msSinceStartOf(this.recent[0]);
  }

  /** As `waitedMs`, for the request that is being handled, however slow its handler has been. */
  callerWaitedMs(): number {
    if (!this.inDoubt()) return 0;
    const pauses = new Set(this.callers().map((response) => this.suspects.get(response)?.pause));
    return Math.max(this.waitedMs(), ...[...pauses].map((pause) => this.msSinceStartOf(pause)));
  }

  /** Whether `callerGaveUp` has anything to look into. */
  inDoubt(): boolean {
    return this.waitedMs() > 0 || this.suspects.size > 0;
  }

  async callerGaveUp(): Promise<boolean> {
    const callers = this.callers();
    // A hang-up is read one turn after the request ahead of it.
    await readSockets();
    return callers.some(isGivenUp);
  }

  /** Work that began before the pause, or has lost its async context, may be that of any suspect. */
  private callers(): ServerResponse[] {
    const own = this.tracing.getStore();
    return own && !own.writableEnded ? [own] : [...this.suspects.keys()];
  }

  /** Returns what to call once the response has closed. */
  private hold(response: ServerResponse): () => void {
    if (this.inDoubt()) this.tracing.enterWith(response);
    if (this.recent[0]) this.suspect(response, this.recent[0]);
    const place = this.freePlaces.pop() ?? this.open.length;
    this.open[place] = response;
    return () => {
      this.time.glance();
      this.open[place] = undefined;
      this.freePlaces.push(place);
    };
  }

  private suspect(response: ServerResponse, pause: Pause): void {
    const first = this.suspects.get(response)?.pause ?? pause;
    this.suspects.set(response, { pause: first, until: this.time.listenedMs + HANDLING_MS });
  }

  private msSinceStartOf(pause: Pause | undefined): number {
    return pause ? Math.round(pause.ms + this.time.since(pause.end)) : 0;
  }

  private forgetOld(): void {
    if (this.recent.length + this.suspects.size === 0) return;
    const { listenedMs } = this.time;
    this.recent = this.recent.filter((pause) => listenedMs - pause.listenedMs < READING_MS);
    for (const [response, { until }] of this.suspects) {
      if (response.writableEnded || until < listenedMs) this.suspects.delete(response);
    }
    if (this.recent.length + this.suspects.size === 0) this.tracing.disable();
  }
}
