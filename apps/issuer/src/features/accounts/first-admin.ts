import { Store } from '@keymesh/issuer/engine';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Log } from '../../base/log.js';
import { AccountStore } from './account-store.js';
import { Users } from './users.js';

/**
 * Creates the admin from the settings whenever there is none: at the first start, or after Redis lost all. With
 * `trust` it does so only as the issuer starts, or whoever can write to Redis could bring that password back at will.
 */
@Injectable()
export class FirstAdmin {
  private lastWarning: string | undefined;
  private isSpent = false;

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly accounts: AccountStore,
    private readonly users: Users,
    private readonly log: Log,
  ) {}

  /** Called at every heartbeat. */
  async ensure(): Promise<void> {
    const { firstAdmin, adminRole: role } = this.config;
    if ((await this.accounts.countAdmins()) > 0) {
      this.spend();
      return;
    }
    if (!firstAdmin) {
      this.warn('set KEYMESH_ADMIN_PASSWORD, or run `keymesh recover-admin`.');
      return;
    }
    if (this.isSpent) {
      this.warn('with KEYMESH_TRUST, a running issuer makes none. Run `keymesh recover-admin`.');
      return;
    }
    try {
      const result = await this.users.tryCreate({ ...firstAdmin, role }, {}, { onlyIfNoAdmin: true });
      this.spend();
      // Promoting whoever has the name would hand them the system.
      if (result === 'exists') {
        this.warn('KEYMESH_ADMIN_USERNAME names a user who is not one. Run `keymesh recover-admin`.');
      }
    } catch (error) {
      this.warn(`creating one failed. ${(error as Error).message}`);
    }
  }

  private spend(): void {
    if (this.isSpent || !this.config.firstAdmin || !this.store.sealer.isEnforcing) return;
    this.isSpent = true;
    this.log.warn(
      'KEYMESH_ADMIN_PASSWORD is set. Unset it once there is an admin: whoever can write to Redis can delete ' +
        'the admins, and the next issuer to start would make one with that password.',
    );
  }

  private warn(problem: string): void {
    if (problem !== this.lastWarning) this.log.warn(`There is no admin: ${problem}`);
    this.lastWarning = problem;
  }
}
