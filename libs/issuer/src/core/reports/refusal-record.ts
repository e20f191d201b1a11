import type { Page, RefusalItem } from '@keymesh/api';
import { clip, type Report, type ReportedRefusal } from '@keymesh/registry/reports';
import { digest } from '../../base/text.js';
import { scanPages } from '../../storage/scan.js';
import type { Store } from '../../storage/store.js';
import { addRefusals, type NewRefusal, type RowChoice, type RowFacts } from './reports.scripts.js';

const HOUR_MS = 3_600_000;
const DAY_MS = 24 * HOUR_MS;
const KEPT_DAYS = 30;

/** Rows are shared out by the day, so a flood never costs an earlier day, or another caller or service, its rows. */
const LIMITS = {
  /** A longer row counts as several. */
  rowBytes: 400,
  /** At one service. */
  rowsOfCaller: 25,
  rowsOfService: 1000,
  rowsOfDay: 4000,
  /** What each service still gets once the day's rows are used up. */
  reservedRows: 20,
  services: 200,
  batches: 10_000,
  keptMs: (KEPT_DAYS + 1) * DAY_MS,
};

interface Row {
  readonly facts: RowFacts;
  readonly count: number;
  readonly firstMs: number;
  readonly lastMs: number;
}

export interface RefusalQuery {
  readonly limit: number;
  readonly cursor?: string;
  /** Any of these, as caller or actor. */
  readonly users?: readonly string[];
  readonly service?: string;
  readonly operation?: string;
  readonly sinceMs?: number;
  readonly untilMs?: number;
}

const dayOf = (ms: number): number => Math.floor(ms / DAY_MS);

/** Sorts as text in the order of time. */
const placeOf = (id: string, { firstMs }: Row): string => `${String(firstMs).padStart(14, '0')}-${id}`;

function choice(facts: RowFacts, hour?: number): RowChoice {
  return { id: digest(JSON.stringify([facts, hour])), facts };
}

const isNamed = (name: string | undefined, wanted: string | undefined): boolean =>
  wanted === undefined || wanted.toLowerCase() === name?.toLowerCase();

function matches({ facts, firstMs, lastMs }: Row, query: RefusalQuery): boolean {
  const { users, service, operation, sinceMs = 0, untilMs = Infinity } = query;
  return (
    (users === undefined || users.some((user) => user === facts.sub || user === facts.actor)) &&
    isNamed(facts.service, service) &&
    isNamed(facts.operation, operation) &&
    lastMs >= sinceMs &&
    firstMs <= untilMs
  );
}

function describe(id: string, { facts, count, firstMs, lastMs }: Row): RefusalItem {
  const { service, sub, role, actor, error, operation, route } = facts;
  const [first_at, last_at] = [Math.floor(firstMs / 1000), Math.floor(lastMs / 1000)];
  return { id, first_at, last_at, count, service, user: sub, role, actor, error, operation, route };
}

/** Whom the services say that they refused. Like refusals of one hour share a row. */
export class RefusalRecord {
  constructor(private readonly store: Store) {}

  async add({ service, instance, refusals }: Report): Promise<void> {
    if (!refusals) return;
    const { names, clocks } = this.store;
    const now = Math.round(clocks.now());
    const days = [...new Set(refusals.items.map(({ firstAgeMs }) => dayOf(now - firstAgeMs)))];
    const place = ({ count, firstAgeMs, lastAgeMs, ...facts }: ReportedRefusal): NewRefusal => {
      const { sub, role, error } = facts;
      const firstMs = now - firstAgeMs;
      return {
        day: days.indexOf(dayOf(firstMs)),
        count,
        firstMs,
        lastMs: now - lastAgeMs,
        exact: sub && error ? choice({ service, ...facts }, Math.floor(firstMs / HOUR_MS)) : undefined,
        caller: sub ? { ...choice({ service, sub }), facts: { service, sub, role } } : undefined,
        service: choice({ service }),
        rest: choice({}),
      };
    };
    await this.store.run(addRefusals, {
      keys: { batches: names.of('refusal-batches') },
      moreKeys: days.flatMap((day) => [this.rowsKey(day), names.of('refusal-shares', String(day))]),
      args: {
        batch: `${instance}:${refusals.batch}`,
        service: `service:${digest(service)}`,
        refusals: refusals.items.map(place),
        limits: LIMITS,
      },
    });
  }

  /** Newest first, by each row's first refusal. */
  async list(query: RefusalQuery): Promise<Page<RefusalItem>> {
    const { limit, cursor, sinceMs = 0, untilMs = Infinity } = query;
    const wanted = { ...query, users: query.users?.map((user) => clip(user)) };
    const now = this.store.clocks.now();
    // Another issuer's clock may be ahead, and a row may end on the day after its first refusal.
    const newest = dayOf(Math.min(now + HOUR_MS, untilMs, cursor ? Number.parseInt(cursor, 10) : Infinity));
    const oldest = Math.max(dayOf(now) - KEPT_DAYS, dayOf(sinceMs - HOUR_MS));
    const found: RefusalItem[] = [];
    for (let day = newest; day >= oldest && found.length <= limit; day--) {
      const rows = [...(await this.readDay(day))]
        .filter(([, row]) => matches(row, wanted))
        .map(([id, row]) => describe(placeOf(id, row), row))
        .filter(({ id }) => cursor === undefined || id < cursor);
      found.push(...rows.sort((one, other) => (one.id < other.id ? 1 : -1)));
    }
    const items = found.slice(0, limit);
    return { items, next_cursor: found.length > limit ? (items.at(-1)?.id ?? null) : null };
  }

  private async readDay(day: number): Promise<Map<string, Row>> {
    const rows = new Map<string, Row>();
    const key = this.rowsKey(day);
    const pages = scanPages(this.store, (redis, cursor) => redis.hscan(key, cursor, 'COUNT', 1000));
    for await (const fields of pages) {
      for (let i = 0; i < fields.length; i += 2)
        rows.set(fields[i] ?? '', JSON.parse(fields[i + 1] ?? '') as Row);
    }
    return rows;
  }

  private rowsKey(day: number): string {
    return this.store.names.of('refusals', String(day));
  }
}
