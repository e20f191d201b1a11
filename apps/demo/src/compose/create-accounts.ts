// The job that runs once the issuers are ready. Its log says how to log in, and holds no password.
import { Settings } from '@keymesh/settings';
import { curlTour, shellWord } from '../accounts/curl-tour.js';
import { chooseAdmin, DemoAccounts, type SeededAccount } from '../accounts/demo-accounts.js';
import { volume } from './volumes.js';

// Without the redirection, Compose would swallow the lines that are pasted after this one.
const readPassword = ({ username }: SeededAccount): string =>
  `docker compose run --rm -T password ${shellWord(encodeURIComponent(username))} </dev/null`;

try {
  const settings = Settings.load();
  const gateway = settings.url('PUBLIC_URL') ?? settings.fail('PUBLIC_URL', 'must be set.');
  const passwords = volume('passwords');
  const accounts = await new DemoAccounts({
    settings,
    passwords,
    issuerUrl: 'http://issuer:3000',
    admin: chooseAdmin(settings, passwords),
    ordersSecrets: volume('orders'),
    redis: { env: process.env, isOwn: true },
    report: console.log,
  }).seed();

  const lines = [
    `Keymesh is at ${gateway}, with its console at ${gateway}/console and its API at ${gateway}/docs.`,
    '',
    ...accounts.map((account) =>
      account.works
        ? `To read the password of ${account.username} (${account.role}): ${readPassword(account)}`
        : `${account.username} has been changed or disabled since it was set up.`,
    ),
    '',
    'For these commands without the prefix on each line: docker compose logs --no-log-prefix accounts',
    '',
    ...curlTour(
      accounts,
      { issuers: [gateway, gateway, gateway], inventory: gateway, orders: gateway },
      readPassword,
    ),
  ];
  console.log(lines.join('\n'));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
