import type { AuditEntry } from '@keymesh/issuer/engine';
import { type Clock, KeymeshError } from '@keymesh/token';
import type { TotpSecret, WebAuthnJson } from '@keymesh/api';
import { Inject, Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { NO_DATA_KEYS } from '../../base/factor-settings.js';
import { Users } from '../accounts/users.js';
import {
  CHALLENGE_SECONDS,
  challengeGone,
  type ChallengeKey,
  Challenges,
  ENROLMENT_SECONDS,
  newChallenge,
} from './challenges.js';
import { passkeyMethod, wrongOtp } from './factor-check.js';
import { type Factors, factorsOf, hasRoomFor } from './factor-record.js';
import { type FactorOwner, FactorStore } from './factor-store.js';
import type { Attestation } from './proofs.schemas.js';
import { newRecoveryCodes, recoveryDigest } from './recovery-codes.js';
import { describeTotp, newTotpSecret, stepsWithCode, TOTP_PURPOSE } from './totp.js';
import { newPasskeyUser, WebAuthn } from './webauthn.js';

const CONFIRM_TRIES = 10;

/** Someone who adds a factor: from a session, or in a login that may not go on without one. */
export interface Enroller extends Omit<FactorOwner, 'stamp'> {
  /** Tells their session or login from any other, so that only it can finish what it began. */
  readonly id: string;
  readonly address: string;
  readonly audience?: string;
  readonly sessionId?: string;
}

export interface Added {
  readonly recoveryCodes?: string[];
  /** The `amr` values of the new factor. */
  readonly methods: readonly string[];
  /** The account's new stamp. */
  readonly stamp: string;
}

interface PendingTotp {
  readonly stamp: string;
  /** Encrypted. */
  readonly secret: string;
  /** The same under the other data keys, so that the first can be dropped meanwhile. */
  readonly copies?: readonly string[];
}

interface PendingPasskey {
  readonly stamp: string;
  readonly challenge: string;
  readonly passkeyUser: string;
}

export class NotBegun extends KeymeshError {
  constructor(what: string) {
    super(
      'invalid_request',
      `This session is not adding ${what}, or took too long or too many tries. Start again.`,
    );
  }
}

/**
 * Adds a factor in two steps. The first takes the `stamp` at which the user proved who they are, and changes
 * nothing. The second shows that the factor works, stores it, and ends the user's other sessions.
 */
@Injectable()
export class Enrolment {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly store: FactorStore,
    private readonly challenges: Challenges,
    private readonly webAuthn: WebAuthn,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  async beginTotp(enroller: Enroller, stamp: string): Promise<TotpSecret> {
    const { dataKeys, displayName } = this.config.factors;
    if (dataKeys.isEmpty) throw new KeymeshError('conflict', NO_DATA_KEYS);
    await this.factorsAt(enroller, stamp);
    const secret = newTotpSecret();
    const pending = {
      stamp,
      secret: dataKeys.encrypt(secret, TOTP_PURPOSE),
      copies: dataKeys.encryptWithOtherKeys(secret, TOTP_PURPOSE),
    };
    await this.challenges.put(this.totpKey(enroller), pending, ENROLMENT_SECONDS);
    return describeTotp(secret, displayName, enroller.username);
  }

  /** What `beginTotp` gave, for as long as it can be confirmed. A page shows it again after a reload. */
  async pendingTotp(enroller: Enroller): Promise<TotpSecret | undefined> {
    const key = this.totpKey(enroller);
    const pending = await this.challenges.read(key);
    if (!pending || (await this.challenges.triesUsed(key)) >= CONFIRM_TRIES) return undefined;
    if ((await this.users.find(enroller.username))?.stamp !== pending.stamp) return undefined;
    return describeTotp(this.secretOf(pending), this.config.factors.displayName, enroller.username);
  }

  /** Replaces any earlier app, and the recovery codes. */
  async confirmTotp(enroller: Enroller, code: string): Promise<Added> {
    const key = this.totpKey(enroller);
    const pending = await this.challenges.read(key, CONFIRM_TRIES);
    if (!pending) throw new NotBegun('an authenticator app');
    const { dataKeys } = this.config.factors;
    const secret = this.secretOf(pending);
    const usedSteps = await stepsWithCode(secret, code, this.clock.now());
    if (usedSteps.length === 0) throw wrongOtp();

    // Under today's first key, since a rotation may have re-encrypted every account in the meantime.
    const totp = { secret: dataKeys.encrypt(secret, TOTP_PURPOSE), createdAt: this.seconds, usedSteps };
    const added = await this.add(enroller, key, pending.stamp, { kind: 'totp' }, (factors) => ({
      ...factors,
      totp,
      recoveryCodes: [],
      misses: undefined,
    }));
    return { ...added, methods: ['otp', 'mfa'] };
  }

  async beginPasskey(enroller: Enroller, stamp: string): Promise<WebAuthnJson> {
    const { passkeys, passkeyUser = newPasskeyUser() } = await this.factorsAt(enroller, stamp);
    // Refuses before the device has made a passkey. The size of the last one stands in for the new one's.
    if (!hasRoomFor([...passkeys, ...passkeys.slice(-1)])) throw noRoom();
    const challenge = newChallenge();
    const user = { id: passkeyUser, name: enroller.username };
    const options = this.webAuthn.creationOptions(challenge, user, passkeys);
    await this.challenges.put(
      this.passkeyKey(enroller),
      { stamp, challenge, passkeyUser },
      CHALLENGE_SECONDS,
    );
    return options;
  }

  /** What `beginPasskey` gave, for as long as it can be answered. */
  async pendingPasskey(enroller: Enroller): Promise<WebAuthnJson | undefined> {
    const pending = await this.challenges.read(this.passkeyKey(enroller));
    const account = await this.users.find(enroller.username);
    if (!pending || account?.stamp !== pending.stamp) return undefined;
    const user = { id: pending.passkeyUser, name: enroller.username };
    return this.webAuthn.creationOptions(pending.challenge, user, factorsOf(account).passkeys);
  }

  async addPasskey(enroller: Enroller, answer: Attestation, name: string): Promise<Added> {
    const key = this.passkeyKey(enroller);
    const pending = await this.challenges.read(key);
    if (!pending) throw new NotBegun('a passkey');
    const { stamp, challenge, passkeyUser } = pending;
    const made = await this.webAuthn.verifyNew(answer, { challenge, audience: enroller.audience });

    const added = await this.add(enroller, key, stamp, { kind: 'passkey', name }, (factors) => {
      if (factors.passkeys.some(({ id }) => id === made.id)) {
        throw new KeymeshError('conflict', 'The account has this passkey already.');
      }
      const passkeys = [...factors.passkeys, { ...made, name, createdAt: this.seconds }];
      if (!hasRoomFor(passkeys)) throw noRoom();
      return { ...factors, passkeys, passkeyUser };
    });
    return { ...added, methods: [passkeyMethod(made), 'mfa'] };
  }

  /** An account that `change` leaves with no recovery codes gets new ones. */
  private async add(
    { username, version, challenges = [], address, sessionId }: Enroller,
    pending: ChallengeKey<unknown>,
    stamp: string,
    detail: AuditEntry['detail'],
    change: (factors: Factors) => Factors,
  ): Promise<Omit<Added, 'methods'>> {
    const owner = { username, stamp, version, challenges: [...challenges, pending] };
    const saved = await this.store.update(owner, (before) => {
      const factors = change(before);
      const codes = factors.recoveryCodes.length === 0 ? newRecoveryCodes() : undefined;
      return {
        factors: codes ? { ...factors, recoveryCodes: codes.map(recoveryDigest) } : factors,
        result: codes,
        endSessions: { except: sessionId },
        audit: { event: 'factor.added', share: 'activity', actor: username, address, detail },
      };
    });
    return { recoveryCodes: saved.result, stamp: saved.stamp };
  }

  private secretOf({ secret, copies = [] }: PendingTotp): Buffer {
    const { dataKeys } = this.config.factors;
    const readable = [secret, ...copies].map((copy) => dataKeys.decrypt(copy, TOTP_PURPOSE)).find(Boolean);
    if (readable) return readable;
    throw new KeymeshError(
      'conflict',
      'This was begun under a key that KEYMESH_DATA_KEYS lacks here. Give all issuers the same keys, and start again.',
    );
  }

  private async factorsAt({ username }: Enroller, stamp: string): Promise<Factors> {
    const account = await this.users.find(username);
    if (account?.stamp !== stamp) throw challengeGone();
    return factorsOf(account);
  }

  private get seconds(): number {
    return Math.floor(this.clock.now() / 1000);
  }

  private totpKey({ id }: Enroller): ChallengeKey<PendingTotp> {
    return this.challenges.keyOf('new totp', id);
  }

  private passkeyKey({ id }: Enroller): ChallengeKey<PendingPasskey> {
    return this.challenges.keyOf('new passkey', id);
  }
}

function noRoom(): KeymeshError {
  return new KeymeshError('conflict', 'The account has no room for another passkey. Remove one first.');
}
