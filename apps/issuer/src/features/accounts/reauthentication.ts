import type { Principal } from '@keymesh/guard';
import { checkStepUp, type Clock } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { PasswordCheck } from './password-check.js';
import { wrongCredentials } from './users.js';

const RECENT_FACTOR = { secondFactor: true, maxAge: 300 };

/** What users must show to change their own credentials. A token is not enough, since every service holds one. */
@Injectable()
export class Reauthentication {
  constructor(
    private readonly config: Config,
    private readonly passwords: PasswordCheck,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  /** Demands the password, and a recent second factor if the account has one. Returns the account's id and stamp. */
  async check(user: Principal, password: string, address: string): Promise<{ uid: string; stamp: string }> {
    const { uid, stamp, enrolled } = await this.passwords.check(user.sub, password, address);
    // The token's second factor must be this account's, and not that of an earlier one with its name.
    if ((user.uid ?? uid) !== uid) throw wrongCredentials();
    if (enrolled) this.assertRecentFactor(user);
    return { uid, stamp };
  }

  assertRecentFactor(user: Principal): void {
    checkStepUp(user, RECENT_FACTOR, this.clock.now() / 1000, this.config.registry.clockSkew);
  }
}
