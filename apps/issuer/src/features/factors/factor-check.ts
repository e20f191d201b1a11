import { type AuditEntry, AuditTrail } from '@keymesh/issuer/engine';
import { type Clock, KeymeshError } from '@keymesh/token';
import type { FactorMethod } from '@keymesh/api';
import { Inject, Injectable } from '@nestjs/common';
import { Registry } from 'prom-client';
import { Config } from '../../base/config.js';
import { CLOCK } from '../../base/engine.module.js';
import { Log } from '../../base/log.js';
import { outcomeCounter } from '../../base/metrics.js';
import type { Factors } from './factor-record.js';
import { type Decision, type FactorOwner, FactorStore } from './factor-store.js';
import { waitMs, withMiss } from '../accounts/guess-limit.js';
import type { Assertion, Proof } from './proofs.schemas.js';
import { recoveryDigest } from './recovery-codes.js';
import { stepsWithCode, TOTP_PURPOSE, useSteps } from './totp.js';
import { type Ceremony, PasskeyRefused, WebAuthn } from './webauthn.js';

const UNREADABLE =
  "This issuer cannot read the account's TOTP secret: KEYMESH_DATA_KEYS lacks the key that encrypted it. " +
  'A recovery code or a passkey still works.';

export interface Attempt {
  readonly owner: FactorOwner;
  readonly address: string;
  /** Absent where no passkey was asked for. */
  readonly ceremony?: Ceremony;
  /** The passkey is the only proof, so it must have checked a PIN or biometric. */
  readonly alone?: true;
}

/** The `amr` values (RFC 8176) that a proof adds, or its refusal. */
type ProofResult = Decision<readonly string[] | KeymeshError>;
type CodeKind = Exclude<FactorMethod, 'passkey'>;

export function wrongOtp(): KeymeshError {
  return new KeymeshError(
    'invalid_credentials',
    "The code is wrong. If that happens again, check the time on the app's device.",
  );
}

export function passkeyMethod({ synced }: { synced: boolean }): string {
  return synced ? 'swk' : 'hwk';
}

const failure = (address: string, reason: string): AuditEntry => ({
  event: 'login.failed',
  share: 'attempt',
  address,
  detail: { reason },
});

/** The only way to check a second factor, so that every route that does shares one limit on guesses. */
@Injectable()
export class FactorCheck {
  private readonly count: (outcome: 'succeeded' | 'failed' | 'throttled' | 'unavailable') => void;

  constructor(
    private readonly config: Config,
    private readonly factors: FactorStore,
    private readonly webAuthn: WebAuthn,
    private readonly trail: AuditTrail,
    private readonly log: Log,
    @Inject(CLOCK) private readonly clock: Clock,
    metrics: Registry,
  ) {
    this.count = outcomeCounter(metrics, 'keymesh_factor_checks_total', 'Checks of a code or a passkey.', [
      'succeeded',
      'failed',
      'throttled',
      'unavailable',
    ]);
  }

  /** Spends the proof and the owner's challenges, or throws. */
  async check(proof: Proof, attempt: Attempt): Promise<{ methods: readonly string[]; stamp: string }> {
    try {
      const { result, stamp } = await this.factors.update(attempt.owner, (factors) =>
        this.checkProof(proof, factors, attempt),
      );
      if (result instanceof KeymeshError) throw result;
      this.count('succeeded');
      return { methods: [...result, 'mfa'], stamp };
    } catch (error) {
      const code = error instanceof KeymeshError ? error.code : 'unavailable';
      this.count(code === 'too_many_requests' ? 'throttled' : code === 'unavailable' ? code : 'failed');
      if (error instanceof PasskeyRefused) {
        const target = attempt.owner.username;
        await this.trail.recordOrLog({ ...failure(attempt.address, 'wrong_passkey'), target });
      }
      throw error;
    }
  }

  private async checkProof(proof: Proof, factors: Factors, attempt: Attempt): Promise<ProofResult> {
    if (proof.passkey) return this.checkPasskey(proof.passkey, factors, attempt);
    const kind = proof.otp === undefined ? 'recovery_code' : 'otp';
    const seconds = Math.ceil(waitMs(factors.misses?.[kind], this.clock.now()) / 1000);
    if (seconds > 0) {
      const message = `Too many wrong codes. Try again in ${seconds} s, or use another method.`;
      throw new KeymeshError('too_many_requests', message, seconds);
    }
    return proof.otp === undefined
      ? this.checkRecoveryCode(proof.recovery_code ?? '', factors, attempt)
      : this.checkOtp(proof.otp, factors, attempt);
  }

  private async checkOtp(code: string, factors: Factors, attempt: Attempt): Promise<ProofResult> {
    const { totp } = factors;
    if (!totp) throw new KeymeshError('invalid_credentials', 'This account has no authenticator app.');
    const { dataKeys } = this.config.factors;
    const secret = dataKeys.decrypt(totp.secret, TOTP_PURPOSE);
    if (!secret) {
      this.log.warn('A TOTP secret is encrypted under a key that KEYMESH_DATA_KEYS lacks.');
      throw new KeymeshError('unavailable', UNREADABLE);
    }
    const steps = await stepsWithCode(secret, code, this.clock.now());
    if (steps.length === 0) return this.miss('otp', factors, attempt, wrongOtp());
    const usedSteps = useSteps(totp.usedSteps, steps);
    // No guess, so it does not count: a double click must not bring the user nearer to the limit.
    if (!usedSteps) {
      await this.trail.recordOrLog({
        ...failure(attempt.address, 'used_otp'),
        target: attempt.owner.username,
      });
      throw new KeymeshError('invalid_credentials', 'This code was used already. Wait for the next one.');
    }
    const stored = {
      ...totp,
      usedSteps,
      secret: dataKeys.reencrypt(totp.secret, TOTP_PURPOSE) ?? totp.secret,
    };
    return { factors: { ...factors, totp: stored, misses: undefined }, result: ['otp'] };
  }

  private checkRecoveryCode(code: string, factors: Factors, attempt: Attempt): ProofResult {
    const presented = recoveryDigest(code);
    const recoveryCodes = factors.recoveryCodes.filter((held) => held !== presented);
    if (recoveryCodes.length === factors.recoveryCodes.length) {
      const error = new KeymeshError(
        'invalid_credentials',
        'The recovery code is wrong, or was used already.',
      );
      return this.miss('recovery_code', factors, attempt, error);
    }
    const { owner, address } = attempt;
    return {
      factors: { ...factors, recoveryCodes, misses: undefined },
      result: ['otp'],
      audit: {
        event: 'recovery_code.used',
        share: 'activity',
        actor: owner.username,
        address,
        detail: { left: recoveryCodes.length },
      },
    };
  }

  private async checkPasskey(answer: Assertion, factors: Factors, attempt: Attempt): Promise<ProofResult> {
    if (!attempt.ceremony) throw new PasskeyRefused('No passkey was asked for, or that has expired.');
    const { passkey, userVerified } = await this.webAuthn.verify(answer, factors, attempt.ceremony);
    if (attempt.alone && !userVerified) {
      throw new PasskeyRefused('It checked no PIN or biometric, so it works only after the password.');
    }
    const used = { ...passkey, usedAt: Math.floor(this.clock.now() / 1000) };
    const passkeys = factors.passkeys.map((held) => (held.id === used.id ? used : held));
    // Wrong codes stay counted: they are not this user's, and each login would give the guesser ten more.
    return { factors: { ...factors, passkeys }, result: [passkeyMethod(used)] };
  }

  private miss(kind: CodeKind, factors: Factors, { address }: Attempt, error: KeymeshError): ProofResult {
    const misses = withMiss(factors.misses?.[kind], this.clock.now());
    const wait = waitMs(misses, misses.at) / 1000;
    return {
      factors: { ...factors, misses: { ...factors.misses, [kind]: misses } },
      result: error,
      refused: true,
      audit: {
        ...failure(address, ''),
        detail: { reason: `wrong_${kind}`, in_a_row: misses.count, locked_for: wait || undefined },
      },
    };
  }
}
