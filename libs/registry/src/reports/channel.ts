import type { Redis } from 'ioredis';
import type { Report } from './format.js';

/** A service's way to the issuers. */
export interface ReportChannel {
  /** Whether a report can be sent now. */
  readonly isOpen: boolean;
  /** Resolves to whether an issuer was listening. It never rejects. */
  send(report: Report): Promise<boolean>;
  /**
   * Calls the listener when the issuers may not know this service. With an instance's id, they lack its routes.
   * Returns a function that stops that.
   */
  onRollCall(listener: (instance?: string) => void): () => void;
}

interface Link {
  readonly current: Redis | undefined;
  readonly database: number;
}

/** Publishes on a mirror's own connection. */
export class RedisReportChannel implements ReportChannel {
  private readonly listeners = new Set<(instance?: string) => void>();
  /** The connection whose user may not publish. Asking again would only fill Redis's ACL log. */
  private denied: Redis | undefined;

  constructor(
    private readonly name: string,
    private readonly link: Link,
    /** A Redis that has paused writes would hold the report, and behind it the mirror's own commands. */
    private readonly takesWrites: () => boolean,
  ) {}

  get isOpen(): boolean {
    return this.link.current !== undefined && this.link.current !== this.denied && this.takesWrites();
  }

  async send(report: Report): Promise<boolean> {
    const { current: client, database: db } = this.link;
    if (!client || !this.isOpen) return false;
    try {
      return (await client.publish(this.name, JSON.stringify({ ...report, db }))) > 0;
    } catch (error) {
      if (/^(NOPERM|ERR unknown command)/.test((error as Error).message)) this.denied = client;
      return false;
    }
  }

  onRollCall(listener: (instance?: string) => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  callRoll(instance?: string): void {
    for (const listener of this.listeners) listener(instance);
  }
}
