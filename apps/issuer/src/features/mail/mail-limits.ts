import { digest, networkOf, Script, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import COUNT_MAIL from './lua/count-mail.lua.js';

const HOUR_SECONDS = 3600;

/**
 * How many mails of each kind a mailbox gets in an hour. Each kind has its own counter, so that mails which a stranger
 * can cause keep no other from going out, and one kind's refusal says nothing of another.
 */
const PER_MAILBOX = { link: 10, forgotten: 3, unverified: 1, verification: 3, changed: 3 } as const;
export type MailKind = keyof typeof PER_MAILBOX;

/** Whatever the mailboxes, since users choose their own. */
const PER_ACCOUNT = 10;

const countMail = new Script<'counter', { readonly limit: number; readonly windowMs: number }, number>({
  keys: ['counter'],
  lua: [COUNT_MAIL],
});

function refuseFor(seconds: number): void {
  if (seconds === 0) return;
  throw new KeymeshError(
    'too_many_requests',
    `Too many mails were asked for. Try again in ${seconds} s.`,
    seconds,
  );
}

/** Counters that all issuers share, so that nobody can flood a mailbox. */
@Injectable()
export class MailLimits {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
  ) {}

  /** False if the mailbox has had enough. `ann+1@` is Ann's too. */
  async admitsMailbox(kind: MailKind, email: string): Promise<boolean> {
    const mailbox = email.replace(/\+[^@]*/, '');
    return (await this.count([kind, mailbox], PER_MAILBOX[kind], HOUR_SECONDS)) === 0;
  }

  /** For a stranger's request. Throws at the limit. */
  async countCaller(address: string): Promise<void> {
    const { address: limit, window } = this.config.throttle;
    refuseFor(await this.count(['caller', networkOf(address)], limit, window));
  }

  /** For a user's request. Throws at the limit. */
  async countAccount(uid: string): Promise<void> {
    refuseFor(await this.count(['account', uid], PER_ACCOUNT, HOUR_SECONDS));
  }

  /** Gives 0, or the seconds to wait. */
  private async count(name: readonly string[], limit: number, seconds: number): Promise<number> {
    const keys = { counter: this.store.names.of('mails', digest(JSON.stringify(name))) };
    const waitMs = await this.store.run(countMail, { keys, args: { limit, windowMs: seconds * 1000 } });
    return Math.ceil(waitMs / 1000);
  }
}
