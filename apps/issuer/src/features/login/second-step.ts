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
import type { Added } from '../factors/enrolment.js';
import { type Factors, factorsOf, isEnrolled } from '../factors/factor-record.js';
import { WebAuthn } from '../factors/webauthn.js';

/** A login whose password was right, and which has no session yet. */
export interface HalfLogin {
  readonly user: CheckedUser;
  readonly details: SessionDetails;
  readonly passkeyChallenge?: string;
}

/** A login that is held, and the challenge that finishing it spends. */
export type HeldLogin = HalfLogin & { readonly key: ChallengeKey<HalfLogin> };

/** A login that lacks nothing but its session. */
export interface Completed {
  readonly user: CheckedUser;
  readonly details: SessionDetails & { readonly methods: readonly string[] };
}

/** For an account with claims the stamp stands apart, so that a released issuer cannot finish the login without them. */
type StoredLogin = HalfLogin & { readonly stamp?: string };

/** What an enrolled user can prove themselves with. */
export interface Offer {
  readonly methods: FactorMethod[];
  readonly passkey_options?: WebAuthnJson;
}

export type Purpose = 'login' | 'enrolment';

/** The answer to a login that has been held for its second step. */
export class SecondStepNeeded extends DetailedError {
  readonly challenge: string;

  constructor(
    readonly purpose: Purpose,
    message: string,
    fields: Omit<SecondFactorRequired, 'error' | 'message'>,
  ) {
    super('second_factor_required', message, fields);
    this.challenge = fields.challenge;
  }
}

/** The login as it stands once a factor was proved or added. */
export function withFactor({ user, details }: HalfLogin, { stamp, methods }: Added): Completed {
  return {
    user: { ...user, stamp },
    details: { ...details, methods: [...(details.methods ?? []), ...methods] },
  };
}

/**
 * Holds a login between its password and its second factor. One that is held for a `browser` goes on only in that
 * browser's pages, and one that is held for none only through the API.
 */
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
  async challenge(login: HalfLogin, browser?: string): Promise<KeymeshError> {
    const account = await this.users.find(login.user.username);
    if (account?.stamp !== login.user.stamp) return wrongCredentials();
    const factors = factorsOf(account);
    const challenge = newChallenge();
    const stored: StoredLogin = account.claims
      ? { ...login, user: { ...login.user, stamp: '' }, stamp: account.stamp }
      : login;

    if (!isEnrolled(factors)) {
      await this.challenges.put(this.keyOf('enrolment', challenge, browser), stored, ENROLMENT_SECONDS);
      return new SecondStepNeeded(
        'enrolment',
        "This account's role needs a second factor. Enrol one at /api/v1/login/enrolment.",
        {
          challenge,
          expires_in: ENROLMENT_SECONDS,
          methods: [],
          enrol: this.config.factors.available,
        },
      );
    }
    const passkeyChallenge = newChallenge();
    await this.challenges.put(
      this.keyOf('login', challenge, browser),
      { ...stored, passkeyChallenge },
      CHALLENGE_SECONDS,
    );
    return new SecondStepNeeded(
      'login',
      'This account needs a second factor. Send it to /api/v1/login/second-factor.',
      {
        challenge,
        expires_in: CHALLENGE_SECONDS,
        ...this.offer(factors, passkeyChallenge),
      },
    );
  }

  /** Does not spend the challenge. */
  async resume(purpose: Purpose, challenge: string, browser?: string): Promise<HeldLogin> {
    const key = this.keyOf(purpose, challenge, browser);
    const stored = await this.challenges.read(key);
    if (!stored) throw challengeGone();
    const { stamp = stored.user.stamp, ...login } = stored;
    // A released issuer stores no id.
    const uid = (login.user as Partial<CheckedUser>).uid ?? (await this.users.find(login.user.username))?.id;
    if (uid === undefined) throw challengeGone();
    return { ...login, user: { ...login.user, uid, stamp }, key };
  }

  /** What `challenge` offered, for a page that is opened later. */
  async offerFor({ user, passkeyChallenge = '' }: HalfLogin): Promise<Offer> {
    const account = await this.users.find(user.username);
    if (account?.stamp !== user.stamp) throw challengeGone();
    return this.offer(factorsOf(account), passkeyChallenge);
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

  private keyOf(purpose: Purpose, challenge: string, browser: string | undefined): ChallengeKey<StoredLogin> {
    return this.challenges.keyOf(
      browser === undefined ? purpose : `browser ${browser} ${purpose}`,
      challenge,
    );
  }
}
