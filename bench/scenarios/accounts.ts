import { type Accounts, startAccounts } from '../data/logins.js';
import { someUsernames } from '../data/users.js';
import type { Lab } from '../lab/lab.js';
import { type Contender, contender, race } from '../load/rounds.js';
import { logins, refreshes } from '../load/workloads.js';
import type { Figures } from '../report/figures.js';

const refreshing = ({ issuer, redis, refreshTokens }: Accounts): Contender =>
  contender(issuer, refreshes(issuer, refreshTokens), redis);

const loggingIn = ({ issuer, redis, users }: Accounts): Contender =>
  contender(issuer, logins(issuer, someUsernames(5000, users)), redis);

/** Refreshes and logins, with a hundred thousand and with a million users who each have a live login. */
export async function accounts(lab: Lab, figures: Figures): Promise<void> {
  const usual = await startAccounts(lab, 100_000);
  const large = await startAccounts(lab, 1_000_000);
  const [usualBytes, largeBytes] = [await usual.redis.dataBytes(), await large.redis.dataBytes()];
  figures.add('Redis data, 100,000 users and logins', 'MB', [usualBytes / 1e6]);
  figures.add('Redis data, 1,000,000 users and logins', 'MB', [largeBytes / 1e6]);
  figures.add('Redis data, 1,000,000 ÷ 100,000', '×', [largeBytes / usualBytes]);
  figures.add('Redis resident, 1,000,000 users and logins', 'MB', [large.redis.program.memory('VmRSS')]);

  for (const [work, load] of Object.entries({ Refreshes: refreshing, Logins: loggingIn })) {
    const rounds = await race(lab.plan, { usual: load(usual), large: load(large) });
    const target = load === refreshing ? { atLeast: 3000 } : undefined;
    figures.rate(`${work}, 100,000 users and logins`, rounds.usual, target);
    figures.rate(`${work}, 1,000,000 users and logins`, rounds.large, target);
    figures.ratio(`${work}, 1,000,000 ÷ 100,000`, rounds.large, rounds.usual);
  }
  figures.add('Issuer peak, 100,000 users', 'MB', [usual.issuer.program.memory('VmHWM')], { atMost: 200 });
  figures.add('Issuer peak, 1,000,000 users', 'MB', [large.issuer.program.memory('VmHWM')], { atMost: 200 });
}
