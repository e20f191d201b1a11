import type { Addresses } from './processes/addresses.js';
import { curlTour, shellWord } from './accounts/curl-tour.js';
import type { SeededAccount } from './accounts/demo-accounts.js';
import { looksGenerated, type SecretFolder } from './accounts/secret-folder.js';

function table(rows: string[][]): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) => `  ${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd());
}

/** A password that somebody chose may be in use elsewhere, so it is never shown. */
function describePassword({ password, works }: SeededAccount): string {
  if (!works) return '(changed or disabled since the demo set it)';
  return looksGenerated(password) ? password : '(the KEYMESH_ADMIN_PASSWORD that you set)';
}

export function welcome(
  { issuers, inventory, orders, redis }: Addresses,
  hasOwnRedis: boolean,
  accounts: readonly SeededAccount[],
  passwords: SecretFolder,
  playground: string,
): string {
  const urls = [issuers[0].url, issuers[1].url, issuers[2].url] as const;
  return [
    '',
    ...table([
      ['Try it', playground],
      ['Issuers', urls.join('  ')],
      ['Console', `${urls[0]}/console`],
      ['API', `${urls[0]}/docs`],
      ['Inventory', inventory.url],
      ['Orders', orders.url],
      ['Redis', hasOwnRedis ? `${redis.url} (read-only, for your own services)` : 'from KEYMESH_REDIS_URL'],
    ]),
    '',
    ...table([
      ['USER', 'ROLE', 'PASSWORD'],
      ...accounts.map((account) => [account.username, account.role, describePassword(account)]),
    ]),
    '',
    ...curlTour(
      accounts,
      { issuers: urls, inventory: inventory.url, orders: orders.url },
      ({ username }) => `cat ${shellWord(passwords.pathOf(username))}`,
    ),
    'Keymesh is ready. Paste the commands above into another terminal. Data and logs are in .keymesh. Ctrl-C stops it all.',
  ].join('\n');
}
