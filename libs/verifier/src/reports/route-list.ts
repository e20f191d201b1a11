import { createHash } from 'node:crypto';
import { type Report, REPORT_LIMITS, type ReportedRoute, tidyRoute } from '@keymesh/registry/reports';

/** Leaves room for the rest of a report. */
const MAX_BYTES = REPORT_LIMITS.bytes - 10_000;

/** A route and its rule. Fields that a report does not carry are left out. */
export type ListedRoute = Omit<ReportedRoute, 'stepUp'> & { readonly stepUp?: object };

interface Snapshot {
  readonly routes: NonNullable<Report['routes']>;
  readonly digest: string;
}

/** A service's routes, and the operations that its code has asked about. */
export class RouteList {
  /** Sorted when they are sent, so that all instances of a service come to the same digest. */
  private readonly routes = new Set<string>();
  private readonly operations = new Set<string>();
  private omitted = 0;
  private taken: Snapshot | undefined;

  get hasChanged(): boolean {
    return this.taken === undefined;
  }

  add(route: ListedRoute): void {
    const json = JSON.stringify(tidyRoute(route));
    if (this.routes.has(json)) return;
    if (this.routes.size < REPORT_LIMITS.routes) this.routes.add(json);
    else this.omitted++;
    this.taken = undefined;
  }

  /** True the first time that it is asked about one. */
  isNewOperation(operation: string): boolean {
    if (this.operations.has(operation) || this.operations.size >= REPORT_LIMITS.routes) return false;
    this.operations.add(operation);
    return true;
  }

  snapshot(): Snapshot {
    return (this.taken ??= this.take());
  }

  private take(): Snapshot {
    let bytes = 0;
    const fitting = [...this.routes]
      .sort()
      .filter((json) => (bytes += Buffer.byteLength(json) + 1) <= MAX_BYTES);
    const json = `[${fitting.join()}]`;
    const omitted = this.omitted + this.routes.size - fitting.length;
    return {
      routes: { items: JSON.parse(json) as ReportedRoute[], omitted },
      digest: createHash('sha256').update(`${omitted} ${json}`).digest('base64url'),
    };
  }
}
