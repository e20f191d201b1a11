import type { SessionDetails } from '@keymesh/issuer/engine';
import type { KeymeshError } from '@keymesh/token';
import type { FactorMethod, SecondFactorRequired, WebAuthnJson } from '@keymesh/api';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { DetailedError } from '../../http/error-answer.js';
import type { CheckedUser } from '../accounts/account-sessions.js';
import { Users, wrongCredentials } from '../accounts/users.js';
import {
  CHALLENGE_SECONDS,
  challengeGone,
  type ChallengeKey,
  Challenges,
  ENROLMENT_SECONDS,
  newChallenge,
} from '../factors/challenges.js';
import { type Factors, factorsOf, isEnrolled } from '../factors/factor-record.js';
import { WebAuthn } from '../factors/webauthn.js';

/** A login whose password was right, and which has no session yet. */
export interface HalfLogin {
  readonly user: CheckedUser;
  readonly details: SessionDetails;
  readonly passkeyChallenge?: string;
}

/** For an account with claims the stamp stands apart, so that a released issuer cannot finish the login without them. */
type StoredLogin = HalfLogin & { readonly stamp?: string };

/** What an enrolled user can prove themselves with. */
export interface Offer {
  readonly methods: FactorMethod[];
  readonly passkey_options?: WebAuthnJson;
}

type Purpose = 'login' | 'enrolment';

/** Holds a login between its password and its second factor. */
@Injectable()
export class SecondStep {
  constructor(
    private readonly config: Config,
    private readonly users: Users,
    private readonly challenges: Challenges,
    private readonly webAuthn: WebAuthn,
    private readonly roles: Roles,
  ) {}

  async isNeeded({ enrolled, role }: { enrolled: boolean; role: string }): Promise<boolean> {
    return enrolled || this.roles.needsFactor(role);
  }

  /** Stores the login, and gives the refusal that holds its challenge. */
  async challenge(login: HalfLogin): Promise<KeymeshError> {
    const account = await this.users.find(login.user.username);
    if (account?.stamp !== login.user.stamp) return wrongCredentials();
    const factors = factorsOf(account);
    const challenge = newChallenge();
    const stored: StoredLogin = account.claims
      ? { ...login, user: { ...login.user, stamp: '' }, stamp: account.stamp }
      : login;

    if (!isEnrolled(factors)) {
      await this.challenges.put(this.keyOf('enrolment', challenge), stored, ENROLMENT_SECONDS);
      return required("This account's role needs a second factor. Enrol one at /api/v1/login/enrolment.", {
        challenge,
        expires_in: ENROLMENT_SECONDS,
        methods: [],
        enrol: this.config.factors.available,
      });
    }
    const passkeyChallenge = newChallenge();
    await this.challenges.put(
      this.keyOf('login', challenge),
      { ...stored, passkeyChallenge },
      CHALLENGE_SECONDS,
    );
    return required('This account needs a second factor. Send it to /api/v1/login/second-factor.', {
      challenge,
      expires_in: CHALLENGE_SECONDS,
      ...this.offer(factors, passkeyChallenge),
    });
  }

  /** Does not spend the challenge. */
  async resume(purpose: Purpose, challenge: string): Promise<HalfLogin & { key: ChallengeKey<HalfLogin> }> {
    const key = this.keyOf(purpose, challenge);
    const stored = await this.challenges.read(key);
    if (!stored) throw challengeGone();
    const { stamp = stored.user.stamp, ...login } = stored;
    // A released issuer stores no id.
    const uid = (login.user as Partial<CheckedUser>).uid ?? (await this.users.find(login.user.username))?.id;
    if (uid === undefined) throw challengeGone();
    return { ...login, user: { ...login.user, uid, stamp }, key };
  }

  offer({ totp, passkeys, recoveryCodes }: Factors, passkeyChallenge: string): Offer {
    const hasPasskey = passkeys.length > 0 && this.config.factors.relyingParty !== undefined;
    const methods: FactorMethod[] = [];
    if (totp) methods.push('otp');
    if (hasPasskey) methods.push('passkey');
    if (recoveryCodes.length > 0) methods.push('recovery_code');
    return {
      methods,
      passkey_options: hasPasskey ? this.webAuthn.requestOptions(passkeyChallenge, passkeys) : undefined,
    };
  }

  private keyOf(purpose: Purpose, challenge: string): ChallengeKey<StoredLogin> {
    return this.challenges.keyOf(purpose, challenge);
  }
}

function required(message: string, fields: Omit<SecondFactorRequired, 'error' | 'message'>): DetailedError {
  return new DetailedError('second_factor_required', message, fields);
}
