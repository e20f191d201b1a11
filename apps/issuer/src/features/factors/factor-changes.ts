import type { AuditEntry, Origin } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { passwordHashOf, type UserRecord } from '../accounts/user-record.js';
import { type Factors, factorsOf, isEnrolled, type Passkey } from './factor-record.js';
import { FactorStore } from './factor-store.js';
import { newRecoveryCodes, recoveryDigest } from './recovery-codes.js';
import { TOTP_PURPOSE } from './totp.js';

/** A user who has just proved who they are, at this `stamp`, in a session that is to survive the change. */
export interface ProvenUser {
  readonly username: string;
  readonly stamp: string;
  readonly sessionId: string;
  readonly address: string;
}

function passkeyOf({ passkeys }: Factors, id: string): Passkey {
  const passkey = passkeys.find((held) => held.id === id);
  if (!passkey) throw new KeymeshError('not_found', 'The account has no passkey with this id.');
  return passkey;
}

/** Changes to factors that an account already has. */
@Injectable()
export class FactorChanges {
  constructor(
    private readonly config: Config,
    private readonly store: FactorStore,
    private readonly roles: Roles,
  ) {}

  removeTotp(user: ProvenUser): Promise<void> {
    return this.change(user, 'factor.removed', ({ totp, ...rest }) => {
      if (!totp) throw new KeymeshError('not_found', 'The account has no authenticator app.');
      return { factors: rest, detail: { kind: 'totp' } };
    });
  }

  removePasskey(user: ProvenUser, id: string): Promise<void> {
    return this.change(user, 'factor.removed', (factors) => ({
      factors: { ...factors, passkeys: factors.passkeys.filter((held) => held.id !== id) },
      detail: { kind: 'passkey', name: passkeyOf(factors, id).name },
    }));
  }

  async renewRecoveryCodes(user: ProvenUser): Promise<string[]> {
    const codes = newRecoveryCodes();
    await this.change(user, 'recovery_codes.renewed', (factors) => {
      if (!isEnrolled(factors)) {
        throw new KeymeshError('conflict', 'Recovery codes stand in for a second factor. Add one first.');
      }
      return { factors: { ...factors, recoveryCodes: codes.map(recoveryDigest) } };
    });
    return codes;
  }

  async renamePasskey(username: string, id: string, name: string, origin: Origin): Promise<void> {
    await this.store.update({ username }, (factors) => {
      const passkey = passkeyOf(factors, id);
      const passkeys = factors.passkeys.map((held) => (held === passkey ? { ...held, name } : held));
      return {
        factors: { ...factors, passkeys },
        result: undefined,
        audit: {
          ...origin,
          event: 'factor.renamed',
          share: 'activity',
          detail: { from: passkey.name, name },
        },
      };
    });
  }

  /** Puts the TOTP secret under the first data key. */
  async reencrypt(account: UserRecord): Promise<Reencrypted> {
    const plan = (factors: Factors): { factors?: Factors; result: Reencrypted } => {
      const { totp } = factors;
      if (!totp) return { result: 'unchanged' };
      const secret = this.config.factors.dataKeys.reencrypt(totp.secret, TOTP_PURPOSE);
      if (secret === undefined) return { result: 'unreadable' };
      if (secret === totp.secret) return { result: 'unchanged' };
      return { factors: { ...factors, totp: { ...totp, secret } }, result: 'reencrypted' };
    };
    const { factors, result } = plan(factorsOf(account));
    if (!factors) return result;
    try {
      return (await this.store.update({ username: account.username }, plan)).result;
    } catch (error) {
      if (error instanceof KeymeshError && error.code === 'not_found') return 'unchanged';
      throw error;
    }
  }

  private async change(
    { username, stamp, sessionId, address }: ProvenUser,
    event: string,
    change: (factors: Factors) => { factors: Factors; detail?: AuditEntry['detail'] },
  ): Promise<void> {
    await this.store.update({ username, stamp }, async (before, account) => {
      const { role, providerLinks } = account;
      const { factors, detail } = change(before);
      const losesPasskeys = before.passkeys.length > 0 && factors.passkeys.length === 0;
      if (losesPasskeys && passwordHashOf(account) === null && !providerLinks)
        throw new KeymeshError('conflict', 'This passkey is your last way to log in. Add another first.');
      if (!isEnrolled(factors) && (await this.roles.needsFactor(role))) {
        throw new KeymeshError('conflict', `The role ${role} must have a second factor. Add another first.`);
      }
      return {
        factors,
        result: undefined,
        endSessions: { except: sessionId },
        audit: { event, share: 'activity', actor: username, address, detail },
      };
    });
  }
}

type Reencrypted = 'reencrypted' | 'unchanged' | 'unreadable';
