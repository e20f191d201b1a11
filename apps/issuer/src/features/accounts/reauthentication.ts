import type { Principal } from '@keymesh/guard';
import { checkStepUp, type Clock, type StepUpDemand } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { PasswordCheck } from './password-check.js';
import { passwordHashOf, type UserRecord } from './user-record.js';
import { wrongCredentials } from './users.js';

const RECENT_FACTOR = { secondFactor: true, maxAge: 300 };

/** Who logged in, how and when: the claims of a token, or the same from a browser's session. */
export type Login = Pick<Principal, 'sub' | 'uid' | 'amr' | 'auth_time'>;

/** What users must show to change their own credentials. A token is not enough, since every service holds one. */
@Injectable()
export class Reauthentication {
  constructor(
    private readonly config: Config,
    private readonly passwords: PasswordCheck,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  /** Demands the password, and a recent second factor if the account has one. Returns the account's id and stamp. */
  async check(user: Login, password: string, address: string): Promise<{ uid: string; stamp: string }> {
    const { uid, stamp, enrolled } = await this.passwords.check(user.sub, password, address);
    // The token's second factor must be this account's, and not that of an earlier one with its name.
    if ((user.uid ?? uid) !== uid) throw wrongCredentials();
    if (enrolled) this.assertRecentFactor(user);
    return { uid, stamp };
  }

  assertRecentFactor(user: Login): void {
    this.assertStepUp(user, RECENT_FACTOR);
  }

  /**
   * What is demanded beside the password. For an account that has none, a recent login is the whole proof. That
   * holds only for a browser's session, which no service sees.
   */
  assertRecentLogin(user: Login, account: UserRecord): void {
    if (account.factors) this.assertRecentFactor(user);
    else if (passwordHashOf(account) === null) this.assertStepUp(user, { maxAge: RECENT_FACTOR.maxAge });
  }

  private assertStepUp(user: Login, demand: StepUpDemand): void {
    checkStepUp(user, demand, this.clock.now() / 1000, this.config.registry.clockSkew);
  }
}
