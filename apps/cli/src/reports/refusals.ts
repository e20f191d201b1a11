import type { RefusalFilter, RefusalItem, ServiceList } from '@keymesh/api';
import type { Command } from 'commander';
import type { Api } from '../api/api.js';
import { connect } from '../api/connect.js';
import { toMoment } from '../audit/moment.js';
import { parseLimit } from '../terminal/arguments.js';
import { formatTime } from '../terminal/format.js';
import { note } from '../terminal/output.js';
import { type Columns, printList } from '../terminal/table.js';

const DEFAULT_LIMIT = 50;

const COLUMNS: Columns<RefusalItem> = {
  TIME: (row) => formatTime(row.first_at),
  COUNT: (row) => String(row.count),
  USER: ({ user = '(others)', actor }) => (actor ? `${user} (by ${actor})` : user),
  ROLE: (row) => row.role,
  SERVICE: (row) => row.service ?? '(others)',
  OPERATION: (row) => row.operation,
  ROUTE: (row) => (row.error ? row.route : '(others)'),
  ERROR: (row) => row.error,
};

async function whyNone(api: Api, service: string | undefined): Promise<string> {
  if (service !== undefined && service !== 'keymesh') {
    // Whoever may read the refusals may lack the right to list the services.
    const known = await api.call<ServiceList>({ path: '/services' }).catch(() => undefined);
    if (known?.items.every(({ name }) => name.toLowerCase() !== service.toLowerCase()))
      return `No service named ${service} has reported lately. See keymesh services.`;
  }
  return 'No refusal is on record.';
}

async function listRefusals(options: RefusalFilter & { limit?: number }, command: Command): Promise<void> {
  const api = await connect();
  const { user, service, operation, since, until } = options;
  // Whoever names a time wants all of it.
  const limit = options.limit ?? (since === undefined ? DEFAULT_LIMIT : Infinity);
  const filter = { user, service, operation, since: toMoment(since), until: toMoment(until) };
  const newestFirst: RefusalItem[] = [];
  for await (const rows of api.pages<RefusalItem>('/refusals', filter, limit + 1)) newestFirst.push(...rows);
  await printList(command, [newestFirst.slice(0, limit).reverse()], COLUMNS, () =>
    whyNone(api, service?.trim()),
  );
  if (newestFirst.length > limit) note('There are earlier ones. Give --since, or a higher --limit.');
}

export function registerRefusals(program: Command): void {
  program
    .command('refusals')
    .description('show whom the services refused, oldest first')
    .option('--user <username>', 'only this user, or another sub such as shop:42')
    .option('--service <name>', 'only at this service')
    .option('--operation <name>', 'only for this operation')
    .option('--since <time>', 'from this ISO 8601 time or date, or from this long ago, such as 7d')
    .option('--until <time>', 'up to this time')
    .option('--limit <number>', `how many rows: the latest ${DEFAULT_LIMIT}, or all with --since`, parseLimit)
    .action(listRefusals);
}
