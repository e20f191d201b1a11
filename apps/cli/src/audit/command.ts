import { setTimeout as sleep } from 'node:timers/promises';
import type { AuditFilter, AuditItem, Page } from '@keymesh/api';
import { type Command, Option } from 'commander';
import { type Api, MAX_PAGE } from '../api/api.js';
import { connect } from '../api/connect.js';
import { retrying } from '../api/retry.js';
import { parseLimit } from '../terminal/arguments.js';
import { note, wantsJson, write } from '../terminal/output.js';
import { printableJson } from '../terminal/printable.js';
import { type Columns, printList, printTable } from '../terminal/table.js';
import { toMoment } from './moment.js';

const POLL_MS = 1000;
const MAX_DETAIL = 120;
const NO_MATCH = 'No event matches. Names must be whole, and only the latest events of each class are kept.';

/** An import's detail lists every name. `--json` has them all. */
function abridge(detail: string): string {
  return detail.length > MAX_DETAIL ? `${detail.slice(0, MAX_DETAIL)}…` : detail;
}

const COLUMNS: Columns<AuditItem> = {
  TIME: (event) => event.time.replace(/\.\d+/, ''),
  EVENT: (event) => event.event,
  ACTOR: (event) => event.actor,
  TARGET: (event) => event.target,
  ADDRESS: (event) => event.address,
  ISSUER: (event) => event.instance,
  DETAIL: (event) => event.detail && abridge(JSON.stringify(event.detail)),
};

async function readLatest(api: Api, filter: AuditFilter, limit: number): Promise<AuditItem[]> {
  const newestFirst: AuditItem[] = [];
  for await (const events of api.pages<AuditItem>('/audit', { ...filter }, limit))
    newestFirst.push(...events);
  return newestFirst.reverse();
}

/** Outlasts any outage, and then goes on from the last event that it showed. */
async function* follow(
  api: Api,
  filter: AuditFilter,
  latest: readonly AuditItem[],
): AsyncGenerator<readonly AuditItem[]> {
  let events = latest;
  let after = '0-0';
  for (;;) {
    yield events;
    after = events.at(-1)?.id ?? after;
    if (events.length < MAX_PAGE) await sleep(POLL_MS);
    ({ items: events } = await retrying(
      Infinity,
      () => api.call<Page<AuditItem>>({ path: '/audit', query: { ...filter, after, limit: MAX_PAGE } }),
      ({ message }) => note(`${message} Still trying.`),
    ));
  }
}

async function audit(
  options: AuditFilter & { limit: number; follow?: boolean },
  command: Command,
): Promise<void> {
  const api = await connect();
  const { user, event, since, until } = options;
  const filter = { user, event, since: toMoment(since), until: toMoment(until) };
  const latest = await readLatest(api, filter, options.limit);
  const whenEmpty = Object.values(filter).some(Boolean) ? NO_MATCH : 'There are no events.';
  if (!options.follow) await printList(command, [latest], COLUMNS, whenEmpty);
  else if (!wantsJson(command)) await printTable(follow(api, filter, latest), COLUMNS);
  else {
    for await (const events of follow(api, filter, latest)) {
      for (const event of events) await write(`${printableJson(event)}\n`);
    }
  }
}

export function registerAudit(program: Command): void {
  program
    .command('audit')
    .description('show the latest audit events, oldest first')
    .option('--user <username>', 'only those by or about this user or client')
    .option('--event <event>', 'only this event, such as login.failed')
    .option('--since <time>', 'from this ISO 8601 time or date, or from this long ago, such as 2h')
    .addOption(new Option('--until <time>', 'up to this time').conflicts('follow'))
    .option('--limit <number>', 'how many', parseLimit, 50)
    .option('-f, --follow', 'then show new ones as they happen; with --json, one object a line')
    .action(audit);
}
